"""Which frames come out, and from which sources. A frame here is a position; a step of 1 is 10 levels of change."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from upreel.retiming.change import ChangeMeter
from upreel.retiming.records import Retiming, Seen
from upreel.retiming.repeats import find_pictures, guess_pictures
from upreel.retiming.schedule import schedule

TICK = Fraction(1, 120_000)


def seen_frames(positions, rate, times=None, noise=0.0):
    times = [round(time / TICK) for time in times or [Fraction(number) / rate for number in range(len(positions))]]
    ends = [*times[1:], times[-1] + round(1 / (rate * TICK))]
    changes = [math.inf, *(10 * abs(b - a) + noise for a, b in itertools.pairwise(positions))]
    return [Seen(*each) for each in zip(positions, times, np.subtract(ends, times).tolist(), changes, strict=True)]


def played(scheduled):
    """Each cue's time, and the position that it shows."""
    shown, before = [], None
    for each in scheduled:
        start = each.frame if before is None else before
        shown += [(cue.time, start + (each.frame - start) * cue.phase) for cue in each.cues]
        before = each.frame if each.wanted else before
    return shown


def positions_at(rate, positions, source_rate, live=False, **options):
    retiming = Retiming(Fraction(source_rate), Fraction(rate), TICK)
    pictures = (guess_pictures if live else find_pictures)(seen_frames(positions, source_rate, **options), retiming)
    return [position for _, position in played(schedule(pictures, retiming, live=live))]


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(("source_rate", "rate"), [(15, 30), (24, 60), (25, 30), (2, 16), (Fraction(30000, 1001), 60)])
def test_a_higher_rate_moves_evenly_and_keeps_the_length(source_rate, rate, live):
    shown = positions_at(rate, range(30), source_rate, live)
    assert abs(len(shown) - 30 * rate / source_rate) <= 0.5
    assert shown == pytest.approx([min(number * source_rate / rate, 29) for number in range(len(shown))], abs=1 / 16)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(("source_rate", "rate"), [(60, 30), (50, 20), (30, 24), (30, 1), (30, 30)])
def test_a_lower_rate_takes_the_nearest_frames_and_wants_no_others(source_rate, rate, live):
    retiming = Retiming(Fraction(source_rate), Fraction(rate), TICK)
    pictures = (guess_pictures if live else find_pictures)(seen_frames(range(60), source_rate), retiming)
    frames = list(schedule(pictures, retiming, live=live))
    wanted = [each.frame for each in frames if each.wanted]
    assert wanted == [position for _, position in played(frames)]
    assert wanted == pytest.approx([number * source_rate / rate for number in range(60 * rate // source_rate)], abs=0.5)


@pytest.mark.parametrize("noise", [0, 2])
@pytest.mark.parametrize(("real", "stored"), [(12, 30), (15, 30), (24, 30), (25, 30), (10, 25), (3, 15), (24, 60)])
def test_repeated_frames_are_one_and_their_steps_are_evened(real, stored, noise):
    positions = [number * real // stored for number in range(5 * stored)]
    shown = positions_at(60, positions, stored, noise=noise)[:150]
    assert shown == pytest.approx([number * real / 60 for number in range(150)], abs=0.03)


def test_live_finds_repeats_once_it_has_seen_some():
    steps = np.diff(positions_at(60, [number * 12 // 30 for number in range(90)], 30, live=True))
    assert steps[40:150] == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("length", [3, 8, 40])
def test_a_pause_stays_a_pause(length, live):
    positions = [*range(10), *[10] * length, *range(11, 20)]
    assert positions_at(60, positions, 30, live)[::2] == positions


def test_a_pause_among_repeats_stays_too():
    positions = [*np.repeat(range(8), 2), *[8] * 9, *np.repeat(range(9, 16), 2)]
    assert positions_at(30, positions, 30)[14:27] == [7, 7.5, *[8] * 9, 9, 9.5]


def test_a_long_wait_between_timestamps_is_a_pause_and_a_dropped_frame_is_not():
    tenths = [0, 1, 3, 4, 14, 15]
    shown = positions_at(10, range(6), 10, times=[Fraction(each, 10) for each in tenths])
    assert shown == [0, 1, 1.5, 2, *[3] * 10, 4, 5]


def test_motion_that_turns_round_loses_no_frame():
    positions = [-((number - 10.45) ** 2) / 4 for number in range(22)]
    assert positions_at(60, positions, 30)[::2] == pytest.approx(positions)


def test_live_hands_each_frame_on_as_it_comes_and_makes_nothing_across_a_loss_or_an_outage():
    retiming, taken = Retiming(Fraction(10), Fraction(20), TICK), []
    frames = seen_frames(range(5), 10, times=[Fraction(each, 10) for each in (0, 1, 4, 5, 50)])
    frames[2] = Seen(2, frames[2].time, frames[2].duration, 10, after_loss=True)
    scheduled = schedule(guess_pictures((taken.append(each) or each for each in frames), retiming), retiming, live=True)
    cues = [(len(taken), [cue.time * TICK * 20 for cue in each.cues]) for each in scheduled]
    assert cues == [(1, [0]), (2, [1, 2]), (3, [8]), (4, [9, 10]), (5, [100]), (5, [101])]


holds = st.lists(
    st.tuples(st.sampled_from([1, 1, 2, 2, 3, 3, 5, 12]), st.sampled_from([0.1, 1, 4])), min_size=1, max_size=60
)
rates = st.sampled_from([1, 10, 24, Fraction(30000, 1001), 60, 144])


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(holds, rates, rates, st.randoms(use_true_random=False))
def test_any_video_gets_every_frame_of_the_grid_and_any_part_gets_the_same(holds, source_rate, rate, random):
    positions = list(itertools.accumulate(step * (not rank) for count, step in holds for rank in range(count)))
    steps = [Fraction(random.choice([4, 4, 4, 4, 3, 5, 40]), 4) / source_rate for _ in positions[1:]]
    frames = seen_frames(positions, source_rate, list(itertools.accumulate(steps, initial=0)), random.choice([0, 1]))
    retiming = Retiming(Fraction(source_rate), Fraction(min(rate, 8 * source_rate)), TICK)
    whole = played(schedule(find_pictures(frames, retiming), retiming))
    assert [time for time, _ in whole] == [round(number * retiming.step) for number in range(len(whole))]
    assert len(whole) == 1 or abs(len(whole) * retiming.step - frames[-1].time - frames[-1].duration) <= retiming.step
    assert all(first <= second + 1e-9 for (_, first), (_, second) in itertools.pairwise(whole))
    start = random.randrange(len(frames))
    part = played(schedule(find_pictures(frames[max(start - retiming.context, 0) :], retiming), retiming, first=0))
    part, whole = ([each for each in shown if each[0] >= frames[start].time] for shown in (part, whole))
    assert part == whole


@pytest.mark.parametrize("depth", [8, 16])
def test_the_change_is_that_of_the_worst_area_and_noise_hardly_counts(depth):
    level, kind, meter = 1 << depth - 8, np.uint8 if depth == 8 else np.uint16, ChangeMeter()
    flat = np.full((50, 70), 100 * level, kind)
    spot, noisy = flat.copy(), (flat + np.random.default_rng(0).normal(0, 4 * level, flat.shape)).astype(kind)
    spot[16:24, 32:48] += 40 * level
    changes = [meter([flat, plane], depth) for plane in (flat, flat, spot, flat, noisy, flat[:2])]
    assert changes[:4] == [math.inf, 0, 20, 20] and 0 < changes[4] < 1.5 and changes[5] == math.inf
