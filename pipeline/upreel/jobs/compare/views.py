"""The parts of one enlarged frame that are shown: a window at full size, and a few crops to zoom into."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from PIL import Image

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.jobs.compare import motion
from upreel.jobs.compare.detail import busiest, detail_of, picture_box
from upreel.jobs.compare.footage import Footage
from upreel.jobs.compare.results import BASELINE, Comparison
from upreel.jobs.compare.trial import luma_of
from upreel.media.rgb import to_rgb
from upreel.quality.metrics import edge_steepness

WINDOW = (960, 540)  # output pixels; whole frames of every method would make a page of tens of megabytes
CROP = (80, 56)
CROPS = 3
ZOOM = 3
OVERVIEW = (480, 360)


@dataclass(frozen=True)
class View:
    window: Image.Image
    crops: list[Image.Image]


class Gallery:
    """Shows the sample with the most detail, at the places where it has most."""

    def __init__(self, footage: Footage) -> None:
        self._footage = footage
        recipe = footage.recipe
        self.sample = max(
            footage.samples, key=lambda sample: detail_of(luma_of(sample.planes, recipe.source, 8)).mean()
        )
        self.size = recipe.target.width, recipe.target.height
        self.views: dict[str, View] = {}

        source = self._image(self.sample.planes, recipe.source)
        left, top, width, height = recipe.inset or (0, 0, *self.size)
        before = Image.new("RGB", self.size)
        before.paste(source.resize((width, height), Image.Resampling.NEAREST), (left, top))
        grey, detail = luma_of(self.sample.planes, recipe.source, 8), np.zeros(self.size[::-1], np.float32)
        enlarged = Image.fromarray(detail_of(grey)).resize((width, height), Image.Resampling.BILINEAR)
        detail[top : top + height, left : left + width] = enlarged
        scales = (width / source.width, height / source.height) * 2
        x0, y0, x1, y1 = (round(edge * scale) for edge, scale in zip(picture_box(grey), scales, strict=True))
        picture = left + x0, top + y0, left + x1, top + y1
        self.window_box, self.crop_boxes = busiest(detail, WINDOW, 1, picture)[0], busiest(detail, CROP, CROPS, picture)
        self._picture = np.s_[picture[1] : picture[3], picture[0] : picture[2]]
        self._baseline_luma: Plane | None = None
        self.overview = before.copy()
        self.overview.thumbnail(OVERVIEW)
        self._cut("source", before)
        if self.sample.original and footage.original_format:
            self._cut("reference", self._image(self.sample.original, footage.original_format))
        self.rate, self.strips = footage.rate, dict[str, Image.Image]()
        second, box = footage.read_second(self.sample.seconds), busiest(detail, motion.SIZE, 1, picture)[0]
        self.excerpt = None
        if second and second.recipe == recipe and len(second.frames) > 1:
            self.excerpt = motion.Excerpt(footage, second, ((box[0] + box[2]) / 2, (box[1] + box[3]) / 2))

    def add_motion(self, name: str, frames: Iterable[list[Plane]]) -> None:
        """`frames` are the excerpt's, enlarged."""
        assert self.excerpt is not None
        self.strips[name] = motion.filmstrip([self._image(planes, self.excerpt.frame) for planes in frames])

    def add(self, name: str, planes: list[Plane]) -> None:
        self._cut(name, self._image(planes, self._footage.recipe.target))
        if name == BASELINE:
            self._baseline_luma = self._luma(planes).copy()

    def edges_of(self, planes: list[Plane]) -> float:
        """Their steepness beside the baseline's, which has been added. The edges of bars and borders do not count."""
        assert self._baseline_luma is not None
        return edge_steepness(self._baseline_luma, self._luma(planes))

    def names(self, comparison: Comparison) -> list[str]:
        """The order of showing: the source, the reference if there is one, the sharpened looks, and the ranking."""
        made = [*(look.name for look in comparison.looks[1:]), *(score.method for score in comparison.scores)]
        return [name for name in ("source", "reference", *made) if name in self.views]

    def _luma(self, planes: list[Plane]) -> Plane:
        return luma_of(planes, self._footage.recipe.target)[self._picture]

    def _image(self, planes: list[Plane], described: FrameFormat) -> Image.Image:
        return Image.fromarray(to_rgb(planes, described, self._footage.colour))

    def _cut(self, name: str, image: Image.Image) -> None:
        self.views[name] = View(image.crop(self.window_box), [image.crop(box) for box in self.crop_boxes])
