"""The parts of one enlarged frame that are shown: a window at full size, and a few crops to zoom into."""

from dataclasses import dataclass

import cv2
import numpy as np
from PIL import Image

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.jobs.compare.footage import Footage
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
        detail[top : top + height, left : left + width] = cv2.resize(
            _detail(np.asarray(source.convert("L"))), (width, height)
        )
        self.window_box, self.crop_boxes = _busiest(detail, WINDOW, 1)[0], _busiest(detail, CROP, CROPS)
        self.overview = before.copy()
        self.overview.thumbnail(OVERVIEW)
        self._cut("source", before)
        if self.sample.original and footage.original_format:
            self._cut("reference", self._image(self.sample.original, footage.original_format))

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
    across, down = (cv2.Sobel(luma.astype(np.float32), -1, *order) for order in ((1, 0), (0, 1)))
    return across**2 + down**2


def _busiest(detail: np.ndarray, size: tuple[int, int], count: int) -> list[Box]:
    """Up to `count` boxes of that size, or of the image's if that is less, which lie well apart."""
    width, height = min(size[0], detail.shape[1]), min(size[1], detail.shape[0])
    means = cv2.blur(detail, (width, height), anchor=(0, 0))[
        : detail.shape[0] - height + 1, : detail.shape[1] - width + 1
    ]
    apart_x, apart_y = max(width, detail.shape[1] // 6), max(height, detail.shape[0] // 6)
    boxes: list[Box] = []
    while len(boxes) < count and np.isfinite(means.max()):
        top, left = map(int, np.unravel_index(means.argmax(), means.shape))
        boxes.append((left, top, left + width, top + height))
        means[max(top - apart_y, 0) : top + apart_y, max(left - apart_x, 0) : left + apart_x] = -np.inf
    return boxes
