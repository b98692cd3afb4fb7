"""Samples blocks between their pixels with a cubic, in integers. Results are 4096 times an 8-bit level."""

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.compiling import inline, subroutine
from upreel.kernels.processor import LANES
from upreel.kernels.vector import Vector, load_ints, store
from upreel.kernels.whole import BLOCK, load_pairs, pair_products
from upreel.methods.motion.search import PHASES

GAIN_BITS = 12


def _cubic_taps(sharpness: float) -> NDArray[np.int32]:
    distance = np.abs(np.arange(-1, 3) - np.arange(PHASES)[:, None] / PHASES)
    near = (sharpness + 2) * distance**3 - (sharpness + 3) * distance**2 + 1
    far = sharpness * (distance**3 - 5 * distance**2 + 8 * distance - 4)
    sums = np.rint(64 * np.where(distance <= 1, near, far).cumsum(axis=1))
    return np.diff(sums, prepend=0).astype(np.int32)


CUBIC_TAPS = _cubic_taps(-0.65)
"""(phase, tap): Keys' cubic from one sample before the position, in 64ths that sum to one."""
_PAIRED_TAPS = CUBIC_TAPS.astype(np.int16).view(np.int32)
LINES_SHAPE = 2, (BLOCK + 4) * BLOCK


@inline
def taps_at(position: int) -> tuple[int, int]:
    return _PAIRED_TAPS[position & (PHASES - 1), 0], _PAIRED_TAPS[position & (PHASES - 1), 1]


@inline
def _across(planes: NDArray, at: int, taps: tuple[int, int], depth: int) -> Vector:
    """In 64ths of an 8-bit level, which fit a signed half. So must the samples."""
    left, right = load_pairs(planes, at - 1), load_pairs(planes, at + 1)
    if depth == 16:
        left, right = (left >> 1) & 0x7FFF7FFF, (right >> 1) & 0x7FFF7FFF
    return (pair_products(left, taps[0]) + pair_products(right, taps[1])) >> min(depth, 15) - 8


@inline
def fill_lines(planes: NDArray, depth: int, corner: int, down: int, across: int, lines: NDArray, side: int) -> None:
    """Filters a moved block across, from the row above it on. Each of `lines` pairs a row with the next."""
    stride, taps = planes.shape[2], taps_at(across)
    for x in range(0, BLOCK, LANES):
        at = corner + ((down >> 4) - 1) * stride + (across >> 4) + x
        upper = _across(planes, at, taps, depth)
        for y in range(BLOCK + 3):
            at += stride
            lower = _across(planes, at, taps, depth)
            store(lines, (side, y * BLOCK + x), (upper & 0xFFFF) | (lower << 16))
            upper = lower


@inline
def filter_down(lines: NDArray, side: int, at: int, taps: tuple[int, int]) -> Vector:
    upper, lower = load_ints(lines, (side, at)), load_ints(lines, (side, at + 2 * BLOCK))
    return pair_products(upper, taps[0]) + pair_products(lower, taps[1])


@subroutine
def begin_doubling(planes: NDArray, depth: int, corner: int, down: int, across: int, lines: NDArray) -> tuple:
    """Readies `sub_pixels` for a moved block. They lie a quarter of a pixel from its samples."""
    upper, lower = down - PHASES // 4, down + PHASES // 4
    for side in range(2):
        fill_lines(planes, depth, corner, upper, across + (2 * side - 1) * (PHASES // 4), lines, side)
    return taps_at(upper), taps_at(lower), ((lower >> 4) - (upper >> 4)) * BLOCK


@inline
def sub_pixels(lines: NDArray, at: int, doubling: tuple) -> tuple[Vector, Vector, Vector, Vector]:
    """In reading order, of the block's samples from `at` on."""
    upper, lower, further = doubling
    a, b = filter_down(lines, 0, at, upper), filter_down(lines, 1, at, upper)
    return a, b, filter_down(lines, 0, at + further, lower), filter_down(lines, 1, at + further, lower)
