"""The polyphase kernel: any separable filter, at any ratio, between uint8, uint16 and float32 planes.

Each output row is made on its own, down first and then across, so other kernels can ask for rows as they need them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.frames.grid import Grid
from upreel.frames.plane import Geometry, check_shapes
from upreel.kernels.compiling import inline, kernel, subroutine
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_copy, aligned_zeros, in_vectors, repeat_ends, whole_vectors
from upreel.kernels.vector import Vector, gather, load, load_ints, permute_pair, splat, store, store_pixels
from upreel.methods.filters import LANCZOS, Filter, Taps, grid_taps

_STRIDE = 4 * LANES  # four sums at once hide the latency of a multiply-add, and share each tap's weight


class Tables(NamedTuple):
    """Taps as the kernel wants them. Output vectors with the same phases share one pattern, to stay in cache."""

    rows: NDArray[np.int32]  # (output row, tap): the input row
    row_weights: NDArray[np.float32]  # (output row, tap)
    vectors: NDArray[np.int32]  # (vector, 2): where in `line` its input starts, and its pattern
    offsets: NDArray[np.int32]  # (pattern, lane): the lane's first tap, from that start
    weights: NDArray[np.float32]  # (pattern, tap, lane)
    line: NDArray[np.float32]  # the row between the two passes
    margin: int  # where the input's first column lies in `line`
    run: int  # how many taps two loaded vectors hold for every lane; under 1 when shrinking by more than 2


def make_tables(across: Taps, down: Taps) -> Tables:
    first = in_vectors(across.first)
    starts = first.min(axis=1)
    offsets = first - starts[:, None]
    weights = in_vectors(across.weights).transpose(0, 2, 1).astype(np.float32)
    patterns: dict[bytes, int] = {}
    keys = (lanes.tobytes() + taps.tobytes() for lanes, taps in zip(offsets, weights, strict=True))
    like = [patterns.setdefault(key, vector) for vector, key in enumerate(keys)]
    examples, pattern_of = np.unique(like, return_inverse=True)
    margin = whole_vectors(max(-int(starts.min()), 0))
    reach = max(int(first.max()) + weights.shape[1], across.in_size)
    return Tables(
        rows=np.ascontiguousarray(down.indices, np.int32),
        row_weights=np.ascontiguousarray(down.weights, np.float32),
        vectors=np.column_stack([starts + margin, pattern_of]).astype(np.int32),
        offsets=aligned_copy(offsets[examples], np.int32),
        weights=aligned_copy(weights[examples]),
        line=aligned_zeros((margin + whole_vectors(reach) + 2 * LANES,)),
        margin=margin,
        run=2 * LANES - int(offsets.max()),
    )


@inline
def _filter_down(source: NDArray, tables: Tables, y: int) -> None:
    width, line, margin = source.shape[1], tables.line, tables.margin
    rows, weights = tables.rows[y], tables.row_weights[y]
    if width < _STRIDE:
        for x in range(width):
            total = np.float32(0)
            for tap in range(rows.size):
                total += weights[tap] * source[rows[tap], x]
            line[margin + x] = total
    else:
        for step in range(0, width, _STRIDE):
            x = min(step, width - _STRIDE)
            a = b = c = d = splat(0)
            for tap in range(rows.size):
                at, weight = rows[tap] * width + x, splat(weights[tap])
                a += weight * load(source, at)
                b += weight * load(source, at + LANES)
                c += weight * load(source, at + 2 * LANES)
                d += weight * load(source, at + 3 * LANES)
            store(line, margin + x, a)
            store(line, margin + x + LANES, b)
            store(line, margin + x + 2 * LANES, c)
            store(line, margin + x + 3 * LANES, d)
    repeat_ends(line, margin, width)


@inline
def _sum_taps(tables: Tables, vector: int, first: int, stop: int) -> Vector:
    """For one vector of output, over taps that are at most a run."""
    start, pattern = tables.vectors[vector, 0] + first, tables.vectors[vector, 1]
    low, high = load(tables.line, start), load(tables.line, start + LANES)
    lanes = load_ints(tables.offsets, pattern * LANES)
    at = (pattern * tables.weights.shape[1] + first) * LANES
    total = load(tables.weights, at) * permute_pair(low, high, lanes)
    for tap in range(1, stop - first):
        total += load(tables.weights, at + tap * LANES) * permute_pair(low, high, lanes + tap)
    return total


@inline
def _filter_near(tables: Tables, taps: int, row: NDArray, peak: float) -> None:
    for vector in range(len(tables.vectors)):
        x = vector * LANES
        store_pixels(row, x, _sum_taps(tables, vector, np.intp(0), taps), peak, row.size - x)


@inline
def _filter_far(tables: Tables, row: NDArray, peak: float) -> None:
    taps, run = tables.weights.shape[1], tables.run
    for vector in range(len(tables.vectors)):
        total = splat(0)
        if run > 0:
            first = np.intp(0)
            while first < taps:
                total += _sum_taps(tables, vector, first, min(first + run, taps))
                first += run
        else:
            start, pattern = tables.vectors[vector, 0], tables.vectors[vector, 1]
            offsets = load_ints(tables.offsets, pattern * LANES)
            for tap in range(taps):
                total += load(tables.weights, (pattern, tap, 0)) * gather(tables.line, start + tap, offsets)
        store_pixels(row, vector * LANES, total, peak, row.size - vector * LANES)


@inline
def _filter_across(tables: Tables, row: NDArray, peak: float) -> None:
    taps = tables.weights.shape[1]
    # LLVM unrolls the taps of each constant count. np.intp spares numba from compiling for each literal.
    if taps > tables.run:
        _filter_far(tables, row, peak)
    elif taps == 2:
        _filter_near(tables, np.intp(2), row, peak)
    elif taps == 4:
        _filter_near(tables, np.intp(4), row, peak)
    elif taps == 6:
        _filter_near(tables, np.intp(6), row, peak)
    elif taps == 8:
        _filter_near(tables, np.intp(8), row, peak)
    else:
        _filter_near(tables, taps, row, peak)


@subroutine
def resample_row(source: NDArray, tables: Tables, y: int, row: NDArray, peak: float) -> None:
    """Puts output row y at the start of `row`. A longer `row` is written up to the next whole vector."""
    _filter_down(source, tables, y)
    _filter_across(tables, row, peak)


@kernel
def _resample(source: NDArray, tables: Tables, target: NDArray, peak: float) -> None:
    for y in range(len(target)):
        resample_row(source, tables, y, target[y], peak)


class Resampler:
    """Call it with C-contiguous source and target planes. An integer target is rounded, and clamped to 0..peak."""

    def __init__(self, across: Taps, down: Taps, peak: float) -> None:
        self._tables = make_tables(across, down)
        self._shapes = (down.in_size, across.in_size), (len(down.first), len(across.first))
        self._peak = float(peak)

    def __call__(self, source: NDArray, target: NDArray) -> None:
        check_shapes((source.shape, target.shape), self._shapes)
        _resample(source, self._tables, target, self._peak)


def resampler(geometry: Geometry, shape: Filter = LANCZOS, shift: tuple[float, float] = (0.0, 0.0)) -> Resampler:
    """On the centred grid, with `shift` (across and down, in input pixels) added to every position."""
    return Resampler(*grid_taps(Grid.centred(geometry, shift), shape), geometry.peak)
