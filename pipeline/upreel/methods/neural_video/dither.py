"""Rounds luma to 8 bits, with a dither where denoising has left a slow gradient bare.

Noise hid the steps of such a gradient, and plain rounding would show them as bands. The pattern stands still, so an
encoder pays for it once, and its cells are 2x2, since an encoder drops anything finer. A sample that lies exactly on a
level gets none, so what is flat stays flat.
"""

import numpy as np
from numpy.typing import NDArray

from upreel.frames.plane import Geometry, Plane
from upreel.kernels.compiling import kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_copy, aligned_zeros, spare_plane, whole_vectors
from upreel.kernels.vector import load, select, store_pixels, to_floats
from upreel.kernels.whole import BLOCK, block_difference, load_block, load_samples

DEPTH = 12  # at which 8-bit luma is carried from the network to the rounding
APART = 4  # samples, between which a block's roughness is measured
CLEANED = 0.2, 0.4  # the mean that was taken from a block, in levels: from no dither to all of it
BARE = 0.9, 0.45  # its mean roughness, likewise
SLOPED = 0.2, 0.4  # how far the level ranges over five blocks each way, likewise: a flat field cannot band
_LEVEL = 1 << DEPTH - 8
_TILE = 128
_BLACK = np.zeros(BLOCK, np.uint8)


def _pattern() -> NDArray[np.float32]:
    """Uniform over two levels, which makes rounding unbiased: 0.58 RMS."""
    # Unlike a generator's methods, a bit generator's stream is the same in every NumPy.
    cells = (np.random.PCG64(0).random_raw((_TILE // 2, _TILE // 2)) >> np.uint64(58)) / 32 - 63 / 64
    return aligned_copy(np.kron(cells, np.ones((2, 2))))


PATTERN = _pattern()


def _amounts(sums: NDArray) -> NDArray[np.float32]:
    """From each block's sums of what was taken, roughness and level. In eighths, which multiply exactly."""
    taken, roughness, levels = sums / BLOCK**2
    levels = _around(np.add, levels, 1) / 9
    slopes = _around(np.maximum, levels, 2) - _around(np.minimum, levels, 2)
    amounts = np.interp(taken, CLEANED, (0, 1)) * np.interp(roughness, BARE[::-1], (1, 0))
    amounts *= np.interp(slopes, SLOPED, (0, 1))
    return (np.rint(8 * amounts) / 8).astype(np.float32)


def _around(combine: np.ufunc, blocks: NDArray, reach: int) -> NDArray:
    for _ in "down", "across":
        places = np.arange(len(blocks)) + np.arange(-reach, reach + 1)[:, None]
        blocks = combine.reduce(blocks.take(places, axis=0, mode="clip")).T
    return blocks


def _blocks_of(size: int, samples: int) -> NDArray[np.intp]:
    """The source's block under each sample of the output."""
    return (2 * np.arange(samples) + 1) * size // (2 * samples * BLOCK)


def reference(source: Plane, denoised: Plane, deep: Plane) -> NDArray:
    (height, width), reach = source.shape, BLOCK + APART
    sums, wide = np.zeros((3, -(-height // BLOCK), -(-width // BLOCK))), denoised.astype(int)
    for row, column in np.ndindex(sums.shape[1:]) if min(height, width) >= reach else ():
        y, x = min(row * BLOCK, height - reach), min(column * BLOCK, width - reach)
        others = source[y:, x:], wide[y + APART :, x:], wide[y:, x + APART :]
        taken, *rough = (np.abs(wide[y:, x:][:BLOCK, :BLOCK] - one[:BLOCK, :BLOCK]).sum() for one in others)
        sums[:, row, column] = taken, max(rough), source[y:, x:][:BLOCK, :BLOCK].sum()
    amounts = _amounts(sums)[np.ix_(*map(_blocks_of, source.shape, deep.shape))]
    pattern = PATTERN[np.ix_(*(np.arange(size) % _TILE for size in deep.shape))]
    return np.rint(deep / _LEVEL + pattern * amounts * (deep % _LEVEL > 0)).clip(0, 255)


class Ditherer:
    """Fill `deep` with the output's luma at DEPTH bits, and call it."""

    def __init__(self, geometry: Geometry) -> None:
        height, width = geometry.out_height, geometry.out_width
        self.deep = spare_plane((height, width), np.uint16)
        self._rows, self._columns = _blocks_of(geometry.in_height, height), _blocks_of(geometry.in_width, width)
        self._sums = np.zeros((3, -(-geometry.in_height // BLOCK), -(-geometry.in_width // BLOCK)), np.int32)
        self._line = aligned_zeros((whole_vectors(width),))

    def __call__(self, source: Plane, denoised: Plane, target: Plane) -> None:
        """`denoised` is at the source's size."""
        if min(source.shape) >= BLOCK + APART:
            _measure_blocks(source, denoised, _BLACK, self._sums)
        _round(self.deep, _amounts(self._sums), self._rows, self._columns, PATTERN, self._line, target)


@kernel
def _measure_blocks(source: NDArray, denoised: NDArray, black: NDArray, sums: NDArray) -> None:
    height, width = source.shape
    for row in range(sums.shape[1]):
        for column in range(sums.shape[2]):
            at = min(row * BLOCK, height - BLOCK - APART) * width + min(column * BLOCK, width - BLOCK - APART)
            own, noisy = load_block(denoised, at, width), load_block(source, at, width)
            sums[0, row, column] = block_difference(own, noisy)
            sums[2, row, column] = block_difference(noisy, load_block(black, 0, 0))
            down = block_difference(own, load_block(denoised, at + APART * width, width))
            sums[1, row, column] = max(down, block_difference(own, load_block(denoised, at + APART, width)))


@kernel
def _round(
    deep: NDArray, amounts: NDArray, rows: NDArray, columns: NDArray, pattern: NDArray, line: NDArray, target: NDArray
) -> None:
    height, width = target.shape
    for y in range(height):
        if y == 0 or rows[y] != rows[y - 1]:
            for x in range(width):
                line[x] = amounts[rows[y], columns[x]]
        for x in range(0, width, LANES):
            samples = load_samples(deep, (y, x))
            dither = select(samples & (_LEVEL - 1) > 0, load(pattern, (y % _TILE, x % _TILE)) * load(line, x), 0)
            store_pixels(target, (y, x), to_floats(samples) * (1 / _LEVEL) + dither, 255.0, width - x)
