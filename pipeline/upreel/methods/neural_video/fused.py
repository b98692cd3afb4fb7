"""The gated networks' kernel. Each new row of inputs gives one new row of every layer, and then one of the output.

Every layer writes a ring of rows (row, word, column) in one arena. No layer pads: a layer's row is numbered as the
input row at its middle, and its column 0 lies `spacing` further right than that of the layer before.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.activation import store_activations
from upreel.kernels.compiling import inline, kernel, subroutine
from upreel.kernels.convolution import LayerTaps, Schedule, aim, convolve, make_schedule, places_in_ring
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros
from upreel.kernels.tiles import NARROW, TILE_CHANNELS, TILE_WIDTH, WIDE
from upreel.kernels.vector import (
    Vector,
    interleave,
    load,
    load_ints,
    maximum,
    minimum,
    store,
    store_pixels,
    to_floats,
)
from upreel.kernels.whole import BLOCK
from upreel.kernels.words import CHANNELS_PER_WORD, level_of
from upreel.methods.motion.padded import CENTRE, MARGIN, PAD
from upreel.methods.neural_video.inputs import RING_ROWS, STEPS_PER_LEVEL, ZERO, ColourInputs, LumaInputs
from upreel.methods.neural_video.weights import GATES, RESIDUALS, GatedNetwork
from upreel.methods.wear.record import Wear

# The columns of the table of layers. Row 0 describes the ring of inputs.
_START, _ROWS, _WORDS, _SPACING, _REACH, _CHANNEL, _CHANNELS = range(7)


class _Tables(NamedTuple):
    """The last three follow the wear, for even rows and for odd ones."""

    schedule: Schedule
    layers: NDArray[np.int64]
    arena: NDArray[np.int32]  # (line, column)
    starts: NDArray[np.int32]  # (2, channel): the sums before any tap
    curves: NDArray[np.float32]  # (2, 3, channel): gain, gain below zero, offset
    linear: NDArray[np.float32]  # (2, output, sample around)


class FusedNetwork:
    """Runs a network over the inputs' window: luma into a plane of twice the size and one of its own, or U and V."""

    def __init__(self, network: GatedNetwork, inputs: LumaInputs | ColourInputs, depth: int) -> None:
        assert network.margin <= MARGIN
        self._network, self._inputs, self._depth, self._wear = network, inputs, depth, Wear()
        words = [inputs.quads, *(len(one) // CHANNELS_PER_WORD for one in network.kernels[:-1])]
        rows = [RING_ROWS, *(2 * spacing + 1 for spacing in network.spacing[1:]), 1]
        words.append(RESIDUALS + GATES)  # the tail's sums, a word each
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
        arena = aligned_zeros((lines[-1], (inputs.planes[0].blocks[1] + 2 | 1) * BLOCK), np.int32)
        rings = [(*shape, arena.shape[1]) for shape in zip(rows, words, strict=True)]
        schedule, surplus = make_schedule(list(map(_taps, network.kernels, network.spacing, rings)))
        zeros = [np.full(inputs.quads * TILE_CHANNELS, ZERO), *(network.zero[one] for one in network.channels[:-1])]
        pairs = zip(network.kernels, zeros, strict=True)
        self._at_rest = surplus + np.concatenate([one.sum(axis=(1, 2), dtype=np.int32) @ zero for one, zero in pairs])
        count = len(self._at_rest)
        self._ring = arena[: lines[1]].reshape(rings[0])
        self._tables = _Tables(
            layers=np.ascontiguousarray(np.transpose(layers), np.int64),
            arena=arena,
            schedule=schedule,
            starts=np.zeros((2, count), np.int32),
            curves=np.zeros((2, 3, count), np.float32),
            linear=np.zeros_like(network.steer(self._wear).linear),
        )
        self._steer(self._wear)

    def __call__(self, wear: Wear, first_target: NDArray, second_target: NDArray) -> None:
        if wear != self._wear:
            self._steer(wear)
        inputs, level, peak = self._inputs, float(1 << self._depth - 8), float((1 << self._depth) - 1)
        first, last = inputs.planes[0], inputs.planes[-1]
        tables = *self._tables.schedule, *self._tables[1:]
        for band in range(first.blocks[0]):
            inputs.fill(band, self._ring)
            _run_band(
                *tables, first.samples, last.samples, *first.shape, band, first_target, second_target, level, peak
            )

    def _steer(self, wear: Wear) -> None:
        network, tables, hidden = self._network, self._tables, len(self._network.slope)
        gain, bias, tables.linear[:] = network.steer(wear)
        tables.starts[:], tables.curves[:, 0] = bias - self._at_rest, gain
        gain, bias = gain[:, :hidden], bias[:, :hidden]
        tables.curves[:, 1, :hidden] = below = gain * network.slope
        # The half makes truncation round.
        tables.curves[:, 2, :hidden] = network.zero + 0.5 - bias * np.where(bias < 0, below, gain)
        self._wear = wear


def _taps(kernel: NDArray[np.int8], spacing: int, ring: tuple[int, ...]) -> LayerTaps:
    sides = [side * spacing for side in range(kernel.shape[1])]
    return LayerTaps(kernel.reshape(len(kernel), -1, CHANNELS_PER_WORD), places_in_ring(ring, sides, sides))


@inline
def _tile_of_layer(shape: tuple, tables: _Tables, layer: int, ring: NDArray, x: int, parity: int, row: NDArray) -> None:
    entry, last = tables.layers[layer], layer == len(tables.layers) - 1
    for group in range(entry[_CHANNELS] // TILE_CHANNELS):
        channel = entry[_CHANNEL] + group * TILE_CHANNELS
        tile = convolve(shape, tables.starts[parity], ring, x, tables.schedule, channel)
        if last:
            for vector in range(len(tile)):
                for offset in range(TILE_CHANNELS):
                    store(row, (group * TILE_CHANNELS + offset, x + vector * LANES), tile[vector][offset])
        else:
            store_activations(row, tile, tables.curves[parity], channel, group, x)


@subroutine
def _layer_row(tables: _Tables, layer: int, y: int, columns: int) -> None:
    before, entry = tables.layers[layer - 1], tables.layers[layer]
    ring, row_size = tables.arena[before[_START] :], before[_WORDS] * tables.arena.shape[1]
    top = (y - entry[_SPACING]) % before[_ROWS] * row_size
    aim(tables.schedule, entry[_CHANNEL], entry[_CHANNELS], top, before[_ROWS] * row_size)
    row, wide = tables.arena[entry[_START] + y % entry[_ROWS] * entry[_WORDS] :], columns // TILE_WIDTH * TILE_WIDTH
    for x in range(0, wide, TILE_WIDTH):
        _tile_of_layer(WIDE, tables, layer, ring, x, y & 1, row)
    for x in range(wide, columns, len(NARROW) * LANES):
        _tile_of_layer(NARROW, tables, layer, ring, x, y & 1, row)


@inline
def _around(planes: NDArray, at: int) -> tuple[Vector, Any]:
    """Samples, and the eight around them less those."""
    own, above, below = load(planes, at), at - planes.shape[2], at + planes.shape[2]
    upper = load(planes, above - 1) - own, load(planes, above) - own, load(planes, above + 1) - own
    lower = load(planes, below - 1) - own, load(planes, below) - own, load(planes, below + 1) - own
    return own, (*upper, load(planes, at - 1) - own, load(planes, at + 1) - own, *lower)


@inline
def _gate(sums: NDArray, gains: NDArray, neighbour: int, x: int) -> Vector:
    opening = to_floats(load_ints(sums, (RESIDUALS + neighbour, x))) * gains[RESIDUALS + neighbour]
    opening = minimum(maximum(opening, 0), 1)
    return opening * opening * (1 / STEPS_PER_LEVEL)


@inline
def _mix(output: int, near: tuple, linear: NDArray, gates: tuple, rows: tuple, x: int, level: float) -> Vector:
    (own, around), (sums, gains, inputs, shift) = near, rows
    change = to_floats(load_ints(sums, (output, x))) * gains[output]
    for neighbour in range(GATES):
        change += gates[neighbour] * to_floats(level_of(load_ints(inputs, (neighbour, x + shift)), output) - ZERO)
    detail = change * level
    for tap in range(len(around)):
        detail += around[tap] * linear[output, tap]
    return own + detail


@subroutine
def _output_row(tables: _Tables, sources: tuple, y: int, width: int, targets: tuple, level: float, peak: float) -> None:
    """Of the plane's row y. The last layer's column 0 lies its reach into the margin."""
    tail, linear, (_, height, stride) = tables.layers[-1], tables.linear[y & 1], sources[0].shape
    sums, gains, reach = tables.arena[tail[_START] :], tables.curves[y & 1, 0, tail[_CHANNEL] :], tail[_REACH]
    rows = sums, gains, tables.arena[(y + MARGIN) % RING_ROWS * tables.layers[0, _WORDS] :], reach
    for column in range(0, width, LANES):
        x, at = column + MARGIN - reach, (CENTRE * height + PAD + y) * stride + PAD + column
        gates = _gate(sums, gains, 0, x), _gate(sums, gains, 1, x), _gate(sums, gains, 2, x), _gate(sums, gains, 3, x)
        near = _around(sources[0], at)
        first = _mix(0, near, linear, gates, rows, x, level)
        if len(linear) == 2:
            second = _mix(1, _around(sources[1], at), linear, gates, rows, x, level)
            store_pixels(targets[0], (y, column), first, peak, width - column)
            store_pixels(targets[1], (y, column), second, peak, width - column)
            continue
        second, third = _mix(1, near, linear, gates, rows, x, level), _mix(2, near, linear, gates, rows, x, level)
        fourth = _mix(3, near, linear, gates, rows, x, level)
        store_pixels(targets[1], (y, column), (first + second + (third + fourth)) * 0.25, peak, width - column)
        upper, lower = interleave(first, second), interleave(third, fourth)
        for half in range(2):
            start = 2 * column + half * LANES
            store_pixels(targets[0], (2 * y, start), upper[half], peak, 2 * width - start)
            store_pixels(targets[0], (2 * y + 1, start), lower[half], peak, 2 * width - start)


@kernel
def _run_band(
    words: NDArray,
    places: NDArray,
    offsets: NDArray,
    groups: NDArray,
    layers: NDArray,
    arena: NDArray,
    starts: NDArray,
    curves: NDArray,
    linear: NDArray,
    first_source: NDArray,
    second_source: NDArray,
    height: int,
    width: int,
    band: int,
    first_target: NDArray,
    second_target: NDArray,
    level: float,
    peak: float,
) -> None:
    """It takes no tuples, because numba is slow to find a tuple's type at each call."""
    tables = _Tables(Schedule(words, places, offsets, groups), layers, arena, starts, curves, linear)
    margin = layers[-1, _REACH]
    for newest in range(max(band * BLOCK, MARGIN - margin), min((band + 1) * BLOCK, MARGIN + height + margin)):
        for layer in range(1, len(layers)):
            reach = layers[layer, _REACH]
            if newest - 2 * reach >= MARGIN - margin:
                _layer_row(tables, layer, newest - reach, width + MARGIN + margin - 2 * reach)
        if newest - margin >= MARGIN:
            sources, targets = (first_source, second_source), (first_target, second_target)
            _output_row(tables, sources, newest - margin - MARGIN, width, targets, level, peak)
