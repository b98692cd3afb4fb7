"""Watches sampled frames for the shape that most of them have, and for black bars in those."""

from collections import Counter, defaultdict
from fractions import Fraction

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.frames.shape import Shape
from upreel.media.description import VideoInfo
from upreel.media.framing import Crop
from upreel.media.input.bars import BarFinder

_MOST = Fraction(11, 20)  # an even split keeps the first shape
_SAME = Fraction(1, 100)  # containers round an aspect
_BARS_EVERY = 6  # frames, unless the look is thorough


class ShapeWatcher:
    def __init__(self, video: VideoInfo, thorough: bool) -> None:
        self._first, self._every = video.stored_shape, 1 if thorough else _BARS_EVERY
        self.returns_to_stated = False  # a frame leaves the first one's aspect for the one that the container states
        self._run: Counter[Shape] = Counter()
        self._shares: defaultdict[Shape, Fraction] = defaultdict(Fraction)
        self._finders: defaultdict[Shape, BarFinder] = defaultdict(BarFinder)

    def see(self, pixel_aspect: Fraction | None, planes: list[Plane], described: FrameFormat) -> None:
        """`pixel_aspect` is given if it is not the first frame's."""
        shape = Shape(described.width, described.height, pixel_aspect or self._first.pixel_aspect)
        self.returns_to_stated |= bool(pixel_aspect) and abs(shape.pixel_aspect / self._first.pixel_aspect - 1) < _SAME
        if self._run[shape] % self._every == 0:
            self._finders[shape].see(planes, described)
        self._run[shape] += 1

    def end_run(self) -> None:
        """Each run stands for an equal part of the source, however long it is."""
        for shape, count in self._run.items():
            self._shares[shape] += Fraction(count, self._run.total())
        self._run.clear()

    def usual_shape(self) -> Shape | None:
        """None if it is the first frame's."""
        most = _MOST * sum(self._shares.values())
        return next((shape for shape, share in self._shares.items() if share > most and shape != self._first), None)

    def bars(self) -> Crop:
        return self._finders[self.usual_shape() or self._first].bars()
