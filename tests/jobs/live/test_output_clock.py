import itertools
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from upreel.jobs.live.output_clock import TICK, OutputClock, Pacer

PERIOD = Fraction(1, 25)


def placed(output_clock, frames):
    return [float(output_clock.place(Fraction(str(time)), arrival, PERIOD)) for time, arrival in frames]


def test_a_steady_clock_keeps_its_own_steps_however_the_frames_arrive():
    assert placed(OutputClock(), [(7, 100), (7.04, 100), (7.5, 100.9), (9, 101)]) == [0, 0.04, 0.5, 2]


@pytest.mark.parametrize("new_clock", [0, 5000])
def test_a_clock_reset_goes_on_by_the_time_that_really_passed(new_clock):
    output_clock = OutputClock()
    assert placed(output_clock, [(70, 100), (71, 101), (new_clock, 104), (new_clock + 1, 105)]) == [0, 1, 4, 5]
    assert output_clock.offset == 4 - new_clock


@pytest.mark.parametrize(("keep_gaps", "resumes_at"), [(True, 30), (False, 0.04)])
def test_a_new_connection_is_a_new_clock_even_if_it_looks_like_the_old_one(keep_gaps, resumes_at):
    output_clock = OutputClock(keep_gaps)
    placed(output_clock, [(1, 100)])
    output_clock.restart()
    assert placed(output_clock, [(2, 130)]) == [resumes_at]


def test_an_outage_keeps_its_length_when_the_first_frame_has_no_timestamp():
    output_clock = OutputClock()
    placed(output_clock, [(1, 100)])
    output_clock.restart()
    assert output_clock.place(None, 130, PERIOD) == 30
    assert placed(output_clock, [(0.04, 130.001), (0.08, 130.08)]) == [30.04, 30.08]


@pytest.mark.parametrize(("reconnected", "new_clock"), [(True, None), (True, 0), (False, 0), (False, 90)])
def test_an_outage_keeps_its_length_when_the_frames_before_it_were_held_back(reconnected, new_clock):
    output_clock = OutputClock()
    assert placed(output_clock, [(70, 100), (70.04, 100.04), (70.08, 119.9), (70.12, 119.9)]) == [0, 0.04, 0.08, 0.12]
    if reconnected:
        output_clock.restart()
    assert output_clock.place(new_clock, 120, PERIOD) == 20
    assert placed(output_clock, [(500, 120.04)]) == [20.04]


def test_a_file_that_waited_for_start_up_gets_no_gap_where_its_clock_starts_again():
    output_clock = OutputClock()
    output_clock.restart(stored=True)
    assert placed(output_clock, [(70, 100), (70.04, 109), (0, 109.04)]) == [0, 0.04, 0.08]


def test_a_late_frame_without_a_timestamp_is_no_outage():
    output_clock = OutputClock()
    placed(output_clock, [(0, 100), (0.04, 102)])
    assert output_clock.place(None, 102, PERIOD) == 2 * PERIOD


def test_a_small_step_back_does_not_shift_the_audio():
    output_clock = OutputClock()
    assert placed(output_clock, [(0, 0), (1, 1), (0.98, 1.04), (1.08, 1.08)]) == [0, 1, 1.001, 1.08]
    assert output_clock.offset == 0


@settings(derandomize=True)
@given(st.lists(st.tuples(st.none() | st.fractions(-100, 100, max_denominator=9000), st.floats(0, 5), st.booleans())))
def test_time_always_rises(frames):
    output_clock, arrival, times = OutputClock(), 0.0, []
    for time, wait, reconnected in frames:
        if reconnected:
            output_clock.restart()
        arrival += wait
        times.append(output_clock.place(time, arrival, PERIOD))
    assert all(later - earlier >= TICK for earlier, later in itertools.pairwise(times))


def test_the_pacer_spreads_a_burst_and_does_not_rush_after_a_stall():
    pacer = Pacer()
    assert [pacer.due(Fraction(time), now) for time, now in [(0, 10), (1, 10), (2, 12.2), (3, 20), (4, 20)]] == [
        10,
        11,
        12,
        20,
        21,
    ]
