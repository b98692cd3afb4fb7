"""The kernels of `seams`. Each first reduces a frame to the sum and the grain of every run, and then compares those."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

from upreel.frames.plane import Plane
from upreel.kernels.compiling import inline, kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros, whole_vectors
from upreel.kernels.vector import (
    Vector,
    deinterleave,
    load,
    maximum,
    minimum,
    select,
    splat,
    store,
    to_floats,
)  # fmt: skip
from upreel.kernels.whole import load_samples, store_samples, zero_ints
from upreel.methods.wear.seams import GRAIN_RATIO, LEAST_GRAIN, LEAST_STEP, RUN, STEP_RATIO, Seams

_RING = 4  # rows that a seam between two rows is judged by


class SeamFinder:
    def __init__(self, shape: tuple[int, int], dtype: DTypeLike, depth: int) -> None:
        (height, width), self._shift = shape, depth - 8
        self._shape, runs = shape, whole_vectors(width // RUN + 1)
        self._plane = aligned_zeros((height, RUN * runs), dtype)  # so that whole vectors can be read
        self._line, self._ring = aligned_zeros((2, RUN * runs + LANES)), aligned_zeros((_RING, 2, runs))
        self._upright = aligned_zeros((height // RUN, RUN * runs + LANES), np.uint8)
        self._level = aligned_zeros((height, runs), np.uint8)

    def __call__(self, luma: Plane) -> Seams:
        (height, width), plane = self._shape, self._plane
        plane[:, :width] = luma
        _between_columns(plane, self._shift, width, self._line, self._upright)
        _between_rows(plane, self._shift, self._ring, self._level)
        upright = self._upright[:, :width].copy()
        upright[:, -1:] = 0
        return Seams(upright, self._level[:height, : width // RUN].copy().T)


@inline
def _levels(plane: NDArray, y: int, x: int, shift: int) -> Vector:
    return to_floats(load_samples(plane, (y, x)) >> shift)


@inline
def _is_seam(sums: tuple, before: Vector, after: Vector) -> Vector:
    """From the sums of two runs on either side, and the grain of the inner two."""
    beside = maximum(abs(sums[1] - sums[0]), abs(sums[3] - sums[2]))
    stepped = abs(sums[2] - sums[1]) > beside * STEP_RATIO + LEAST_STEP
    grained = maximum(before, after) > minimum(before, after) * GRAIN_RATIO + LEAST_GRAIN
    return select(stepped | grained, zero_ints() + 1, zero_ints())


@kernel
def _between_columns(plane: NDArray, shift: int, width: int, line: NDArray, seams: NDArray) -> None:
    for run in range(len(seams)):
        for x in range(0, width, LANES):
            total = above = _levels(plane, run * RUN, x, shift)
            grain = splat(0)
            for y in range(run * RUN + 1, run * RUN + RUN):
                here = _levels(plane, y, x, shift)
                total, grain, above = total + here, grain + abs(here - above), here
            store(line, (0, x), total)
            store(line, (1, x), grain)
        for x in range(2, width - 1, LANES):
            sums = load(line, (0, x - 2)), load(line, (0, x - 1)), load(line, (0, x)), load(line, (0, x + 1))
            store_samples(seams, (run, x), _is_seam(sums, load(line, (1, x - 1)), load(line, (1, x))))


@inline
def _by_fours(plane: NDArray, y: int, x: int, shift: int) -> tuple[Vector, Vector, Vector, Vector]:
    """Of four vectors of samples: every fourth, from the first, second, third and fourth on."""
    even, odd = deinterleave(_levels(plane, y, x, shift), _levels(plane, y, x + LANES, shift))
    later = deinterleave(_levels(plane, y, x + 2 * LANES, shift), _levels(plane, y, x + 3 * LANES, shift))
    (first, third), (second, fourth) = deinterleave(even, later[0]), deinterleave(odd, later[1])
    return first, second, third, fourth


@kernel
def _between_rows(plane: NDArray, shift: int, ring: NDArray, seams: NDArray) -> None:
    for y in range(len(plane)):
        a, b, c, d = ring[(y + 1) % _RING], ring[(y + 2) % _RING], ring[(y + 3) % _RING], ring[y % _RING]
        for run in range(0, seams.shape[1], LANES):
            low, high = _by_fours(plane, y, run * RUN, shift), _by_fours(plane, y, (run + LANES // 2) * RUN, shift)
            (s0, s4), (s1, s5) = deinterleave(low[0], high[0]), deinterleave(low[1], high[1])
            (s2, s6), (s3, s7) = deinterleave(low[2], high[2]), deinterleave(low[3], high[3])
            store(d, (0, run), s0 + s1 + (s2 + s3) + (s4 + s5 + (s6 + s7)))
            grain = abs(s1 - s0) + abs(s2 - s1) + (abs(s3 - s2) + abs(s4 - s3))
            store(d, (1, run), grain + (abs(s5 - s4) + abs(s6 - s5) + abs(s7 - s6)))
            if y >= _RING - 1:
                sums = load(a, (0, run)), load(b, (0, run)), load(c, (0, run)), load(d, (0, run))
                store_samples(seams, (y - 1, run), _is_seam(sums, load(b, (1, run)), load(c, (1, run))))
