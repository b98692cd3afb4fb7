"""A window's planes side by side, with their edges repeated, so that blocks and taps need no bounds checks."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

from upreel.kernels.compiling import kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros
from upreel.kernels.whole import BLOCK, load_samples, store_samples, zero_ints

NEIGHBOURS = (-2, -1, 1, 2)  # in frames from the centre, which is kept after them
CENTRE = len(NEIGHBOURS)
MARGIN = 8  # blocks start this far before a plane, and end at least as far after it: the networks see that far
PAD = 48  # repeated samples before a plane, and PAD - MARGIN after its last block
FIRST = PAD - MARGIN  # where the first block starts
STRAY = FIRST - 8  # how far outside all blocks a moved one may lie, with room for its taps


def block_count(samples: int) -> int:
    return -(-(samples + 2 * MARGIN) // BLOCK)


class PaddedPlanes:
    def __init__(self, shape: tuple[int, int], dtype: DTypeLike, count: int = CENTRE + 1) -> None:
        self.shape = height, width = shape
        self.blocks = block_count(height), block_count(width)
        self.samples = aligned_zeros((count, *(blocks * BLOCK + 2 * FIRST for blocks in self.blocks)), dtype)
        self.inside = self.samples[:, PAD : PAD + height, PAD : PAD + width]

    def put(self, index: int, plane: NDArray) -> None:
        self.inside[index] = plane
        _repeat_edges(self.samples[index], *self.shape)

    def put_high_bits(self, index: int, deep: "PaddedPlanes", depth: int) -> None:
        _keep_high_bits(deep.samples[index], depth - 8, self.samples[index])

    def put_halved(self, index: int, larger: "PaddedPlanes") -> None:
        """Means of 2x2 samples of 8 bits."""
        _halve(larger.samples[index].view(np.uint16), *self.shape, self.samples[index])
        _repeat_edges(self.samples[index], *self.shape)


def pad(plane: NDArray) -> NDArray[np.int64]:
    """The twin of `put`."""
    after = [block_count(side) * BLOCK + 2 * FIRST - PAD - side for side in plane.shape]
    return np.pad(plane.astype(np.int64), [(PAD, count) for count in after], "edge")


def halve(plane: NDArray) -> NDArray[np.int64]:
    """The twin of `put_halved`, without the padding."""
    even = np.pad(plane.astype(np.int64), [(0, side % 2) for side in plane.shape], "edge")
    return (even.reshape(len(even) // 2, 2, -1, 2).sum(axis=(1, 3)) + 2) >> 2


@kernel
def _repeat_edges(padded: NDArray, height: int, width: int) -> None:
    rows, stride = padded.shape
    for y in range(PAD, PAD + height):
        first, last = zero_ints() + padded[y, PAD], zero_ints() + padded[y, PAD + width - 1]
        for x in range(0, PAD, LANES):
            store_samples(padded, (y, x), first)
        for x in range(PAD + width, stride, LANES):
            store_samples(padded, (y, min(x, stride - LANES)), last)
    for y in range(rows):
        nearest = min(max(y, PAD), PAD + height - 1)
        if nearest != y:
            for x in range(0, stride, LANES):
                store_samples(padded, (y, x), load_samples(padded, (nearest, x)))


@kernel
def _keep_high_bits(deep: NDArray, shift: int, target: NDArray) -> None:
    for at in range(0, deep.size, LANES):
        store_samples(target, at, load_samples(deep, at) >> shift)


@kernel
def _halve(pairs: NDArray, height: int, width: int, target: NDArray) -> None:
    for y in range(height):
        for x in range(0, width, LANES):
            upper = load_samples(pairs, (PAD + 2 * y, PAD // 2 + x))
            lower = load_samples(pairs, (PAD + 2 * y + 1, PAD // 2 + x))
            total = (upper & 255) + (upper >> 8) + (lower & 255) + (lower >> 8)
            store_samples(target, (PAD + y, PAD + x), (total + 2) >> 2)
