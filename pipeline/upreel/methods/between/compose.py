"""Sums the layers of a row of cells into a plane, which may be larger or smaller than the luma that was analysed."""

import numpy as np
from numpy.typing import NDArray

from upreel.frames.plane import Plane, check_shapes
from upreel.kernels.compiling import inline, kernel, subroutine
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros, whole_vectors
from upreel.kernels.vector import Vector, load, load_ints, permute_pair, splat, store, store_pixels
from upreel.methods.between.candidates import CELL
from upreel.methods.between.weigh import Layers

SHARPNESS = -0.7  # of Keys' cubic
TAPS = 4


def weight_places(samples: int) -> NDArray[np.float64]:
    """Where each of a cell's samples lies among its CELL weights, along one axis."""
    return ((np.arange(samples) + 0.5) * CELL / samples - 0.5).clip(0, CELL - 1)


class Composer:
    def __init__(self, shape: tuple[int, int], cell: tuple[int, int], depth: int) -> None:
        """`cell` is the samples of this plane that a cell covers, down and across."""
        self._shape, self._cell, self._peak = shape, cell, (1 << depth) - 1
        rows, columns = cell[0], whole_vectors(cell[1])
        places = np.zeros((2, max(rows, columns)))
        for axis, samples in enumerate(cell):
            places[axis, :samples] = weight_places(samples)
        whole = np.minimum(places.astype(np.int32), CELL - 2)
        self._places = whole, (places - whole).astype(np.float32)
        border = np.zeros((rows + TAPS - 1, columns + TAPS - 1), np.uint8 if depth == 8 else np.uint16)
        self._scratch = border, aligned_zeros((CELL, columns)), aligned_zeros((rows, columns))

    def __call__(self, before: Plane, after: Plane, layers: Layers, row: int, target: Plane) -> None:
        check_shapes([before.shape, after.shape, target.shape], [self._shape] * 3)
        made = layers.counts, layers.shifts, layers.weights
        _compose(before, after, made, row * self._cell[0], self._cell, self._places, self._scratch, self._peak, target)


@inline
def _cubic(fraction: float) -> tuple:
    near, far, sharpness = np.float32(fraction), np.float32(1 - fraction), np.float32(SHARPNESS)
    outer = sharpness * near * far
    first, last, one = outer * far, outer * near, np.float32(1)
    second = one + near * near * (np.float32(2) * near - np.float32(3)) - last
    return first, second, one - first - second - last, last


@inline
def _across(samples: NDArray, at: int, taps: tuple) -> Vector:
    left = load(samples, at) * taps[0] + load(samples, at + 1) * taps[1]
    return left + load(samples, at + 2) * taps[2] + load(samples, at + 3) * taps[3]


@subroutine
def _widen(weights: NDArray, places: tuple, wide: NDArray) -> None:
    whole, fractions = places
    for x in range(0, wide.shape[1], LANES):
        lanes, fraction = load_ints(whole, (1, x)), load(fractions, (1, x))
        for line in range(CELL):
            low, high = load(weights, line * CELL), load(weights, line * CELL + LANES)
            left = permute_pair(low, high, lanes)
            store(wide, (line, x), left + (permute_pair(low, high, lanes + 1) - left) * fraction)


@subroutine
def _copy_with_edges(plane: NDArray, top: int, left: int, border: NDArray) -> None:
    height, width = plane.shape
    for y in range(border.shape[0]):
        line = plane[min(max(top + y, 0), height - 1)]
        for x in range(border.shape[1]):
            border[y, x] = line[min(max(left + x, 0), width - 1)]


@subroutine
def _add_layer(
    plane: NDArray, y: float, x: float, border: NDArray, weights: NDArray, places: tuple, sums: NDArray
) -> None:
    (rows, columns), (whole, fractions) = sums.shape, places
    top, left = int(np.floor(y)), int(np.floor(x))
    down, across = _cubic(y - top), _cubic(x - left)
    top, left = top - 1, left - 1
    if min(top, left, plane.shape[0] - top - border.shape[0], plane.shape[1] - left - border.shape[1]) < 0:
        _copy_with_edges(plane, top, left, border)
        plane, top, left = border, 0, 0
    stride = plane.shape[1]
    for column in range(0, columns, LANES):
        at = top * stride + left + column
        a, b = _across(plane, at, across), _across(plane, at + stride, across)
        c = _across(plane, at + 2 * stride, across)
        for line in range(rows):
            d = _across(plane, at + (line + 3) * stride, across)
            above = whole[0, line] * columns + column
            upper = load(weights, above)
            weight = upper + (load(weights, above + columns) - upper) * fractions[0, line]
            moved = a * down[0] + b * down[1] + c * down[2] + d * down[3]
            store(sums, line * columns + column, load(sums, line * columns + column) + moved * weight)
            a, b, c = b, c, d


@kernel
def _compose(
    before: NDArray, after: NDArray, layers: tuple, top: int, cell: tuple, places: tuple, scratch: tuple, peak: int,
    target: NDArray,
) -> None:  # fmt: skip
    (counts, shifts, all_weights), (border, wide, sums), (rows, columns) = layers, scratch, cell
    for index in range(len(counts)):
        left = index * columns
        for at in range(0, sums.size, LANES):
            store(sums, at, splat(0))
        for layer in range(counts[index]):
            weights = all_weights[index, layer]
            if columns != CELL:
                _widen(weights, places, wide)
                weights = wide
            y, x = top + shifts[index, layer, 0] * rows / CELL, left + shifts[index, layer, 1] * columns / CELL
            _add_layer(after if layer % 2 else before, y, x, border, weights, places, sums)
        for line in range(min(rows, target.shape[0] - top)):
            for x in range(0, columns, LANES):
                room = min(columns, target.shape[1] - left) - x
                store_pixels(target, (top + line, left + x), load(sums, (line, x)), peak, room)
