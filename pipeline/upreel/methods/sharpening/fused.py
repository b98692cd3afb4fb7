"""The sharpener's kernel. Each row of the source gives a row of inputs, of every layer, and two or four of output.

The inputs are two words of differences, so that a flat field gives ZERO everywhere:

    the four restored sub-pixels, less their mean;
    the means to the right and below, less that mean; that mean less the four beside it; the source less that mean
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from upreel.frames.grid import Grid
from upreel.frames.plane import Geometry, Plane
from upreel.kernels.compiling import inline, kernel, subroutine
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros, whole_vectors, widen_row
from upreel.kernels.vector import Vector, deinterleave, interleave, load, load_ints, store, store_pixels, to_floats
from upreel.kernels.words import pack_word
from upreel.methods.filters import BICUBIC, grid_taps
from upreel.methods.resample import Tables, make_tables, resample_row
from upreel.methods.steered.layers import CHANNEL, CHANNELS, REACH, START, Layers, LayerTables, advance
from upreel.methods.steered.weights import ZERO, SteeredNetwork

_PAD = 16  # source pixels before a row of cells: a whole number of vectors, and more than a network's margin
_SUM, _SOURCE = 4, 5  # a row of cells holds the four sub-pixels, and then these
_RING = 3


class FusedSharpener:
    """From a source and its restored double to `factor` times the source's size, which is 2, or the network's own 4."""

    def __init__(self, network: SteeredNetwork, shape: tuple[int, int], factor: int, depth: int) -> None:
        assert network.margin < _PAD and network.spacing[0] == 1 and factor * factor <= len(network.kernels[-1])
        (height, width), self._depth = shape, depth
        self._layers, columns = Layers(network, _RING, width + 2 * network.margin), whole_vectors(width) + 3 * _PAD
        self._cells, self._lines = aligned_zeros((_RING, _SOURCE + 1, columns)), aligned_zeros((2, 4 * columns))
        enlarging = Grid.centred(Geometry(2 * width, 2 * height, 4 * width, 4 * height))
        self._bicubic = make_tables(*grid_taps(enlarging, BICUBIC))

    def __call__(self, condition: Sequence[float], share: float, source: Plane, doubled: Plane, target: Plane) -> None:
        """Adds that share of the network's residual."""
        self._layers.steer(condition)
        level, peak = np.float32(1 << self._depth - 8), float((1 << self._depth) - 1)
        buffers = self._layers.tables, self._layers.ring, self._cells, self._lines, self._bicubic
        _sharpen(*buffers, source, doubled, level, np.float32(share), peak, target)


@subroutine
def _split_row(source: NDArray, doubled: NDArray, y: int, lines: NDArray, cells: NDArray) -> None:
    columns = cells.shape[1]
    widen_row(doubled, 2 * y, lines[0, : 2 * columns], 2 * _PAD)
    widen_row(doubled, 2 * y + 1, lines[1, : 2 * columns], 2 * _PAD)
    widen_row(source, y, cells[_SOURCE], _PAD)
    for x in range(0, columns, LANES):
        a, b = deinterleave(load(lines, (0, 2 * x)), load(lines, (0, 2 * x + LANES)))
        c, d = deinterleave(load(lines, (1, 2 * x)), load(lines, (1, 2 * x + LANES)))
        store(cells, (0, x), a)
        store(cells, (1, x), b)
        store(cells, (2, x), c)
        store(cells, (3, x), d)
        store(cells, (_SUM, x), a + b + (c + d))


@inline
def _byte(quarters: Vector, step: float) -> Vector:
    """Floats hold all of this exactly. The half makes truncation round."""
    return quarters * step + (ZERO + 0.5)


@inline
def _from_mean(cells: NDArray, at: tuple, own: Vector, step: float) -> Vector:
    return _byte(load(cells, at) * 4 - own, 2 * step)


