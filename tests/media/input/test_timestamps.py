from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from upreel.media.input.timestamps import Clock

STEP = 40


def repair(times):
    clock = Clock(Fraction(1, 1000), 0)
    settled = [each for number, time in enumerate(times) for each in clock.push(number, time, STEP)] + clock.flush()
    assert [each.item for each in settled] == list(range(len(times)))
    return settled, clock.repaired


@pytest.mark.parametrize(
    ("stated", "count"),
    [
        ([None] * 6, 6),
        ([0, 40, None, None, 160, 200], 2),
        ([0, 0, 0, 0, 0, 0], 5),
        ([0, 40, 40, 120, 160, 200], 1),
        ([0, 40, 120, 80, 160, 200], 1),
        ([0, 40, 9_999_999, 120, 160, 200], 1),
        ([0, 40, -9_999_999, 120, 160, 200], 1),
        ([0, 40, 80, -5000, -4960, -4920], 1),
    ],
    ids=["none", "missing", "stuck", "repeated", "swapped", "far ahead", "far behind", "reset"],
)
def test_each_kind_of_fault_gives_an_even_rate(stated, count):
    settled, repaired = repair(stated)
    assert [each.time for each in settled] == [0, 40, 80, 120, 160, 200]
    assert repaired == count


def test_after_a_short_step_back_the_stated_times_hold_again():
    settled, _ = repair([0, 40, 80, 120, 40, 80, 120, 160, 200, 240, 280, 320, 360])
    assert [each.time for each in settled[-3:]] == [280, 320, 360]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(-(10**12), 10**12), unique=True).map(sorted))
def test_rising_times_are_untouched(times):
    settled, repaired = repair(times)
    assert [each.time for each in settled] == times and repaired == 0


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.none() | st.integers(-2000, 2000)))
def test_any_times_come_out_rising_and_without_gaps(times):
    settled, _ = repair(times)
    assert all(each.duration > 0 for each in settled)
    assert [each.time + each.duration for each in settled[:-1]] == [each.time for each in settled[1:]]
