"""The parts of one enlarged frame that are shown: a window at full size, and a few crops to zoom into."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PIL import Image

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.jobs.compare.footage import Footage, Sample
from upreel.jobs.compare.motion import excerpt, filmstrip
from upreel.jobs.compare.trial import luma_of
from upreel.media.rgb import to_rgb

WINDOW = (960, 540)  # output pixels; whole frames of every method would make a page of tens of megabytes
CROP = (80, 56)
CROPS = 3
ZOOM = 3
OVERVIEW = (480, 360)

Box = tuple[int, int, int, int]  # left, top, right, bottom


@dataclass(frozen=True)
class View:
    window: Image.Image
    crops: list[Image.Image]


class Gallery:
    """Shows the sample with the most detail, at the places where it has most."""

    def __init__(self, footage: Footage) -> None:
        self._footage = footage
        recipe = footage.recipe
        self.sample = max(footage.samples, key=lambda sample: _detail(luma_of(sample.planes, recipe.source)).mean())
        self.size = recipe.target.width, recipe.target.height
        self.views: dict[str, View] = {}

        source = self._image(self.sample.planes, recipe.source)
        left, top, width, height = recipe.inset or (0, 0, *self.size)
        before = Image.new("RGB", self.size)
        before.paste(source.resize((width, height), Image.Resampling.NEAREST), (left, top))
        detail = np.zeros(self.size[::-1], np.float32)
        detail[top : top + height, left : left + width] = Image.fromarray(
            _detail(np.asarray(source.convert("L")))
        ).resize((width, height), Image.Resampling.BILINEAR)
        self.window_box, self.crop_boxes = _busiest(detail, WINDOW, 1)[0], _busiest(detail, CROP, CROPS)
        self.overview = before.copy()
        self.overview.thumbnail(OVERVIEW)
        self._cut("source", before)
        if self.sample.original and footage.original_format:
            self._cut("reference", self._image(self.sample.original, footage.original_format))
        self.rate, self.strips = footage.rate, dict[str, Image.Image]()
        second, box = footage.read_second(self.sample.seconds), self.crop_boxes[0]
        self.excerpt = None
        if second and second.recipe == recipe and len(second.frames) > 1:
            self.excerpt = excerpt(footage, second, ((box[0] + box[2]) / 2, (box[1] + box[3]) / 2))

    def add_motion(self, name: str, enlarge: Callable[[Sample], list[Plane]]) -> None:
        assert self.excerpt is not None
        target = self.excerpt.recipe.target
        self.strips[name] = filmstrip([self._image(enlarge(sample), target) for sample in self.excerpt.samples])

    def add(self, name: str, planes: list[Plane]) -> None:
        self._cut(name, self._image(planes, self._footage.recipe.target))

    def names(self, methods: list[str]) -> list[str]:
        """The order of showing: the source, the reference if there is one, and then `methods`."""
        return [name for name in ("source", "reference", *methods) if name in self.views]

    def _image(self, planes: list[Plane], described: FrameFormat) -> Image.Image:
        return Image.fromarray(to_rgb(planes, described, self._footage.colour))

    def _cut(self, name: str, image: Image.Image) -> None:
        self.views[name] = View(image.crop(self.window_box), [image.crop(box) for box in self.crop_boxes])


def _detail(luma: np.ndarray) -> np.ndarray:
    """The squared gradient, which ranks clear edges above noise."""
    down, across = np.gradient(luma.astype(np.float32))
    return np.asarray(across**2 + down**2)


def _busiest(detail: np.ndarray, size: tuple[int, int], count: int) -> list[Box]:
    """Up to `count` boxes of that size, or of the image's if that is less, which lie well apart."""
    width, height = min(size[0], detail.shape[1]), min(size[1], detail.shape[0])
    sums = np.pad(detail, (1, 0)).cumsum(0, np.float64).cumsum(1)
    totals = sums[height:, width:] - sums[:-height, width:] - sums[height:, :-width] + sums[:-height, :-width]
    apart_x, apart_y = max(width, detail.shape[1] // 6), max(height, detail.shape[0] // 6)
    boxes: list[Box] = []
    while len(boxes) < count and np.isfinite(totals.max()):
        top, left = map(int, np.unravel_index(totals.argmax(), totals.shape))
        boxes.append((left, top, left + width, top + height))
        totals[max(top - apart_y, 0) : top + apart_y, max(left - apart_x, 0) : left + apart_x] = -np.inf
    return boxes
