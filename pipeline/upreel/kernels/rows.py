"""Rows of floats, as kernels keep them: aligned, a whole number of vectors long, with a margin on either side."""

import math

import numpy as np
from numpy.typing import DTypeLike, NDArray

from upreel.kernels.compiling import inline
from upreel.kernels.processor import LANES
from upreel.kernels.vector import load, splat, store

_ALIGNMENT = 64  # bytes: a vector that straddles two cache lines loads half as fast


def whole_vectors(count: int) -> int:
    """`count`, rounded up to a multiple of LANES."""
    return -(-count // LANES) * LANES


def in_vectors(table: NDArray) -> NDArray:
    """A table with an entry per pixel as (vector, lane, ...). The last entry fills the last vector."""
    pixels = np.minimum(np.arange(whole_vectors(len(table))), len(table) - 1)
    return table[pixels.reshape(-1, LANES)]


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> NDArray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)


def spare_plane(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray:
    """With room after it, so that a whole vector can be loaded from any sample on."""
    return aligned_zeros((math.prod(shape) + LANES,), dtype)[:-LANES].reshape(shape)


def aligned_copy(array: NDArray, dtype: DTypeLike = np.float32) -> NDArray:
    copy = aligned_zeros(array.shape, dtype)
    copy[...] = array
    return copy


@inline
def widen_row(plane: NDArray, y: int, row: NDArray, margin: int) -> None:
    """Puts a plane's row y into the float32 `row` from `margin` on, and repeats its end pixels out to both ends.

    A y outside the plane means the nearest row. `margin` is a multiple of LANES, and at least LANES floats follow
    the pixels.
    """
    height, width = plane.shape
    y = min(max(y, 0), height - 1)
    if width < LANES:
        for x in range(width):
            row[margin + x] = plane[y, x]
    else:
        for x in range(0, width - LANES, LANES):
            store(row, margin + x, load(plane, (y, x)))
        store(row, margin + width - LANES, load(plane, (y, width - LANES)))
    repeat_ends(row, margin, width)


@inline
def repeat_ends(row: NDArray, margin: int, width: int) -> None:
    """Repeats the first and the last of the `width` floats from `margin` on, out to the ends of `row`."""
    first, last = splat(row[margin]), splat(row[margin + width - 1])
    for x in range(0, margin, LANES):
        store(row, x, first)
    for x in range(margin + width, row.size - LANES, LANES):
        store(row, x, last)
    store(row, row.size - LANES, last)
