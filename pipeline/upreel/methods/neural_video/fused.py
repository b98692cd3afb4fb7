"""The gated networks' kernel: a band of inputs, the layers, and the mix of their last row with the neighbours."""

from typing import Any

from numpy.typing import NDArray

from upreel.kernels.compiling import inline, kernel, subroutine
from upreel.kernels.convolution import Schedule
from upreel.kernels.processor import LANES
from upreel.kernels.vector import Vector, interleave, load, load_ints, maximum, minimum, store_pixels, to_floats
from upreel.kernels.whole import BLOCK
from upreel.kernels.words import level_of
from upreel.methods.motion.padded import CENTRE, MARGIN, PAD
from upreel.methods.neural_video.inputs import RING_ROWS, STEPS_PER_LEVEL, ColourInputs, LumaInputs
from upreel.methods.neural_video.weights import GATES, RESIDUALS
from upreel.methods.steered.layers import CHANNEL, REACH, START, WORDS, Layers, LayerTables, advance
from upreel.methods.steered.weights import ZERO, SteeredNetwork
from upreel.methods.wear.record import Wear


class FusedNetwork:
    """Runs a network over the inputs' window: luma into a plane of twice the size and one of its own, or U and V."""

    def __init__(self, network: SteeredNetwork, inputs: LumaInputs | ColourInputs, depth: int) -> None:
        assert network.margin <= MARGIN
        self._inputs, self._depth = inputs, depth
        self._layers = Layers(network, RING_ROWS, inputs.planes[0].blocks[1] * BLOCK)

    def __call__(self, wear: Wear, first_target: NDArray, second_target: NDArray) -> None:
        self._layers.steer(wear)
        inputs, level, peak = self._inputs, float(1 << self._depth - 8), float((1 << self._depth) - 1)
        first, last = inputs.planes[0], inputs.planes[-1]
        tables = *self._layers.tables.schedule, *self._layers.tables[1:]
        for band in range(first.blocks[0]):
            inputs.fill(band, self._layers.ring)
            _run_band(
                *tables, first.samples, last.samples, *first.shape, band, first_target, second_target, level, peak
            )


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
def _output_row(
    tables: LayerTables, sources: tuple, y: int, width: int, targets: tuple, level: float, peak: float
) -> None:
    """Of the plane's row y. The last layer's column 0 lies its reach into the margin."""
    tail, linear, (_, height, stride) = tables.layers[-1], tables.linear[y & 1], sources[0].shape
    sums, gains, reach = tables.arena[tail[START] :], tables.curves[y & 1, 0, tail[CHANNEL] :], tail[REACH]
    rows = sums, gains, tables.arena[(y + MARGIN) % RING_ROWS * tables.layers[0, WORDS] :], reach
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
    tables = LayerTables(Schedule(words, places, offsets, groups), layers, arena, starts, curves, linear)
    margin = layers[-1, REACH]
    for newest in range(max(band * BLOCK, MARGIN - margin), min((band + 1) * BLOCK, MARGIN + height + margin)):
        advance(tables, MARGIN - margin, newest, width + MARGIN + margin)
        if newest - margin >= MARGIN:
            sources, targets = (first_source, second_source), (first_target, second_target)
            _output_row(tables, sources, newest - margin - MARGIN, width, targets, level, peak)
