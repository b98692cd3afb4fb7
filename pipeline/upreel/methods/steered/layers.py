"""A steered network's layers: a NumPy twin, then the kernel, in which each row of inputs gives a row of every layer.

Every layer writes a ring of rows (row, word, column) in one arena. No layer pads: a layer's row is numbered as the
input row at its middle, and its column 0 lies `spacing` further right than that of the layer before.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.activation import store_activations
from upreel.kernels.compiling import inline, subroutine
from upreel.kernels.convolution import LayerTaps, Schedule, aim, convolve, make_schedule, places_in_ring
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros
from upreel.kernels.tiles import EDGE_WIDTH, NARROW, TILE_CHANNELS, TILE_WIDTH, WIDE
from upreel.kernels.vector import store
from upreel.kernels.words import CHANNELS_PER_WORD
from upreel.methods.steered.weights import ZERO, SteeredNetwork

# The columns of the table of layers. Row 0 describes the ring of inputs.
START, ROWS, WORDS, SPACING, REACH, CHANNEL, CHANNELS = range(7)


def reference(network: SteeredNetwork, inputs: NDArray, margin: int, condition: Sequence[float]) -> NDArray:
    """The last layer's (row, column, channel), from the bytes less their zero with `margin` all round."""
    steering, features = network.steer(condition), inputs
    for kernel, spacing, channels in zip(network.kernels, network.spacing, network.channels, strict=True):
        height, width, margin = len(features) - 2 * spacing, features.shape[1] - 2 * spacing, margin - spacing
        taps = np.ndindex(kernel.shape[1:3])
        sums = sum(features[y * spacing :, x * spacing :][:height, :width] @ kernel[:, y, x].T for y, x in taps)
        parity = (np.arange(height)[:, None] - margin) % 2
        gain, bias = steering.gain[parity, channels], steering.whole_bias[parity, channels]
        if kernel is network.kernels[-1]:
            break
        below, zero = gain * network.slope[channels], network.zero[channels]
        offset = (zero + 0.5 - bias * np.where(bias < 0, below, gain)).astype(np.float32)
        levels = ((sums + bias) * np.where(sums + bias < 0, below, gain) + offset).astype(np.float32)
        features = np.floor(levels).clip(0, 255) - zero
    return ((sums + bias) * gain)[margin : height - margin, margin : width - margin]


class LayerTables(NamedTuple):
    """The last three follow the condition, for even rows and for odd ones."""

    schedule: Schedule
    layers: NDArray[np.int64]
    arena: NDArray[np.int32]  # (line, column)
    starts: NDArray[np.int32]  # (2, channel): the sums before any tap
    curves: NDArray[np.float32]  # (2, 3, channel): gain, gain below zero, offset
    linear: NDArray[np.float32]  # (2, output, sample around)


