"""Rectangles whose sides are seams."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from upreel.frames.box import Box
from upreel.methods.wear.seams import RUN, Seams

SMALLEST = 48  # samples on a side
SURE = 0.7  # of the runs along a line, or around a rectangle, show a seam
_LIKELY = 0.55  # the same, of any one side
_BLOCKY = 0.08  # of the runs on every eighth line, beyond the usual share, show a seam
_MOST_COLUMNS, _MOST_ROWS = 12, 48  # that are tried: each line of text makes two rows


def marked_rectangles(seams: Seams, lively: Callable[[], Seams], box: Box) -> tuple[NDArray[np.intp], NDArray]:
    """(rectangle, side as in a Box), and the share of each one's runs that show a seam.

    A side may also lie on a border of the box, but not two opposite ones. Where there are too many lines to try, as
    in text, those that have `lively` runs come first.
    """
    columns = _long_seams(seams, lively, box, 1, _MOST_COLUMNS)
    rows = _long_seams(seams, lively, box, 0, _MOST_ROWS) if len(columns) > 2 else columns
    if len(rows) == 2:
        return np.empty((0, 4), np.intp), np.empty(0)
    (top, bottom), (left, right) = _pairs(rows), _pairs(columns)
    upright, tall = _seams_along(seams.upright, columns, rows[top], rows[bottom])
    level, wide = _seams_along(seams.level, rows, columns[left], columns[right])
    likely_upright, likely_level = upright >= _LIKELY * tall, level >= _LIKELY * wide
    sides = likely_upright[:, left] & likely_upright[:, right] & (likely_level[:, top] & likely_level[:, bottom]).T
    down, across = np.nonzero(sides)
    top, left, bottom, right = top[down], left[across], bottom[down], right[across]
    marked, runs = (
        of_columns[down, left] + of_columns[down, right] + of_rows[across, top] + of_rows[across, bottom]
        for of_columns, of_rows in ((upright, level), (tall, wide))
    )
    sure = marked >= SURE * runs
    return np.column_stack([rows[top], columns[left], rows[bottom], columns[right]])[sure], (marked / runs)[sure]


def _long_seams(seams: Seams, lively: Callable[[], Seams], box: Box, axis: int, most: int) -> NDArray[np.intp]:
    """The positions along that axis that could be a side, in order, between the borders of the box."""
    runs, length, (start, end) = seams.within(box, axis), SMALLEST // RUN, box.span(axis)
    if len(runs) < length or end - start <= SMALLEST:
        return np.array([start, end])
    stretches = sum(runs[first : len(runs) - length + 1 + first, 1:] for first in range(length))
    lengths = np.add.reduce(stretches >= length - 1, dtype=np.uint16)
    shares = runs[:, 1 : 1 + len(lengths) // RUN * RUN].reshape(len(runs), -1, RUN).mean(axis=(0, 1))
    if shares.max() - np.median(shares) > _BLOCKY:  # a codec's blocks would make rectangles that come and go
        lengths[shares.argmax() :: RUN] = 0
    found = np.flatnonzero(lengths)
    if len(found) > most:
        merits = lengths[found] + 8 * lively().within(box, axis)[:, found + 1].sum(axis=0)
        found = np.sort(found[np.argsort(merits, kind="stable")[-most:]])
    return np.array([start, *found + start + 1, end])


def _pairs(positions: NDArray) -> tuple[NDArray, ...]:
    """The indices of those that could be opposite sides."""
    apart = positions - positions[:, None]
    return np.nonzero((apart >= SMALLEST) & (apart < positions[-1] - positions[0]))


def _seams_along(runs: NDArray, positions: NDArray, starts: NDArray, ends: NDArray) -> tuple[NDArray, NDArray]:
    """(stretch, position): how many runs show a seam, and how many there are. The borders have none of either."""
    totals = np.zeros((len(runs) + 1, len(positions)), np.int16)
    totals[1:, 1:-1] = runs[:, positions[1:-1]].cumsum(axis=0)
    first, last = -(-starts // RUN), ends // RUN
    return totals[last] - totals[first], np.outer(last - first, np.pad(np.ones(len(positions) - 2), 1))