@subroutine
def _input_row(
    above: NDArray, cells: NDArray, below: NDArray, margin: int, width: int, step: float, row: NDArray
) -> None:
    for column in range(0, width + 2 * margin, LANES):
        x = column + _PAD - margin
        own, right, under = load(cells, (_SUM, x)), load(cells, (_SUM, x + 1)), load(below, (_SUM, x))
        a, b = _from_mean(cells, (0, x), own, step), _from_mean(cells, (1, x), own, step)
        c, d = _from_mean(cells, (2, x), own, step), _from_mean(cells, (3, x), own, step)
        store(row, (0, column), pack_word(a, b, c, d))
        beside = right + under + (load(cells, (_SUM, x - 1)) + load(above, (_SUM, x)))
        a, b = _byte(right - own, step), _byte(under - own, step)
        c, d = _byte(own * 4 - beside, step), _from_mean(cells, (_SOURCE, x), own, step)
        store(row, (1, column), pack_word(a, b, c, d))


@inline
def _residual(sums: NDArray, gains: NDArray, channel: int, x: int) -> Vector:
    return to_floats(load_ints(sums, (channel, x))) * gains[channel]


@inline
def _mean_residual(sums: NDArray, gains: NDArray, first: int, x: int) -> Vector:
    """Of 2x2 sub-pixels among 4x4."""
    upper = _residual(sums, gains, first, x) + _residual(sums, gains, first + 1, x)
    return (upper + (_residual(sums, gains, first + 4, x) + _residual(sums, gains, first + 5, x))) * 0.25


@inline
def _add_pair(base: NDArray, even: Vector, odd: Vector, gain: float, peak: float, row: NDArray, x: int) -> None:
    low, high = interleave(even, odd)
    store_pixels(row, x, low * gain + load(base, x), peak, row.size - x)
    store_pixels(row, x + LANES, high * gain + load(base, x + LANES), peak, row.size - x - LANES)


@subroutine
def _doubled_row(
    sums: NDArray, gains: NDArray, line: int, base: NDArray, gain: float, peak: float, row: NDArray
) -> None:
    for x in range(0, row.size // 2, LANES):
        if gains.size == 4:
            even, odd = _residual(sums, gains, 2 * line, x), _residual(sums, gains, 2 * line + 1, x)
        else:
            even, odd = _mean_residual(sums, gains, 8 * line, x), _mean_residual(sums, gains, 8 * line + 2, x)
        _add_pair(base, even, odd, gain, peak, row, 2 * x)


@subroutine
def _quadrupled_row(
    sums: NDArray, gains: NDArray, line: int, base: NDArray, gain: float, peak: float, row: NDArray
) -> None:
    for x in range(0, row.size // 4, LANES):
        even = interleave(_residual(sums, gains, 4 * line, x), _residual(sums, gains, 4 * line + 2, x))
        odd = interleave(_residual(sums, gains, 4 * line + 1, x), _residual(sums, gains, 4 * line + 3, x))
        _add_pair(base, even[0], odd[0], gain, peak, row, 4 * x)
        _add_pair(base, even[1], odd[1], gain, peak, row, 4 * x + 2 * LANES)


@kernel
def _sharpen(
    tables: LayerTables, ring: NDArray, cells: NDArray, lines: NDArray, bicubic: Tables, source: NDArray,
    doubled: NDArray, level: float, share: float, peak: float, target: NDArray,
) -> None:  # fmt: skip
    (height, width), tail, factor = source.shape, tables.layers[-1], len(target) // len(source)
    margin, sums, base = tail[REACH], tables.arena[tail[START] :], lines[0]
    for y in range(-margin - 1, height + margin + 1):
        newest = y - 1 + _PAD  # the inputs lag a row behind the cells, and are numbered from an even row above
        _split_row(source, doubled, y, lines, cells[(newest + 1) % _RING])
        if newest < _PAD - margin:
            continue
        above, here, below = cells[(newest - 1) % _RING], cells[newest % _RING], cells[(newest + 1) % _RING]
        _input_row(above, here, below, margin, width, np.float32(0.25) / level, ring[newest % _RING])
        advance(tables, _PAD - margin, newest, width + 2 * margin)
        done = newest - margin - _PAD
        gains = tables.curves[done & 1, 0, tail[CHANNEL] : tail[CHANNEL] + tail[CHANNELS]]
        for line in range(factor * (done >= 0)):
            if factor == 2:
                widen_row(doubled, 2 * done + line, base[: 2 * cells.shape[2]], np.intp(0))
                _doubled_row(sums, gains, line, base, share * level, peak, target[2 * done + line])
            else:
                resample_row(doubled, bicubic, 4 * done + line, base, 0.0)
                _quadrupled_row(sums, gains, line, base, share * level, peak, target[4 * done + line])
