"""Morphological component analysis (Starck, Elad and Donoho) in vector code, on canvases with mirrored margins."""

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.canvas import MARGIN, mirror, mirror_row, new_canvas
from upreel.kernels.compiling import inline, kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_copy, aligned_zeros
from upreel.kernels.vector import Vector, any_lane, load, maximum, minimum, select, splat, store
from upreel.methods.diffusion.dictionaries import (
    ANALYSIS_HIGH,
    ANALYSIS_LOW,
    BLOCK,
    LEVELS,
    SYNTHESIS_HIGH,
    SYNTHESIS_LOW,
    TOTAL_VARIATION,
    dct_matrices,
    dct_thresholds,
    thresholds,
)

_HOP = BLOCK // 2


class Separator:
    """Splits pictures of one size into structure and the rest."""

    def __init__(self, height: int, width: int, rounds: int) -> None:
        self._width = width
        self._rounds = [(float(each), aligned_copy(dct_thresholds(each))) for each in thresholds(rounds)]
        self._work = new_canvas(height, width)
        # A level's details wait here, already filtered across, for the low-pass and the high-pass filter down.
        self._details = [(new_canvas(height, width), new_canvas(height, width)) for _ in range(LEVELS)]
        forward, inverse = dct_matrices()
        self._dct = aligned_copy(np.array([forward, forward.T, inverse.T, inverse]))
        self._strips = aligned_zeros((2, BLOCK, self._work.shape[1]))
        self._spectrum = aligned_zeros((BLOCK, BLOCK))

    def __call__(self, picture: NDArray, structure: NDArray) -> None:
        texture = self._details[0][0]  # free between two wavelet transforms
        for number, (threshold, limits) in enumerate(self._rounds, 1):
            self._threshold_wavelets(picture if number == 1 else self._work, threshold, structure)
            _flatten(self._work, self._width, TOTAL_VARIATION * threshold, structure)
            mirror(structure, self._width)
            if number < len(self._rounds):
                np.subtract(picture, structure, out=self._work)
                texture.fill(0)
                _threshold_dct(self._work, self._width, self._dct, limits, self._strips, self._spectrum, texture)
                np.subtract(picture, texture, out=self._work)
                mirror(self._work, self._width)

    def _threshold_wavelets(self, low: NDArray, threshold: float, spare: NDArray) -> None:
        """Leaves the result in the work canvas."""
        for level, details in enumerate(self._details):
            lower = self._work if level % 2 else spare
            _analyse(low, self._width, 1 << level, threshold, self._strips[0], lower, details)
            mirror(lower, self._width)
            low = lower
        for level, details in reversed(list(enumerate(self._details))):
            _synthesise_across(low, self._width, 1 << level, details[0])
            for part in details:
                mirror(part, self._width)
            _synthesise_down(details, self._width, 1 << level, self._work)
            mirror(self._work, self._width)
            low = self._work


@inline
def _filter(array: NDArray, at: int, step: int, taps: tuple[float, ...]) -> Vector:
    total = taps[0] * load(array, at)
    for tap in range(1, len(taps)):
        total += taps[tap] * (load(array, at - tap * step) + load(array, at + tap * step))
    return total


@inline
def _keep_above(value: Vector, threshold: Vector) -> Vector:
    return select(abs(value) > threshold, value, 0)


@kernel
def _analyse(
    canvas: NDArray, width: int, step: int, threshold: float, rows: NDArray, low: NDArray, details: tuple[NDArray, ...]
) -> None:
    down, limit = canvas.shape[1], splat(threshold)
    for y in range(MARGIN, canvas.shape[0] - MARGIN):
        for x in range(0, down, LANES):
            smooth = _filter(canvas, y * down + x, step * down, ANALYSIS_LOW)
            rough = _filter(canvas, y * down + x, step * down, ANALYSIS_HIGH)
            store(rows, (0, x), smooth)
            store(rows, (1, x), rough)
        for x in range(MARGIN, MARGIN + width, LANES):
            low_low, low_high = _filter(rows, x, step, ANALYSIS_LOW), _filter(rows, x, step, ANALYSIS_HIGH)
            high_low = _filter(rows, down + x, step, ANALYSIS_LOW)
            high_high = _filter(rows, down + x, step, ANALYSIS_HIGH)
            store(low, (y, x), low_low)
            store(rows, (2, x), _keep_above(low_high, limit))
            store(rows, (3, x), _keep_above(high_low, limit))
            store(rows, (4, x), _keep_above(high_high, limit))
        for band in range(2, 5):
            mirror_row(rows[band], width)
        for x in range(MARGIN, MARGIN + width, LANES):
            store(details[0], (y, x), _filter(rows, 2 * down + x, step, SYNTHESIS_HIGH))
            high_low = _filter(rows, 3 * down + x, step, SYNTHESIS_LOW)
            store(details[1], (y, x), high_low + _filter(rows, 4 * down + x, step, SYNTHESIS_HIGH))


