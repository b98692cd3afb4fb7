"""Turns the candidates of a row of cells into layers, with weights that sum to one at every pixel.

A candidate weighs its votes, over the error between the two frames along it: that around the pixel, and that at it.
Its two layers share the weight by their nearness in time, unless one of them is hidden or outside the frame.
"""

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.compiling import inline, kernel, subroutine
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_copy, aligned_zeros
from upreel.kernels.vector import load, minimum, splat, sqrt, store, total
from upreel.methods.between.candidates import CELL, KNOTS, MOST_CANDIDATES, Candidates
from upreel.methods.between.overlay import CLEAR
from upreel.methods.between.search import place

AREA = CELL * CELL
NOISE_AROUND = 20.0  # squared levels of error that say nothing against a candidate
NOISE_AT = 250.0
HIDDEN_ERROR = 200.0  # the most that is held against one which only one frame can show
LEAST_SHARE = 0.01  # of a cell; a candidate with less is not worth moving the planes for
TINY = 1e-3  # keeps weights positive, so that their sum can be divided by
SIDE = len(KNOTS)
TENTS = np.maximum(1 - np.abs(np.arange(CELL) - KNOTS[:, None]) / (KNOTS[1] - KNOTS[0]), 0)
"""(knot, pixel): spreads the values at the knots over the pixels between them."""
_BELLS = np.exp(-((np.arange(CELL) - KNOTS[:, None]) ** 2) / (2 * 5.0**2))
BELLS = _BELLS / _BELLS.sum(axis=1, keepdims=True)
"""(knot, pixel): takes the mean around each knot."""
_TABLES = aligned_copy(np.stack([TENTS, BELLS]))


class Layers:
    """Those of one row of cells."""

    def __init__(self, columns: int) -> None:
        self.counts = np.zeros(columns, np.int32)
        self.shifts = np.zeros((columns, 2 * MOST_CANDIDATES, 2), np.float32)
        """Pixels down and across to where a layer is read. Even layers are of the first frame."""
        self.weights = aligned_zeros((columns, 2 * MOST_CANDIDATES + 1, CELL, CELL))  # one more, for vectors to run on
        self._scratch = aligned_zeros((2, AREA))

    def weigh(
        self, luma: NDArray, shape: tuple[int, int], clear: NDArray, candidates: Candidates, row: int, phase: float
    ) -> None:
        """`luma` and `clear` are padded."""
        found = candidates.counts[row], candidates.vectors[row], candidates.votes[row]
        made = self.counts, self.shifts, self.weights
        _weigh((luma, clear, *shape), row * CELL, phase, found, _TABLES, self._scratch, made)


@subroutine
def _read_moved(frames: tuple, frame: int, y: float, x: float, target: NDArray, at: int) -> None:
    """Bilinearly, which is enough to compare."""
    luma, _, height, width = frames
    top, left, stride = int(np.floor(y)), int(np.floor(x)), luma.shape[2]
    down, across, corner = np.float32(y - top), np.float32(x - left), place(luma, frame, top, left, height, width)
    for column in range(0, CELL, LANES):
        first = load(luma, corner + column)
        upper = first + (load(luma, corner + column + 1) - first) * across
        for line in range(CELL):
            first = load(luma, corner + column + (line + 1) * stride)
            lower = first + (load(luma, corner + column + (line + 1) * stride + 1) - first) * across
            store(target, at + line * CELL + column, upper + (lower - upper) * down)
            upper = lower


@inline
def _nearest(frames: tuple, y: float, x: float) -> int:
    _, clear, height, width = frames
    return place(clear, 0, int(np.floor(y + 0.5)), int(np.floor(x + 0.5)), height, width)


@subroutine
def _compare(frames: tuple, top: int, left: int, y: float, x: float, phase: float, pair: NDArray) -> None:
    """Fills two layers from `pair` on: with the squared errors along a vector, and with the second frame's share."""
    clear, stride = frames[1], frames[1].shape[2]
    from_y, from_x, to_y, to_x = top - phase * y, left - phase * x, top + (1 - phase) * y, left + (1 - phase) * x
    _read_moved(frames, 0, from_y, from_x, pair, 0)
    _read_moved(frames, 1, to_y, to_x, pair, AREA)
    before, after = _nearest(frames, from_y, from_x), _nearest(frames, to_y, to_x)
    for line in range(CELL):
        for column in range(0, CELL, LANES):
            at, offset = line * CELL + column, line * stride + column
            first, second = load(clear, before + offset) * (1 / CLEAR), load(clear, after + offset) * (1 / CLEAR)
            error = load(pair, at) - load(pair, AREA + at)
            error = error * error
            capped = minimum(error, HIDDEN_ERROR)
            store(pair, at, capped + (error - capped) * first * second)
            first, second = (first + TINY) * (1 - phase), (second + TINY) * phase
            store(pair, AREA + at, second / (first + second))


