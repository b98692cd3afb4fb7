"""A layer's sums over a ring of rows, as a list of taps for each group of output channels.

A tap is one word of the ring times each output's weights. With `pmaddubsw`, sums have 16 bits: a tap whose two
products could saturate is split in two, and taps are gathered into runs whose sum cannot wrap, whatever the input.
That takes about 1.3 steps a tap, where 16-bit activations would take 2, and leaves the weights as they are.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.compiling import inline
from upreel.kernels.processor import BYTE_MULTIPLIER
from upreel.kernels.rows import aligned_copy
from upreel.kernels.tiles import (
    GROUP_CHANNELS,
    TILE_CHANNELS,
    Tile,
    accumulate,
    begin_run,
    end_run,
    join_groups,
    start_tile,
)
from upreel.kernels.whole import word_at
from upreel.kernels.words import CHANNELS_PER_WORD, STORED_LESS, words_of_weights

PAIR_LIMIT = 32767 // 255  # on the size of the sum of two weights
RUN_LIMIT = 65535 // 255  # on the sum of the sizes of all weights that meet in one half

_STEP_WORDS = GROUP_CHANNELS * (1 if BYTE_MULTIPLIER else CHANNELS_PER_WORD)


class LayerTaps(NamedTuple):
    weights: NDArray  # whole numbers (output, tap, channel): four channels for a ring of bytes, one for floats
    places: NDArray  # (tap,): flat indices into the ring, for column 0, while the top row is the ring's first


class Schedule(NamedTuple):
    """A run takes one step to begin, and one for each tap."""

    words: NDArray[np.int32]  # (step, word): a run's starting sums, or a tap's weights
    places: NDArray[np.int32]  # the number of a run's last step, or a tap's place
    offsets: NDArray[np.int32]  # a tap's flat index into the ring, for the row in hand
    groups: NDArray[np.int32]  # each group's first step, over all layers, and the end of the last


def places_in_ring(shape: Sequence[int], rows: Sequence[int], columns: Sequence[int]) -> NDArray:
    """Of the taps in a ring (row, word, column), by row, column and word."""
    return np.ravel_multi_index(np.ix_(rows, range(shape[1]), columns), shape).swapaxes(1, 2).ravel()


def make_schedule(layers: Sequence[LayerTaps]) -> tuple[Schedule, NDArray[np.int64]]:
    """Also gives, for each output, what `convolve` adds beyond the true sum. Start the tile that much lower."""
    words: list[NDArray] = []
    places, groups, surplus = list[int](), [0], []
    for layer in layers:
        for group in _grouped(layer.weights.astype(np.int64).tobytes(), layer.weights.shape):
            for run_words, taps in group.runs:
                words.append(run_words)
                places += [len(places) + len(taps), *layer.places[taps].tolist()]
            groups.append(len(places))
            surplus.append(group.surplus)
    tables = np.concatenate(words), np.array(places), np.zeros(len(places)), np.array(groups)
    return Schedule(*(aligned_copy(table, np.int32) for table in tables)), np.concatenate(surplus)


class _Group(NamedTuple):
    runs: list[tuple[NDArray, NDArray]]  # the words of each one's steps, and the numbers of its taps
    surplus: NDArray[np.int64]


@functools.lru_cache(maxsize=256)
def _grouped(weights: bytes, shape: tuple[int, ...]) -> list[_Group]:
    """Kept, because it takes longer than a frame does, and each new size of pane needs a schedule."""
    _, taps, channels = shape
    in_bytes, numbers, groups = channels == CHANNELS_PER_WORD, np.arange(taps), []
    in_halves = in_bytes and BYTE_MULTIPLIER == "pmaddubsw"
    for group in np.frombuffer(weights, np.int64).reshape(-1, GROUP_CHANNELS, taps, channels).swapaxes(1, 2):
        runs, surplus = [], -STORED_LESS * in_bytes * group.sum(axis=(0, 2))
        for run, run_taps in safe_runs(group, numbers) if in_halves else [(group, numbers)]:
            starts = centred_starts(run) if in_halves else np.zeros((GROUP_CHANNELS, 2), np.int16)
            run_words = words_of_weights(run) if in_bytes else run.astype(np.float32).view(np.int32)
            runs.append((np.concatenate([_as_steps(starts.view(np.int32)[None]), _as_steps(run_words)]), run_taps))
            surplus += starts.sum(axis=1)
        groups.append(_Group(runs, surplus))
    return groups


def _as_steps(words: NDArray) -> NDArray:
    steps = np.zeros((len(words), _STEP_WORDS), np.int32)
    steps[:, : words[0].size] = words.reshape(len(words), -1)
    return steps


def _in_pairs(weights: NDArray) -> NDArray:
    """(tap, output, channel) as (tap, output, half, 2)."""
    return weights.reshape(*weights.shape[:2], 2, 2)


def safe_runs(weights: NDArray, places: NDArray) -> list[tuple[NDArray, NDArray]]:
    """Few runs of weights (tap, output, channel) and their places, which add up to the same and keep to both limits."""
    saturates = (np.abs(_in_pairs(weights).sum(axis=3)) > PAIR_LIMIT).any(axis=(1, 2))
    half = weights[saturates] // 2
    weights = np.concatenate([weights[~saturates], half, weights[saturates] - half])
    places = np.concatenate([places[~saturates], places[saturates], places[saturates]])
    sizes = np.abs(_in_pairs(weights)).sum(axis=3).reshape(len(weights), -1)
    filled, run_of = np.zeros_like(sizes), np.empty(len(sizes), int)
    for tap in np.argsort(-sizes.max(axis=1), kind="stable"):  # first fit, largest first
        run_of[tap] = (filled + sizes[tap] <= RUN_LIMIT).all(axis=1).argmax()
        filled[run_of[tap]] += sizes[tap]
    return [(weights[run_of == run], places[run_of == run]) for run in range(run_of.max() + 1)]


def pairing_order(weights: NDArray) -> list[int]:
    """An order for the input channels, the last axis, in which few pairs saturate."""
    flat = weights.reshape(-1, weights.shape[-1]).astype(np.int16)
    clashes = (np.abs(flat[:, :, None] + flat[:, None, :]) > PAIR_LIMIT).sum(axis=0)
    left, order = list(range(len(clashes))), []
    while left:  # the channel with the fewest harmless partners chooses first
        first = left.pop(int((clashes[np.ix_(left, left)] == 0).sum(axis=1).argmin()))
        order += [first, left.pop(int(clashes[first, left].argmin()))]
    return order


def centred_starts(run: NDArray) -> NDArray[np.int16]:
    """(output, half): from these, the least sum that the run can reach is the least 16-bit number."""
    least = 255 * _in_pairs(run).clip(max=0).sum(axis=(0, 3))
    return np.ascontiguousarray(-32768 - least, np.int16)


@inline
def aim(schedule: Schedule, first: int, channels: int, top: int, ring_size: int) -> None:
    """Points those output channels' taps at the ring's rows from the flat index `top` on, which wrap at `ring_size`."""
    _, places, offsets, groups = schedule
    begin, end = word_at(groups, first // GROUP_CHANNELS), word_at(groups, (first + channels) // GROUP_CHANNELS)
    for step in range(np.uintp(begin), np.uintp(end)):  # unsigned, so that LLVM vectorises it
        offset = np.int32(top + places[step])
        offsets[step] = offset - ring_size if offset >= np.int32(ring_size) else offset


@inline
def _group(shape: tuple, starts: NDArray, ring: NDArray, x: int, schedule: Schedule, channel: int) -> Tile:
    (words, places, offsets, groups), sums = schedule, start_tile(shape, starts, channel)
    step, end = np.intp(word_at(groups, channel // GROUP_CHANNELS)), word_at(groups, channel // GROUP_CHANNELS + 1)
    while True:
        run, last = begin_run(sums, words, step * _STEP_WORDS), word_at(places, step)
        while True:
            step += 1
            run = accumulate(run, ring, x + word_at(offsets, step), words, step * _STEP_WORDS)
            if step >= last:
                break
        sums, step = end_run(sums, run), step + 1
        if step >= end:
            return sums


@inline
def _two_groups(shape: tuple, starts: NDArray, ring: NDArray, x: int, schedule: Schedule, channel: int) -> Tile:
    first = _group(shape, starts, ring, x, schedule, channel)
    return join_groups(first, _group(shape, starts, ring, x, schedule, channel + GROUP_CHANNELS))


convolve = _group if GROUP_CHANNELS == TILE_CHANNELS else _two_groups
"""A tile of `shape`, from column x and that output channel on: `starts` for its channels, plus all their taps."""
