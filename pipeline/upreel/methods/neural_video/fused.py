"""The gated networks' kernel: a band of inputs, the layers, and the mix of their last row with the neighbours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.compiling import inline, kernel, subroutine
from upreel.kernels.convolution import Schedule
from upreel.kernels.processor import LANES
from upreel.kernels.vector import (
    Vector,
    interleave,
    load,
    load_ints,
    maximum,
    minimum,
    store_pixels,
    to_floats,
    to_ints,
)
from upreel.kernels.whole import BLOCK, store_samples, zero_ints
from upreel.kernels.words import level_of
from upreel.methods.motion.padded import CENTRE, MARGIN, PAD
from upreel.methods.neural_video.guard import AFTER, BEFORE, STEPS, TAKEN
from upreel.methods.neural_video.inputs import RING_ROWS, STEPS_PER_LEVEL, ColourInputs, LumaInputs
from upreel.methods.neural_video.weights import GATES, RESIDUALS
from upreel.methods.steered.layers import CHANNEL, REACH, START, WORDS, Layers, LayerTables, advance
from upreel.methods.steered.weights import ZERO, SteeredNetwork
from upreel.methods.wear.record import Wear

_NO_TRACES = np.zeros((0, 3, 0, 0), np.int16)


class FusedNetwork:
    """Runs a network over the inputs' window: luma into a plane of twice the size and one of its own, or U and V."""

    def __init__(
        self, network: SteeredNetwork, inputs: LumaInputs | ColourInputs, depth: int, doubled_depth: int | None = None
    ) -> None:
        assert network.margin <= MARGIN
        self._inputs, self._layers = inputs, Layers(network, RING_ROWS, inputs.planes[0].blocks[1] * BLOCK)
        self._levels = float(1 << depth - 8), float((1 << depth) - 1), float(1 << (doubled_depth or depth) - depth)

    def __call__(self, wear: Wear, first_target: NDArray, second_target: NDArray, traces: NDArray = _NO_TRACES) -> None:
        """It can fill the `traces` that `guard` reads. A frame that is missing adds nothing to them."""
        self._layers.steer(wear)
        first, last = self._inputs.planes[0], self._inputs.planes[-1]
        tables = *self._layers.tables.schedule, *self._layers.tables[1:]
        planes = first.samples, last.samples, first_target, second_target, traces
        for band in range(first.blocks[0]):
            self._inputs.fill(band, self._layers.ring)
            _run_band(*tables, *planes, *first.shape, band, *self._levels)
        traces[..., first.shape[1] + 1 :] = 0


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


@inline
def _over_pair(inputs: NDArray, first: int, x: int, byte: int, count: int) -> Vector:
    """What the frame has more than two neighbours, in steps: from so many of their bytes."""
    one, other, total = load_ints(inputs, (first, x)), load_ints(inputs, (first + 1, x)), zero_ints()
    for at in range(byte, byte + count):
        total += level_of(one, at) + level_of(other, at)
    return (2 * count * ZERO - total) * (STEPS // (2 * count * STEPS_PER_LEVEL))


@inline
def _trace(traces: NDArray, plane: int, y: int, column: int, taken: Vector, inputs: NDArray, count: int) -> None:
    store_samples(traces, (plane, TAKEN, y + 1, column + 1), to_ints(taken * STEPS))
    store_samples(traces, (plane, BEFORE, y + 1, column + 1), _over_pair(inputs, 0, column + MARGIN, plane, count))
    store_samples(traces, (plane, AFTER, y + 1, column + 1), _over_pair(inputs, 2, column + MARGIN, plane, count))


@subroutine
def _output_row(tables: LayerTables, sources: tuple, y: int, width: int, targets: tuple, levels: tuple) -> None:
    """Of the plane's row y. The last layer's column 0 lies its reach into the margin."""
    (level, peak, deeper), traces = levels, targets[2]
    deep_peak = (peak + 1) * deeper - 1
    tail, linear, (_, height, stride) = tables.layers[-1], tables.linear[y & 1], sources[0].shape
    sums, gains, reach = tables.arena[tail[START] :], tables.curves[y & 1, 0, tail[CHANNEL] :], tail[REACH]
    rows = sums, gains, tables.arena[(y + MARGIN) % RING_ROWS * tables.layers[0, WORDS] :], reach
    for column in range(0, width, LANES):
        x, at = column + MARGIN - reach, (CENTRE * height + PAD + y) * stride + PAD + column
        gates = _gate(sums, gains, 0, x), _gate(sums, gains, 1, x), _gate(sums, gains, 2, x), _gate(sums, gains, 3, x)
        near = _around(sources[0], at)
        first = _mix(0, near, linear, gates, rows, x, level)
        if len(linear) == 2:
            other = _around(sources[1], at)
            second = _mix(1, other, linear, gates, rows, x, level)
            if traces.size:
                _trace(traces, 0, y, column, (near[0] - first) * (1 / level), rows[2], 1)
                _trace(traces, 1, y, column, (other[0] - second) * (1 / level), rows[2], 1)
            store_pixels(targets[0], (y, column), first, peak, width - column)
            store_pixels(targets[1], (y, column), second, peak, width - column)
            continue
        second, third = _mix(1, near, linear, gates, rows, x, level), _mix(2, near, linear, gates, rows, x, level)
        fourth = _mix(3, near, linear, gates, rows, x, level)
        mean = (first + second + (third + fourth)) * 0.25
        store_pixels(targets[1], (y, column), mean, peak, width - column)
        if traces.size:
            _trace(traces, 0, y, column, (near[0] - mean) * (1 / level), rows[2], 4)
        upper, lower = interleave(first, second), interleave(third, fourth)
        for half in range(2):
            start = 2 * column + half * LANES
            store_pixels(targets[0], (2 * y, start), upper[half] * deeper, deep_peak, 2 * width - start)
            store_pixels(targets[0], (2 * y + 1, start), lower[half] * deeper, deep_peak, 2 * width - start)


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
    first_target: NDArray,
    second_target: NDArray,
    traces: NDArray,
    height: int,
    width: int,
    band: int,
    level: float,
    peak: float,
    deeper: float,
) -> None:
    """It takes no tuples, because numba is slow to find a tuple's type at each call."""
    tables = LayerTables(Schedule(words, places, offsets, groups), layers, arena, starts, curves, linear)
    margin = layers[-1, REACH]
    for newest in range(max(band * BLOCK, MARGIN - margin), min((band + 1) * BLOCK, MARGIN + height + margin)):
        advance(tables, MARGIN - margin, newest, width + MARGIN + margin)
        if newest - margin >= MARGIN:
            sources, targets = (first_source, second_source), (first_target, second_target, traces)
            _output_row(tables, sources, newest - margin - MARGIN, width, targets, (level, peak, deeper))
