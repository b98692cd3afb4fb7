"""Gives back what the network took for noise, where it is too large to be noise: snow, rain, sparks, a far walker.

A network that is trained for the least error fades whatever is faint and in no neighbour, since that is mostly noise.

    evidence = how far a smoothed sample stands out from the frames on both sides, the way that it was faded
    weight   = evidence is clear of the noise, and a fair share of it was taken
    result  += min(GROWTH * smoothed weight, 1) * what was taken, which is doubled bilinearly for luma

A plane's traces are int16 (3, row, column) in sixteenths of an 8-bit level, with a border of zeros: what was taken
from each sample, and what it has more than the two frames before and the two after, along the motion.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from upreel.frames.plane import Plane
from upreel.kernels.compiling import inline, kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros, whole_vectors
from upreel.kernels.vector import (
    Vector,
    any_lane,
    interleave,
    load,
    maximum,
    minimum,
    select,
    splat,
    store,
    store_pixels,
)
from upreel.methods.wear.record import to_levels

TAKEN, BEFORE, AFTER = range(3)
STEPS = 16  # of a trace, to a level
DOUBTFUL, CERTAIN = 2.5, 4.0  # evidence, in deviations of the smoothed noise
SLIGHT, FAIR = 0.15, 0.25  # the share of the evidence that was taken
UNREST = 0.45  # of the difference between the two sides, which counts as noise: there the motion was followed badly
GROWTH = 2.5  # takes the weight out to a spot's rim
FOR_FIELDS = 2.0  # times the noise, more: a deinterlacer's errors are in no neighbour either
_NOISE_LEFT, _ERROR_LEFT, _LEAST = 0.42, 0.25, 0.3  # after smoothing: shares of the wear, and levels
_HEAVY, _CAUTION = (1.5, 2.2), 1.4  # between these levels noise comes to count so much more: its specks would show
_SAMPLES = 2000  # for a median
_TAPS = (0.25, 0.5, 0.25)
_WINDOW = np.outer(_TAPS, _TAPS).astype(np.float32).ravel()
_RING = 4


def new_traces(planes: int, shape: tuple[int, int]) -> NDArray[np.int16]:
    return aligned_zeros((planes, 3, shape[0] + 2, whole_vectors(shape[1]) + LANES), np.int16)


def make_up_for_missing(traces: NDArray, usable: NDArray[np.bool_]) -> None:
    """A side that has one frame counts it twice, and one that has none takes the other's word."""
    counts = {BEFORE: usable[:2].sum(), AFTER: usable[2:].sum()}
    for side, count in counts.items():
        if count == 1:
            traces[:, side] *= 2
    for side, other in (BEFORE, AFTER), (AFTER, BEFORE):
        if not counts[side]:
            traces[:, side] = traces[:, other]


def noise_in(traces: NDArray, width: int, noise: float, error: float) -> float:
    """The deviation of smoothed noise, in steps, from those two amounts of a `Wear`, unless the frame shows more."""
    by_meter = max(_NOISE_LEFT * to_levels(noise), _ERROR_LEFT * to_levels(error), _LEAST)
    deviation = max(_deviation(traces[BEFORE:], width), by_meter * STEPS)
    return deviation * float(np.interp(deviation / STEPS, _HEAVY, (1, _CAUTION)))


def noise_in_taken(traces: NDArray, width: int) -> float:
    return max(_deviation(traces[:BEFORE], width), _LEAST * STEPS)


def _deviation(planes: NDArray, width: int) -> float:
    """Of the planes' smoothed mean, robustly."""
    height = planes.shape[1] - 2
    step = math.isqrt(height * width // _SAMPLES) + 1
    around = sliding_window_view(planes[:, :, : width + 2], (3, 3), (1, 2))[:, ::step, ::step]
    sizes = np.abs((around.reshape(len(planes), -1, 9) @ _WINDOW).mean(axis=0))
    return 1.48 * float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2])


def reference(traces: NDArray, width: int, noise: float, doubles: bool) -> NDArray:
    """What is added to the result, in 8-bit levels."""

    def smoothed(plane: NDArray) -> NDArray:
        padded = np.pad(plane, 1)
        rows = (padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4
        return (rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]) / 4

    inside = traces[:, 1:-1, 1 : width + 1].astype(np.float64)
    taken, before, after = map(smoothed, inside)
    evidence = np.minimum(before * np.sign(taken), after * np.sign(taken))
    local_noise = np.maximum(noise, UNREST * smoothed(np.abs(inside[BEFORE] - inside[AFTER])))
    clear = np.interp(evidence / local_noise, (DOUBTFUL, CERTAIN), (0, 1))
    weight = clear * np.interp(np.abs(taken) / np.maximum(evidence, 1), (SLIGHT, FAIR), (0, 1))
    given = np.minimum(GROWTH * smoothed(weight), 1) * inside[TAKEN] / STEPS
    return smoothed(np.kron(np.pad(given, 1), np.ones((2, 2))))[2:-2, 2:-2] if doubles else given