class Layers:
    """Steer it, and then let a kernel fill the rows of `ring` and `advance` the tables."""

    def __init__(self, network: SteeredNetwork, ring_rows: int, columns: int) -> None:
        self._network, self._condition = network, tuple[float, ...]()
        words = [one.shape[-1] // CHANNELS_PER_WORD for one in network.kernels]
        rows = [ring_rows, *(2 * spacing + 1 for spacing in network.spacing[1:]), 1]
        words.append(len(network.kernels[-1]))  # the tail's sums, a word each
        lines = np.cumsum([0, *np.multiply(rows, words)])
        channels = [slice(0, 0), *network.channels]
        layers: list[Any] = [
            lines[:-1],
            rows,
            words,
            [0, *network.spacing],
            np.cumsum([0, *network.spacing]),
            [one.start for one in channels],
            [one.stop - one.start for one in channels],
        ]
        # An odd number of cache lines to a line, so that a tile's taps do not share a few sets of the cache.
        arena = aligned_zeros((lines[-1], (-(-columns // EDGE_WIDTH) + 2 | 1) * EDGE_WIDTH), np.int32)
        rings = [(*shape, arena.shape[1]) for shape in zip(rows, words, strict=True)]
        schedule, surplus = make_schedule(list(map(_taps, network.kernels, network.spacing, rings)))
        zeros = [np.full(words[0] * CHANNELS_PER_WORD, ZERO), *(network.zero[one] for one in network.channels[:-1])]
        pairs = zip(network.kernels, zeros, strict=True)
        self._at_rest = surplus + np.concatenate([one.sum(axis=(1, 2), dtype=np.int32) @ zero for one, zero in pairs])
        count = len(self._at_rest)
        self.ring = arena[: lines[1]].reshape(rings[0])
        self.tables = LayerTables(
            layers=np.ascontiguousarray(np.transpose(layers), np.int64),
            arena=arena,
            schedule=schedule,
            starts=np.zeros((2, count), np.int32),
            curves=np.zeros((2, 3, count), np.float32),
            linear=np.zeros((2, (len(network.steering[-1]) - 2 * count) // 8, 8), np.float32),
        )

    def steer(self, condition: Sequence[float]) -> None:
        if tuple(condition) == self._condition:
            return
        network, tables, hidden = self._network, self.tables, len(self._network.slope)
        gain, bias, tables.linear[:] = network.steer(condition)
        tables.starts[:], tables.curves[:, 0] = bias - self._at_rest, gain
        gain, bias = gain[:, :hidden], bias[:, :hidden]
        tables.curves[:, 1, :hidden] = below = gain * network.slope
        # The half makes truncation round.
        tables.curves[:, 2, :hidden] = network.zero + 0.5 - bias * np.where(bias < 0, below, gain)
        self._condition = tuple(condition)


def _taps(kernel: NDArray[np.int8], spacing: int, ring: tuple[int, ...]) -> LayerTaps:
    sides = [side * spacing for side in range(kernel.shape[1])]
    return LayerTaps(kernel.reshape(len(kernel), -1, CHANNELS_PER_WORD), places_in_ring(ring, sides, sides))


@inline
def _tile_of_layer(
    shape: tuple, tables: LayerTables, layer: int, ring: NDArray, x: int, parity: int, row: NDArray
) -> None:
    entry, last = tables.layers[layer], layer == len(tables.layers) - 1
    for group in range(entry[CHANNELS] // TILE_CHANNELS):
        channel = entry[CHANNEL] + group * TILE_CHANNELS
        tile = convolve(shape, tables.starts[parity], ring, x, tables.schedule, channel)
        if last:
            for vector in range(len(tile)):
                for offset in range(TILE_CHANNELS):
                    store(row, (group * TILE_CHANNELS + offset, x + vector * LANES), tile[vector][offset])
        else:
            store_activations(row, tile, tables.curves[parity], channel, group, x)


@subroutine
def _layer_row(tables: LayerTables, layer: int, y: int, columns: int) -> None:
    before, entry = tables.layers[layer - 1], tables.layers[layer]
    ring, row_size = tables.arena[before[START] :], before[WORDS] * tables.arena.shape[1]
    top = (y - entry[SPACING]) % before[ROWS] * row_size
    aim(tables.schedule, entry[CHANNEL], entry[CHANNELS], top, before[ROWS] * row_size)
    row, wide = tables.arena[entry[START] + y % entry[ROWS] * entry[WORDS] :], columns // TILE_WIDTH * TILE_WIDTH
    for x in range(0, wide, TILE_WIDTH):
        _tile_of_layer(WIDE, tables, layer, ring, x, y & 1, row)
    for x in range(wide, columns, len(NARROW) * LANES):
        _tile_of_layer(NARROW, tables, layer, ring, x, y & 1, row)


@inline
def advance(tables: LayerTables, first: int, newest: int, columns: int) -> None:
    """Makes each layer's next row, once the inputs' rows from `first` to `newest` have been filled to `columns`."""
    for layer in range(1, len(tables.layers)):
        reach = tables.layers[layer, REACH]
        if newest - 2 * reach >= first:
            _layer_row(tables, layer, newest - reach, columns - 2 * reach)