@kernel
def _synthesise_across(low: NDArray, width: int, step: int, total: NDArray) -> None:
    down = low.shape[1]
    for y in range(MARGIN, low.shape[0] - MARGIN):
        for at in range(y * down + MARGIN, y * down + MARGIN + width, LANES):
            store(total, at, load(total, at) + _filter(low, at, step, SYNTHESIS_LOW))


@kernel
def _synthesise_down(parts: tuple[NDArray, ...], width: int, step: int, canvas: NDArray) -> None:
    down = canvas.shape[1]
    for y in range(MARGIN, canvas.shape[0] - MARGIN):
        for at in range(y * down + MARGIN, y * down + MARGIN + width, LANES):
            smooth = _filter(parts[0], at, step * down, SYNTHESIS_LOW)
            store(canvas, at, smooth + _filter(parts[1], at, step * down, SYNTHESIS_HIGH))


@inline
def _clip(value: Vector, limit: Vector) -> Vector:
    return minimum(maximum(value, -limit), limit)


@kernel
def _flatten(canvas: NDArray, width: int, threshold: float, result: NDArray) -> None:
    down, limit = canvas.shape[1], splat(2 * threshold)  # the sums below are twice the Haar details
    for y in range(MARGIN, canvas.shape[0] - MARGIN):
        for at in range(y * down + MARGIN, y * down + MARGIN + width, LANES):
            a, removed = load(canvas, at), splat(0)
            for row in (at - down, at + down):
                for side in (-1, 1):
                    b, c, d = load(canvas, at + side), load(canvas, row), load(canvas, row + side)
                    removed += _clip(a - b + (c - d), limit) + _clip(a + b - (c + d), limit)
                    removed += _clip(a - b - (c - d), limit)
            store(result, at, a - removed * (1 / 16))


@inline
def _multiply(left: NDArray, left_at: int, right: NDArray, right_at: int, total: NDArray, at: int) -> None:
    """Adds the product of two blocks to a third. Each is given by an array and the flat index of its corner."""
    left_down, right_down, down = left.shape[-1], right.shape[-1], total.shape[-1]
    for x in range(0, BLOCK, LANES):
        for y in range(0, BLOCK, 4):
            here = at + y * down + x
            a, b = load(total, here), load(total, here + down)
            c, d = load(total, here + 2 * down), load(total, here + 3 * down)
            for k in range(BLOCK):
                row, entry = load(right, right_at + k * right_down + x), left_at + y * left_down + k
                a += left.flat[np.uintp(entry)] * row
                b += left.flat[np.uintp(entry + left_down)] * row
                c += left.flat[np.uintp(entry + 2 * left_down)] * row
                d += left.flat[np.uintp(entry + 3 * left_down)] * row
            store(total, here, a)
            store(total, here + down, b)
            store(total, here + 2 * down, c)
            store(total, here + 3 * down, d)


@inline
def _clear(array: NDArray) -> None:
    for at in range(0, array.size, LANES):
        store(array, at, splat(0))


@inline
def _threshold_block(spectrum: NDArray, limits: NDArray) -> bool:
    """Whether anything is left."""
    largest = splat(0)
    for at in range(0, BLOCK * BLOCK, LANES):
        kept = _keep_above(load(spectrum, at), load(limits, at))
        store(spectrum, at, kept)
        largest = maximum(largest, abs(kept))
    return any_lane(largest > 0)


@kernel
def _threshold_dct(
    canvas: NDArray, width: int, dct: NDArray, limits: NDArray, strips: NDArray, spectrum: NDArray, texture: NDArray
) -> None:
    """Adds to `texture`. `dct` holds the forward transform down and across, then the inverse across and down."""
    down, before, after = canvas.shape[1], strips[0], strips[1]
    first, end = MARGIN - _HOP, MARGIN + width
    for y in range(first, canvas.shape[0] - MARGIN, _HOP):
        _clear(strips)
        for x in range(0, end + BLOCK, BLOCK):
            _multiply(dct[0], 0, canvas, y * down + x, before, x)
        for x in range(first, end, _HOP):
            _clear(spectrum)
            _multiply(before, x, dct[1], 0, spectrum, 0)
            if _threshold_block(spectrum, limits):
                _multiply(spectrum, 0, dct[2], 0, after, x)
        for x in range(MARGIN, end, BLOCK):
            _multiply(dct[3], 0, after, x, texture, y * down + x)
