"""A frame at a model's own scale: put together from tiles, and resampled from there to the target.

It is held in 16 bits, half the size of floats and as fine as any output.
"""

import numpy as np
from numpy.typing import NDArray

from upreel.frames.formats import FrameFormat
from upreel.frames.lattice import Lattice, luma_lattice
from upreel.frames.plane import Plane
from upreel.kernels.compiling import kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros, whole_vectors
from upreel.kernels.vector import load, store_pixels
from upreel.methods.filters import LANCZOS, grid_taps
from upreel.methods.resample import Tables, make_tables, resample_row
from upreel.models.description import Model
from upreel.models.network import network_for
from upreel.models.tiling import cut, lay_out

_FULL = 65535


@kernel
def _paste(
    tile: NDArray, skipped: tuple, mix: NDArray, down: NDArray, across: NDArray, place: tuple, plane: NDArray
) -> None:
    """Adds a weighted part of a tile to a plane. `mix` has a weight for each of three channels, and an offset."""
    zero, one, last = np.float32(0), np.float32(1), len(tile) - 1
    first_weight, second_weight, third_weight, offset = mix[0], mix[1], mix[2], mix[3]
    for y in range(down.size):
        row, left, share = skipped[0] + y, skipped[1], down[y]
        first, second, third = tile[0, row, left:], tile[last // 2, row, left:], tile[last, row, left:]
        line = plane[place[0] + y, place[1] :]
        for x in range(across.size):
            value = first_weight * min(max(first[x], zero), one) + second_weight * min(max(second[x], zero), one)
            value += third_weight * min(max(third[x], zero), one) + offset
            line[x] = np.int32(
                min(np.float32(line[x]) + share * across[x] * value + np.float32(0.5), np.float32(_FULL))
            )


@kernel
def _resample_sum(
    large: NDArray, tables: Tables, gain: float, small: NDArray, small_tables: Tables, lines: NDArray, peak: float,
    target: NDArray,
) -> None:  # fmt: skip
    width = target.shape[1]
    for y in range(len(target)):
        resample_row(large, tables, y, lines[0], 0.0)
        resample_row(small, small_tables, y, lines[1], 0.0)
        for x in range(0, width, LANES):
            store_pixels(target[y], x, load(lines[0], x) * gain + load(lines[1], x), peak, width - x)


class Enlargement:
    """Fill `images`, with 0 to 1, and call it. Each of `planes` then holds a row of `mixes` of the model's channels."""

    def __init__(self, model: Model, source: FrameFormat, mixes: NDArray) -> None:
        """A row of `mixes` is three weights and an offset, which together give 0 to 1."""
        signature, scale = model.profile.signature, model.profile.sizes.scale
        self._network, self._batch = network_for(model), signature.batch
        self._tiles = lay_out(model.profile, source.height, source.width)
        self._mixes = (mixes * _FULL).astype(np.float32)
        self.images = np.empty((signature.input.frames, signature.channels, source.height, source.width), np.float32)
        self.planes = np.empty((len(mixes), source.height * scale, source.width * scale), np.uint16)
        self.lattice = luma_lattice(FrameFormat(source.width * scale, source.height * scale), source)
        self.source_lattice = luma_lattice(source, source)

    def __call__(self) -> None:
        self.planes.fill(0)
        for first in range(0, len(self._tiles), self._batch):
            spans = self._tiles[first : first + self._batch]
            tiles = [cut(self.images, *each) for each in spans]
            batch = np.stack((tiles * self._batch)[: self._batch]) if self._batch > 1 else tiles[0][None]
            for tile, (rows, columns) in zip(self._network(batch), spans, strict=False):
                skipped, place = (rows.skipped, columns.skipped), (rows.place, columns.place)
                for plane, mix in zip(self.planes, self._mixes, strict=True):
                    _paste(tile, skipped, mix, rows.weights, columns.weights, place, plane)


class Finisher:
    """Makes a target plane: an enlargement's plane times a gain, plus a plane of floats at the source's size."""

    def __init__(self, enlargement: Enlargement, target: Lattice, depth: int) -> None:
        self._large = make_tables(*grid_taps(enlargement.lattice.grid_to(target), LANCZOS))
        self._small = make_tables(*grid_taps(enlargement.source_lattice.grid_to(target), LANCZOS))
        self._lines, self._peak = aligned_zeros((2, whole_vectors(target.size[0]))), float((1 << depth) - 1)

    def __call__(self, large: NDArray, gain: float, rest: NDArray, target: Plane) -> None:
        _resample_sum(large, self._large, np.float32(gain / _FULL), rest, self._small, self._lines, self._peak, target)
