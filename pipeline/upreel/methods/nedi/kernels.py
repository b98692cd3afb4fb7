"""New edge-directed interpolation in vector code.

A lattice is a flat array in which the two sides of a cell are constant offsets. The upright lattice of the first step
and the turned one of the second then take the same kernel.
"""

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.canvas import MARGIN, new_canvas, paint
from upreel.kernels.compiling import inline, kernel, subroutine
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros, whole_vectors
from upreel.kernels.vector import Vector, interleave, load, select, store, store_pixels
from upreel.methods.nedi.twin import WINDOW

_ROWS_AT_ONCE = 24  # few enough to stay in cache, many enough to outweigh the window's overlap
_SUMS = 14  # the upper triangle of the 4x4 normal equations, and their right side


class Doubler:
    """Fills a float32 plane twice as wide and high. The input stays at the even positions."""

    def __init__(self, height: int, width: int, threshold: float, ridge: float) -> None:
        self._canvas = new_canvas(height, width)
        rows, down = self._canvas.shape
        self._centres = aligned_zeros((rows, down))
        # A row of the turned lattice holds a row of the input, then a row of centres. With these `down + 1` further
        # on, and the next row `down` after that, a step down and right is the same offset from either kind of pixel.
        self._turned, self._rest = aligned_zeros((2, rows, 2 * down + 1))
        self._scratch = aligned_zeros((_SUMS + 7, whole_vectors((_ROWS_AT_ONCE + WINDOW) * (2 * down + 1)) + 3 * LANES))
        self._settings = (float(threshold), float(ridge * WINDOW**2))

    def __call__(self, source: NDArray, doubled: NDArray) -> None:
        down = self._canvas.shape[1]
        paint(source, self._canvas)
        _fill_centres(self._canvas, (1, down), 7, self._settings, self._scratch, self._centres)
        np.copyto(self._turned[:, :down], self._canvas)
        np.copyto(self._turned[:, down + 1 :], self._centres)
        _fill_centres(self._turned, (down + 1, down), 1, self._settings, self._scratch, self._rest)
        _assemble(self._canvas, self._centres, self._rest, doubled)


@inline
def _mean_and_differences(lattice: NDArray, at: int, a: int, b: int) -> tuple[Vector, Vector, Vector, Vector]:
    """A cell's corners in an orthonormal basis. That keeps their brightness apart, so that float32 is enough."""
    p, q, r, s = load(lattice, at), load(lattice, at + a), load(lattice, at + b), load(lattice, at + a + b)
    return 0.5 * (p + s + (q + r)), 0.5 * (p + s - (q + r)), 0.5 * (p - s + (q - r)), 0.5 * (p - s - (q - r))


@subroutine
def _sum_along(values: NDArray, step: int, count: int, sums: NDArray) -> None:
    for at in range(0, count, LANES):
        total = load(values, at)
        for index in range(1, WINDOW):
            total += load(values, at + index * step)
        store(sums, at, total)


@inline
def _gather_equations(lattice: NDArray, start: int, count: int, a: int, b: int, scratch: NDArray) -> None:
    """Leaves in the first rows of `scratch` the normal equations of `count` cells, for the weights less a quarter."""
    terms, products, partial = scratch[_SUMS : _SUMS + 5], scratch[_SUMS + 5], scratch[_SUMS + 6]
    known = count + (WINDOW - 1) * (a + b) + 2 * LANES
    first = start - (WINDOW // 2 - 1) * (a + b)
    for at in range(0, known, LANES):
        features = _mean_and_differences(lattice, first + at - a - b, 2 * a, 2 * b)
        for term in range(4):
            store(terms, (term, at), features[term])
        store(terms, (4, at), load(lattice, first + at) - 0.5 * features[0])
    row = 0
    for left in range(4):
        for right in range(left, 5):
            for at in range(0, known, LANES):
                store(products, at, load(terms, (left, at)) * load(terms, (right, at)))
            _sum_along(products, a, count + (WINDOW - 1) * b + LANES, partial)
            _sum_along(partial, b, count, scratch[row])
            row += 1


@inline
def _correction(sums: NDArray, at: int, ridge: float, features: tuple[Vector, ...]) -> Vector:
    """features . inverse(M) . r by Gaussian elimination, in which the features stand in for back substitution."""
    f0, f1, f2, f3 = features
    m01, m02, m03, r0 = load(sums, (1, at)), load(sums, (2, at)), load(sums, (3, at)), load(sums, (4, at))
    pivot = 1 / (load(sums, (0, at)) + ridge)
    total, l1, l2, l3 = f0 * r0 * pivot, m01 * pivot, m02 * pivot, m03 * pivot
    m11, m12, m13 = load(sums, (5, at)) - l1 * m01, load(sums, (6, at)) - l1 * m02, load(sums, (7, at)) - l1 * m03
    m22, m23, m33 = load(sums, (9, at)) - l2 * m02, load(sums, (10, at)) - l2 * m03, load(sums, (12, at)) - l3 * m03
    r1, r2, r3 = load(sums, (8, at)) - l1 * r0, load(sums, (11, at)) - l2 * r0, load(sums, (13, at)) - l3 * r0
    f1, f2, f3 = f1 - l1 * f0, f2 - l2 * f0, f3 - l3 * f0

    pivot = 1 / (m11 + ridge)
    total, l2, l3 = total + f1 * r1 * pivot, m12 * pivot, m13 * pivot
    m22, m23, m33 = m22 - l2 * m12, m23 - l2 * m13, m33 - l3 * m13
    r2, r3, f2, f3 = r2 - l2 * r1, r3 - l3 * r1, f2 - l2 * f1, f3 - l3 * f1

    pivot = 1 / (m22 + ridge)
    l3 = m23 * pivot
    return total + f2 * r2 * pivot + (f3 - l3 * f2) * (r3 - l3 * r2) / (m33 - l3 * m23 + ridge)


@kernel
def _fill_centres(
    lattice: NDArray,
    sides: tuple[int, int],
    outside: int,
    settings: tuple[float, float],
    scratch: NDArray,
    centres: NDArray,
) -> None:
    """Each cell's centre, at the index of its first corner, for the picture's rows and `outside` more on each side."""
    (a, b), (threshold, ridge) = sides, settings
    rows, down = lattice.shape
    end = (rows - MARGIN + outside) * down
    for start in range((MARGIN - outside) * down, end, _ROWS_AT_ONCE * down):
        count = min(_ROWS_AT_ONCE * down, end - start)
        _gather_equations(lattice, start, count, a, b, scratch)
        for at in range(0, count, LANES):
            features = _mean_and_differences(lattice, start + at, a, b)
            variance = 0.25 * (features[1] * features[1] + features[2] * features[2] + features[3] * features[3])
            correction = select(variance > threshold, _correction(scratch, at, ridge, features), 0)
            store(centres, start + at, 0.5 * features[0] + correction)


@kernel
def _assemble(canvas: NDArray, centres: NDArray, rest: NDArray, doubled: NDArray) -> None:
    width, down = doubled.shape[1], canvas.shape[1]
    for y in range(len(doubled)):
        row = MARGIN + y // 2
        for x in range(0, width, 2 * LANES):
            column = MARGIN + x // 2
            if y % 2:
                low, high = interleave(load(rest, (row, column)), load(centres, (row, column)))
            else:
                low, high = interleave(load(canvas, (row, column)), load(rest, (row - 1, down + 1 + column)))
            store_pixels(doubled, (y, x), low, 0, width - x)
            store_pixels(doubled, (y, x + LANES), high, 0, width - x - LANES)