def give_back(traces: NDArray, width: int, noise: float, result: Plane, depth: int) -> None:
    """`noise` is in steps. `result` has that depth, and the traces' size or twice it."""
    weights, given = aligned_zeros((2, _RING + 1, traces.shape[2]))
    gain, peak = np.float32((1 << depth - 8) / STEPS), float((1 << depth) - 1)
    _give_back(traces, width, np.float32(noise), weights, given, gain, peak, result)


@inline
def _across(plane: NDArray, y: int, x: int) -> Vector:
    return load(plane, (y, x)) + load(plane, (y, x + 2)) + load(plane, (y, x + 1)) * 2


@inline
def _smoothed(plane: NDArray, rows: tuple, x: int) -> Vector:
    return (_across(plane, rows[0], x) + _across(plane, rows[2], x) + _across(plane, rows[1], x) * 2) * (1 / 16)


@inline
def _ramp(value: Vector, start: float, end: float) -> Vector:
    return minimum(maximum((value - start) * (1 / (end - start)), 0), 1)


@inline
def _weight(traces: NDArray, y: int, x: int, noise: float) -> Vector:
    rows = y, y + 1, y + 2
    taken, before = _smoothed(traces[TAKEN], rows, x), _smoothed(traces[BEFORE], rows, x)
    after = _smoothed(traces[AFTER], rows, x)
    evidence, unrest = select(taken > 0, minimum(before, after), maximum(before, after) * -1), splat(0)
    if not any_lane(evidence > DOUBTFUL * noise):
        return splat(0)
    for down in range(3):
        for across in range(3):
            difference = load(traces, (BEFORE, y + down, x + across)) - load(traces, (AFTER, y + down, x + across))
            unrest += abs(difference) * (_TAPS[down] * _TAPS[across])
    clear = _ramp(evidence / maximum(unrest * UNREST, noise), DOUBTFUL, CERTAIN)
    return clear * _ramp(abs(taken) / maximum(evidence, 1), SLIGHT, FAIR)


@inline
def _between_rows(given: NDArray, own: int, other: int, x: int) -> Vector:
    return load(given, (own, x)) * 3 + load(given, (other, x))


@inline
def _add(change: Vector, row: NDArray, x: int, peak: float, spare: NDArray) -> None:
    if not any_lane(abs(change) > 0):
        return
    if x + LANES <= row.size:
        store_pixels(row, x, load(row, x) + change, peak, LANES)
    else:  # a whole vector might end outside the plane
        store(spare, 0, change)
        for at in range(x, row.size):
            row[at] = min(max(np.rint(row[at] + spare[at - x]), 0), peak)


@inline
def _add_doubled(given: NDArray, own: int, other: int, x: int, gain: float, peak: float, row: NDArray) -> None:
    """To a row that lies a quarter of the way from one row of `given` to the other."""
    middle = _between_rows(given, own, other, x + 1) * 3
    even, odd = middle + _between_rows(given, own, other, x), middle + _between_rows(given, own, other, x + 2)
    halves = interleave(even * (gain / 16), odd * (gain / 16))
    for half in range(2):
        _add(halves[half], row, 2 * x + half * LANES, peak, given[_RING])


@kernel
def _give_back(
    traces: NDArray, width: int, noise: float, weights: NDArray, given: NDArray, gain: float, peak: float,
    result: NDArray,
) -> None:  # fmt: skip
    """Each step is a row behind the one before. `weights` and `given` are rings of rows, and a spare one."""
    height = traces.shape[1] - 2
    for y in range(height + 2):
        new, last, older, oldest = y % _RING, (y + 3) % _RING, (y + 2) % _RING, (y + 1) % _RING
        for x in range(0, width, LANES):
            store(weights, (new, x + 1), _weight(traces, y, x, noise) if y < height else splat(0))
        weights[new, width + 1] = 0
        for x in range(0, width, LANES):
            share = minimum(_smoothed(weights, (older, last, new), x) * GROWTH, 1)
            store(given, (last, x + 1), share * load(traces, (TAKEN, y, x + 1)))
        for x in range(0, width * (y >= 2), LANES):
            if len(result) == height:
                _add(load(given, (older, x + 1)) * gain, result[y - 2], x, peak, given[_RING])
            else:
                _add_doubled(given, older, oldest, x, gain, peak, result[2 * y - 4])
                _add_doubled(given, older, last, x, gain, peak, result[2 * y - 3])
