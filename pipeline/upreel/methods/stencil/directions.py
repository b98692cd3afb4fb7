"""Each pixel's stencil: the direction along which the 5x5 pixels around it vary least. In vector code."""

import math

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.canvas import MARGIN
from upreel.kernels.compiling import inline, kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros, whole_vectors
from upreel.kernels.vector import Vector, load, minimum, select, splat, store, to_ints
from upreel.methods.stencil.model import OBLIQUE, OUTSIDE

_DIAGONAL = 6 / (4 * math.sqrt(2))  # the diagonal pairs' weight, where that of the level and upright pairs is 1


class Stencils:
    """Each pixel's stencil, with OUTSIDE more pixels beyond each edge."""

    def __init__(self, height: int, width: int) -> None:
        self.numbers = aligned_zeros((height + 2 * OUTSIDE, whole_vectors(width + 2 * OUTSIDE)), np.int32)
        self._variations = aligned_zeros((4, self.numbers.shape[1] + LANES))

    def choose(self, canvas: NDArray) -> None:
        _choose(canvas, self._variations, self.numbers)


@inline
def _gap(canvas: NDArray, at: int, step: int) -> Vector:
    return abs(load(canvas, at + step) - load(canvas, at))


@inline
def _two_smoothed(array: NDArray, at: int) -> Vector:
    return load(array, at) + load(array, at + 3) + 3 * (load(array, at + 1) + load(array, at + 2))


@inline
def _two_smoothed_gaps(canvas: NDArray, at: int, step: int) -> Vector:
    down = canvas.shape[1]
    inner = _gap(canvas, at + down, step) + _gap(canvas, at + 2 * down, step)
    return _gap(canvas, at, step) + _gap(canvas, at + 3 * down, step) + 3 * inner


@inline
def _least_varying(level: Vector, upright: Vector, falling: Vector, rising: Vector) -> Vector:
    """Ties go to the lowest number. The sums are whole numbers, exact even at 16 bits, so ties are true ties."""
    straight, diagonal = minimum(level, upright), minimum(falling, rising) * _DIAGONAL
    rises = rising <= falling
    oblique = select(rises, select(upright <= level, splat(0), 2), select(level <= upright, splat(4), 6))
    pure = select(diagonal < straight, select(rises, splat(1), 5), select(level <= upright, splat(3), 7))
    return to_ints(select(OBLIQUE * (straight + diagonal) <= minimum(straight, diagonal), oblique, pure))


@kernel
def _choose(canvas: NDArray, variations: NDArray, numbers: NDArray) -> None:
    down, length = canvas.shape[1], variations.shape[1]
    corner = MARGIN - OUTSIDE - 2  # of the first 5x5 footprint
    for y in range(numbers.shape[0]):
        for x in range(0, length, LANES):
            at = (corner + y) * down + corner + x
            store(variations, (0, x), _two_smoothed_gaps(canvas, at, 1) + _level_rest(canvas, at))
            store(variations, (1, x), _two_smoothed_gaps(canvas, at, down))
            store(variations, (2, x), _two_smoothed_gaps(canvas, at, down + 1))
            store(variations, (3, x), _two_smoothed_gaps(canvas, at + 1, down - 1))
        for x in range(0, numbers.shape[1], LANES):
            at = length + x
            upright = _two_smoothed(variations, at) + load(variations, at + 2)
            upright += 2 * load(variations, at + 3) + load(variations, at + 4)
            falling, rising = _two_smoothed(variations, at + length), _two_smoothed(variations, at + 2 * length)
            store(numbers, (y, x), _least_varying(_two_smoothed(variations, x), upright, falling, rising))


@inline
def _level_rest(canvas: NDArray, at: int) -> Vector:
    """What turns the weights 1 3 3 1 of two smoothed pairs into the 1 3 4 3 1 of three."""
    down = canvas.shape[1]
    return _gap(canvas, at + 2 * down, 1) + 2 * _gap(canvas, at + 3 * down, 1) + _gap(canvas, at + 4 * down, 1)