@subroutine
def _judge(pair: NDArray, votes: NDArray, tables: NDArray, lines: NDArray, sums: NDArray) -> None:
    """Replaces the errors in `pair` with the candidate's weights, and adds them to `sums`."""
    for down in range(SIDE):
        for column in range(0, CELL, LANES):
            mean = splat(0)
            for line in range(CELL):
                mean += load(pair, line * CELL + column) * tables[1, down, line]
            store(lines, (SIDE + down) * CELL + column, mean)
            store(lines, down * CELL + column, splat(0))
        for across in range(SIDE):
            around = splat(0)
            for column in range(0, CELL, LANES):
                around += load(lines, (SIDE + down) * CELL + column) * load(tables, (1, across, column))
            weight = votes[down * SIDE + across] / np.sqrt(total(around) + np.float32(NOISE_AROUND))
            for column in range(0, CELL, LANES):
                at = down * CELL + column
                store(lines, at, load(lines, at) + load(tables, (0, across, column)) * weight)
    for line in range(CELL):
        for column in range(0, CELL, LANES):
            at, weights = line * CELL + column, splat(0)
            for down in range(SIDE):
                weights += load(lines, down * CELL + column) * tables[0, down, line]
            weights = weights / sqrt(load(pair, at) + NOISE_AT)
            store(pair, at, weights)
            store(sums, at, load(sums, at) + weights)


@subroutine
def _normalise(clear: NDArray, corner: int, weights: NDArray, count: int, sums: NDArray) -> None:
    """Makes the candidates' weights sum to one. What an overlay covers goes to the first, which stands still."""
    for line in range(CELL):
        for column in range(0, CELL, LANES):
            at = line * CELL + column
            shown = load(clear, corner + line * clear.shape[2] + column) * (1 / CLEAR)
            gain = shown / load(sums, at)
            store(weights, at, load(weights, at) * gain + (1 - shown))
            for rank in range(1, count):
                store(weights, 2 * rank * AREA + at, load(weights, 2 * rank * AREA + at) * gain)


@subroutine
def _keep_the_weighty(
    weights: NDArray, vectors: NDArray, count: int, phase: float, shifts: NDArray, sums: NDArray
) -> int:
    """Makes two layers of each candidate that matters, whose weights sum to one again. Returns how many."""
    kept = 0
    for at in range(0, AREA, LANES):
        store(sums, at, splat(0))
    for rank in range(count):
        share = splat(0)
        for at in range(0, AREA, LANES):
            share += load(weights, 2 * rank * AREA + at)
        if total(share) < LEAST_SHARE * AREA:
            continue
        for at in range(0, AREA, LANES):
            weight = load(weights, 2 * rank * AREA + at) + TINY * TINY
            second = weight * load(weights, (2 * rank + 1) * AREA + at)
            store(weights, kept * AREA + at, weight - second)
            store(weights, (kept + 1) * AREA + at, second)
            store(sums, at, load(sums, at) + weight)
        for axis in range(2):
            shifts[kept, axis], shifts[kept + 1, axis] = -phase * vectors[rank, axis], (1 - phase) * vectors[rank, axis]
        kept += 2
    for at in range(0, AREA, LANES):
        gain = 1 / load(sums, at)
        for layer in range(kept):
            store(weights, layer * AREA + at, load(weights, layer * AREA + at) * gain)
    return kept


@kernel
def _weigh(frames: tuple, top: int, phase: float, found: tuple, tables: NDArray, scratch: NDArray, made: tuple) -> None:
    (counts, vectors, votes), (layers, shifts, all_weights), lines, sums = found, made, scratch[0], scratch[1]
    for cell in range(len(counts)):
        weights, count, left = all_weights[cell], counts[cell], cell * CELL
        for at in range(0, AREA, LANES):
            store(sums, at, splat(0))
        for rank in range(count):
            _compare(frames, top, left, vectors[cell, rank, 0], vectors[cell, rank, 1], phase, weights[2 * rank])
            _judge(weights[2 * rank], votes[cell, rank], tables, lines, sums)
        _normalise(frames[1], _nearest(frames, top, left), weights, count, sums)
        layers[cell] = _keep_the_weighty(weights, vectors[cell], count, phase, shifts[cell], sums)
