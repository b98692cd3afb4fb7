"""The separate pictures that a frame is made of: a film and its bars, a mosaic's cameras, a slide and its inset.

Each has its own wear, motion and borders. A frame is cut along seams that cross it whole, and so are the parts. What
is left may have insets, which are rectangles of seams. Seams count only beside a black bar or something filmed, since
slides, screens and test patterns are full of straight lines.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.frames.box import Box
from upreel.methods.wear.insets import SMALLEST, SURE, marked_rectangles
from upreel.methods.wear.seams import RUN, Seams, stepped_share

MOST_PANES = 20
NARROWEST = 16  # samples, of a bar; any other pane is no smaller than an inset
SHORTEST_CUT = 64  # along a shorter line, a real edge too often passes for a seam
CHANGE = 0.25  # the mean difference from frame to frame, in 8-bit levels, of what is no still picture
OVERLAP = 8  # samples that are read beyond a soft seam: as far as the networks see
_STEP = RUN // 2
_HARD = 0.5  # of a seam's runs step at once, if it is a picture's very border
_NOISIER = 1.5  # one side of a soft seam is this much noisier than the other
_FLAT, _BLACK = 1.5, 32  # the deviation of a bar and the level of a black one, in 8-bit levels
_FILMED = 0.45  # of the samples change from frame to frame, with noise or with motion


class Pane(NamedTuple):
    box: Box
    view: Box  # what is read for it: more where a seam is soft, since that may be a real edge
    insets: tuple[Box, ...] = ()  # the later panes that lie over it


def find_panes(
    luma: NDArray, neighbours: Sequence[NDArray | None], depth: int, find_seams: Callable[[NDArray], Seams]
) -> list[Pane]:
    """They cover the frame. `neighbours` are the two frames on either side, in order, or none at all."""
    whole = Box(0, 0, *luma.shape)
    if max(luma.shape) < SHORTEST_CUT or min(luma.shape) < NARROWEST:
        return [Pane(whole, whole)]
    seams, nearest = find_seams(luma), [one for one in neighbours[1:3] if one is not None]
    if len(nearest) == 2:  # two of three: that rides out noise and cuts, and leaves out edges that move
        votes = zip(seams, *map(find_seams, nearest), strict=True)
        seams = Seams(*(own & (before | after) | before & after for own, before, after in votes))
    evidence, waiting, panes = _Evidence(luma, neighbours, depth, seams), [whole], list[Pane]()
    while waiting:
        box = waiting.pop(0)
        room, parts = MOST_PANES - len(panes) - len(waiting), _cut(evidence, box)
        if 1 < len(parts) <= room:
            waiting += parts
        else:
            insets = _insets(evidence, box)[: room - 1]
            panes += [Pane(box, evidence.view(box), insets), *(Pane(one, evidence.view(one)) for one in insets)]
    return panes


def main_pane(luma: NDArray, panes: Sequence[Pane]) -> Pane:
    """The one with the most detail and noise in all, which is what a viewer takes for the picture."""

    def detail(pane: Pane) -> int:
        return int(np.abs(np.diff(pane.box.of(luma)[::RUN].astype(np.int32), 2)).sum())

    return max(panes, key=detail) if len(panes) > 1 else panes[0]


class _Evidence:
    def __init__(self, luma: NDArray, neighbours: Sequence[NDArray | None], depth: int, seams: Seams) -> None:
        self.luma, self.depth, self.seams = luma, depth, seams
        self.neighbours = [one for one in neighbours if one is not None]

    @functools.cached_property
    def _changes(self) -> NDArray[np.float32]:
        """Toward the second least alike of the neighbours: an inset may repeat its frames, and a flash is no change."""
        own, *others = (self._sampled(one, Box(0, 0, *one.shape), _STEP) for one in (self.luma, *self.neighbours))
        return sorted((np.abs(other - own) for other in others), key=np.sum)[-2:][0] if others else 0 * own

    @functools.cached_property
    def lively(self) -> Seams:
        """The seams that have something changing near them."""
        changed = _near(self._changes > 2 * CHANGE, len(self.seams.upright), len(self.seams.level))
        near = (np.repeat(one, RUN, axis=1) for one in (changed[:-1], changed.T[:-1]))
        return Seams(*(runs & one[:, : runs.shape[1]] for runs, one in zip(self.seams, near, strict=True)))

    def changes(self, box: Box) -> NDArray[np.float32]:
        """From frame to frame, of every _STEP-th sample each way."""
        return Box(*(-(-side // _STEP) for side in box)).of(self._changes)

    def lively_quarters(self, strip: Box, axis: int) -> int:
        """Of the line down the strip's middle: those that show a seam, and have something changing beside it."""
        changes, runs = self.changes(strip).mean(axis=axis), self.seams.within(strip, axis)[:, NARROWEST]
        quarters = zip(np.array_split(changes, 4), np.array_split(runs, 4), strict=True)
        return sum(change.mean() > CHANGE and seams.mean() >= 0.5 for change, seams in quarters)

    def is_filmed(self, box: Box) -> bool:
        """A frame that stands alone is given the benefit of the doubt."""
        return not self.neighbours or bool((self.changes(box) > CHANGE).mean() > _FILMED)

    def is_bar(self, box: Box, beside: Box) -> bool:
        samples = self._sampled(self.luma, box, 3)
        return bool(samples.std() < _FLAT) and (samples.mean() < _BLACK or self.is_filmed(beside))

    def is_hard(self, box: Box, axis: int, line: int) -> bool:
        if not 2 <= line <= self.luma.shape[axis] - 2:
            return False
        around = box.between(axis, line - 2, line + 2).of(self.luma)
        return stepped_share(around if axis else around.T, self.depth) >= _HARD

    def differs_across(self, strip: Box, axis: int) -> bool:
        """Whether one side is much noisier, along half of it. Noise shows both in space and in time."""
        grain = np.abs(np.diff(self._sampled(self.luma, strip, 1), 2, 1 - axis)) * np.float32(3**-0.5)
        shown = (grain, self.changes(strip)) if self.neighbours else (grain,)
        noise = np.min([_medians(amounts if axis else amounts.T) for amounts in shown], axis=0)
        return bool(np.sum(noise.max(axis=1) > _NOISIER * noise.min(axis=1) + 1) >= 2)

    def view(self, box: Box) -> Box:
        top, left, bottom, right = (0 if self.is_hard(box, side % 2, at) else OVERLAP for side, at in enumerate(box))
        height, width = self.luma.shape
        corner = max(box.top - top, 0), max(box.left - left, 0)
        return Box(*corner, min(box.bottom + bottom, height), min(box.right + right, width))

    def _sampled(self, plane: NDArray, box: Box, step: int) -> NDArray[np.float32]:
        return box.of(plane)[::step, ::step] * np.float32(1 / (1 << self.depth - 8))


