import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.processors import PROCESSORS, environment_of
from upreel.kernels.compiling import kernel
from upreel.kernels.convolution import (
    LayerTaps,
    aim,
    centred_starts,
    convolve,
    make_schedule,
    pairing_order,
    places_in_ring,
    safe_runs,
)
from upreel.kernels.processor import LANES
from upreel.kernels.tiles import TILE_CHANNELS, TILE_WIDTH, WIDE
from upreel.kernels.vector import load_ints, store
from upreel.kernels.words import level_of, pack_word, words_of_levels

OUTPUTS, INPUTS = 8, 16
quick = settings(max_examples=30, deadline=None, derandomize=True, database=None)


def draw_weights(seed, spread):
    """(output, row, column, input). Wide spreads pile up at both ends of a byte."""
    return np.random.default_rng(seed).normal(0, spread, (OUTPUTS, 3, 3, INPUTS)).clip(-128, 127).astype(np.int8)


weight_sets = st.builds(draw_weights, st.integers(0, 99), st.sampled_from([0, 3, 30, 90, 5000]))


@kernel
def layer_sums(schedule, starts, ring, top, sums):
    aim(schedule, 0, len(sums), top * ring[0].size, ring.size)
    for first in range(0, len(sums), TILE_CHANNELS):
        tile = convolve(WIDE, starts, ring, 0, schedule, first)
        for vector in range(len(tile)):
            for channel in range(TILE_CHANNELS):
                store(sums, (first + channel, vector * LANES), tile[vector][channel])


@quick
@given(weight_sets, st.integers(0, 3), st.integers(0, OUTPUTS - 1))
def test_sums_are_exact_even_for_the_worst_input(weights, top, victim):
    levels = np.random.default_rng(top).integers(256, size=(3, TILE_WIDTH + 2, INPUTS))
    for column, worst in enumerate([weights[victim] > 0, weights[victim] < 0, True, False]):
        levels[:, 3 * column : 3 * column + 3] = 255 * worst
    ring = np.roll(np.pad(words_of_levels(levels).swapaxes(1, 2), ((0, 1), (0, 0), (0, 0))), top, axis=0).copy()
    taps = LayerTaps(weights.reshape(OUTPUTS, -1, 4), places_in_ring(ring.shape, range(3), range(3)))
    (schedule, surplus), sums = make_schedule([taps]), np.empty((OUTPUTS, TILE_WIDTH), np.int32)
    layer_sums(schedule, (7 - surplus).astype(np.int32), ring, top, sums)
    twin = sum(weights[:, y, x] @ levels[y, x : x + TILE_WIDTH].T for y in range(3) for x in range(3))
    np.testing.assert_array_equal(sums, twin + 7)


@kernel
def pack_and_unpack(channels, words, levels):
    a, b = load_ints(channels, (0, 0)), load_ints(channels, (1, 0))
    word = pack_word(a, b, load_ints(channels, (2, 0)), load_ints(channels, (3, 0)))
    store(words, 0, word)
    for channel in range(4):
        store(levels, (channel, 0), level_of(word, channel))


def test_packing_clamps_to_a_byte():
    edges = [-(2**31), -65536, -32769, -1, 0, 1, 127, 128, 255, 256, 32768, 65536, 2**31 - 1]
    channels = np.resize(np.array(edges, np.int32), (4, LANES))
    words, levels = np.empty(LANES, np.int32), np.empty_like(channels)
    pack_and_unpack(channels, words, levels)
    np.testing.assert_array_equal(levels, channels.clip(0, 255))
    np.testing.assert_array_equal(words, words_of_levels(levels.T)[:, 0])


@quick
@given(weight_sets)
def test_runs_add_up_to_the_weights_and_fit_16_bits(weights):
    taps = weights[:4].reshape(4, -1, 4).swapaxes(0, 1).astype(int)
    total = np.zeros_like(taps)
    for run, places in safe_runs(taps, np.arange(len(taps))):
        np.add.at(total, places, run)
        for extreme in (run.clip(min=0), run.clip(max=0)):
            pairs = 255 * extreme.reshape(len(run), 4, 2, 2).sum(axis=3)
            for reached in (pairs, centred_starts(run) + pairs.sum(axis=0)):
                assert reached.min() >= -32768 and reached.max() <= 32767
    np.testing.assert_array_equal(total, taps)


def test_channels_that_would_saturate_together_are_parted():
    order = pairing_order(np.array([[127, 100, 0, -5], [0, 3, 90, 90]]))
    assert sorted(order) == [0, 1, 2, 3]
    assert {*order[:2]} not in ({0, 1}, {2, 3})


@pytest.mark.parametrize("processor", PROCESSORS)
def test_other_processors_are_exact_too(processor, request):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", "worst or packing"]
    done = subprocess.run(command, env=environment_of(processor), cwd=request.config.rootpath, capture_output=True)
    assert done.returncode == 0, done.stdout.decode()
