"""Finds black bars: rows and columns at the edges that hold no picture in any frame that was seen."""

import numpy as np
from numpy.typing import NDArray

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.media.framing import Crop

# Levels are 8-bit, above nominal black.
_BRIGHTEST_BAR = 20  # a tape with NTSC's setup has 16
_UNEVENNESS = 6  # of a bar's lines, each averaged over all frames
_FAINTEST_STEP, _EDGE = 3, 3  # from a bar to the picture, within so many lines
_FAINTEST_MARK = 48  # over the bar's own level, in any frame: a subtitle, a logo, one bright scene
_GROUP = 8  # pixels along a line that are averaged, against noise
_JUNK_PART = 50  # of a side: data lines and head switching, which may lie outside a bar
_LEAST_PICTURE = 4  # a part of a side

Levels = NDArray[np.floating]


class BarFinder:
    """For frames of one size."""

    def __init__(self) -> None:
        self._frames = 0
        self._sums: list[Levels] = []  # of the rows, then the columns
        self._peaks: list[Levels] = []

    def see(self, planes: list[Plane], described: FrameFormat) -> None:
        if min(described.width, described.height) < 2 * _GROUP:
            return
        luma = np.maximum.reduce(planes[:3]) if described.family == "rgb" else planes[0]
        black, scale = 0 if described.full_range else 16, _GROUP << described.depth - 8
        lines = [_grouped(each) / np.float32(scale) - black for each in (luma.T, luma)]
        sums, peaks = [each.mean(axis=0) for each in lines], [each.max(axis=0) for each in lines]
        if self._frames:
            sums, peaks = list(map(np.add, sums, self._sums)), list(map(np.maximum, peaks, self._peaks))
        self._sums, self._peaks, self._frames = sums, peaks, self._frames + 1

    def bars(self) -> Crop:
        if not self._frames:
            return Crop()
        rows, columns = (_bars(sums / self._frames, peaks) for sums, peaks in zip(self._sums, self._peaks, strict=True))
        return Crop(*columns, *rows)


def _grouped(plane: Plane) -> Levels:
    """Sums of _GROUP rows."""
    whole = plane[: len(plane) // _GROUP * _GROUP]
    total = whole[::_GROUP].astype(np.float32)
    for row in range(1, _GROUP):
        total += whole[row::_GROUP]
    return total


def _bars(means: Levels, peaks: Levels) -> tuple[int, int]:
    first, last = _bar(means, peaks), _bar(means[::-1], peaks[::-1])
    return (first, last) if len(means) - first - last >= len(means) / _LEAST_PICTURE else (0, 0)


def _bar(means: Levels, peaks: Levels) -> int:
    """Its depth, from the start of the arrays. A bar ends in a step, where a night sky brightens line by line."""
    junk = len(means) // _JUNK_PART
    level = float(means[: junk + 1].min())
    if level > _BRIGHTEST_BAR:
        return 0
    dark, marked = means < level + _UNEVENNESS, peaks > level + _FAINTEST_MARK
    steps = np.append(means[_EDGE:] - means[:-_EDGE] > _FAINTEST_STEP, [False] * _EDGE)
    for start in np.flatnonzero((dark & ~marked)[: junk + 1]):
        foot = int(start + np.argmax((steps | ~dark)[start:]))
        edge = means[foot : foot + 2 * _EDGE + 1]
        end = foot + int(np.argmax(edge > (level + edge.max()) / 2))
        if steps[foot] and end >= 3 * start:
            mark = int(start + np.argmax(np.append(marked[start:], True)))
            return end if mark >= end - 2 else max(mark - _EDGE, 0)  # the lines beside the picture are smeared
    return 0