def _medians(strip: NDArray) -> list[NDArray]:
    """(quarter, side) of an upright strip."""
    return [np.median(quarter.reshape(len(quarter), 2, -1), axis=(0, 2)) for quarter in np.array_split(strip, 4)]


def _near(marks: NDArray[np.bool_], rows: int, columns: int) -> NDArray[np.bool_]:
    """For squares of a run on a side, one more each way than asked: whether a mark lies in or around each."""
    padded = np.zeros((2 * rows + 6, 2 * columns + 6), np.bool_)
    padded[2 : 2 + len(marks), 2 : 2 + marks.shape[1]] = marks
    for _ in "down", "across":
        pairs = padded[::2] | padded[1::2]
        padded = (pairs[:-2] | pairs[1:-1] | pairs[2:]).T
    return padded


def _cut(evidence: _Evidence, box: Box) -> list[Box]:
    rows, columns = (itertools.pairwise(_lines(evidence, box, axis)) for axis in (0, 1))
    return [Box(top, left, bottom, right) for (top, bottom), (left, right) in itertools.product(rows, columns)]


def _lines(evidence: _Evidence, box: Box, axis: int) -> list[int]:
    """Where that axis of the box begins, is divided by a seam, and ends."""
    (start, end), runs = box.span(axis), evidence.seams.within(box, axis)
    lines = [start, end]
    if box.shape[1 - axis] < SHORTEST_CUT:
        return lines
    shares = runs.sum(axis=0, dtype=np.uint16) / len(runs)
    for at in sorted(np.flatnonzero(shares >= SURE).tolist(), key=lambda at: -shares[at])[: 2 * MOST_PANES]:
        line = start + at
        if min(at, end - line) < NARROWEST or any(abs(line - other) < SMALLEST for other in lines[2:]):
            continue
        grid = evidence.lively.within(box, axis)[:, at % RUN :: RUN].mean(axis=0)
        blocking = np.median(np.delete(grid, at // RUN))  # a codec's seams, which recur
        if shares[at] >= SURE + blocking * (1 - SURE) and _divides(evidence, box, axis, line):
            lines.append(line)
    return sorted(lines)


def _divides(evidence: _Evidence, box: Box, axis: int, line: int) -> bool:
    (start, end), strip = box.span(axis), box.between(axis, line - NARROWEST, line + NARROWEST)
    before, after = box.between(axis, start, line), box.between(axis, line, end)
    if evidence.is_bar(before, after) or evidence.is_bar(after, before):
        return True
    if min(line - start, end - line) < SMALLEST:
        return False
    if not evidence.neighbours:
        return evidence.differs_across(strip, axis)
    if evidence.lively_quarters(strip, axis) < 2:  # as where a line of text merely runs into an inset
        return False
    sides = (box.between(axis, first, first + SMALLEST) for first in (line - SMALLEST, line))
    if not any(map(evidence.is_filmed, sides)):
        return False
    return evidence.is_hard(box, axis, line) or evidence.differs_across(strip, axis)


def _insets(evidence: _Evidence, box: Box) -> tuple[Box, ...]:
    """Of rectangles that overlap, the one that is best marked, and fits best around what changes."""
    if not evidence.neighbours:
        return ()
    rectangles, shares = marked_rectangles(evidence.seams, lambda: evidence.lively, box)
    if not len(rectangles):
        return ()
    changes = evidence.changes(box)
    totals = np.pad(changes, (1, 0)).cumsum(axis=0).cumsum(axis=1)
    top, left, bottom, right = (np.negative(box[:2] * 2) // _STEP - -rectangles // _STEP).T
    areas = (bottom - top) * (right - left)
    change = (totals[bottom, right] - totals[bottom, left] - totals[top, right] + totals[top, left]) / areas
    outside = (totals[-1, -1] - change * areas) / np.maximum(changes.size - areas, 1)
    # Straight edges are common in a scene, the more so two or three of them, but there all changes alike.
    lively = change > 3 * outside + np.where((rectangles != box).all(axis=1), CHANGE, 1)
    found: list[Box] = []
    rectangles = rectangles[lively][np.argsort(-(shares**2 * change**2 * areas)[lively], kind="stable")]
    while len(rectangles):
        found.append(Box(*rectangles[0].tolist()))
        rectangles = rectangles[~found[-1].overlaps(rectangles[:, :2], rectangles[:, 2:])]
    return tuple(filter(evidence.is_filmed, found))
