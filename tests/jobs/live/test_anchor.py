"""Audio and video clocks, simulated."""

from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.peers import rises
from upreel.jobs.live.anchor import AudioAnchor, Stamp
from upreel.jobs.live.output_clock import OutputClock

DAY = 86_400


def play(seconds, video_clock, audio_clock, period=Fraction(1, 25), packet=Fraction(1, 50), lag=0):
    """The clocks map true time to stated time. Gives the frames' times, the audio's errors, and the warnings."""
    output_clock, warnings, frames, errors, sent = OutputClock(), [], [], {}, 0
    anchor = AudioAnchor(output_clock, warnings.append)
    for number in range(int(seconds / period)):
        now = number * period
        true_times = [each * packet for each in range(sent, max(sent, int((now - lag) / packet)))]
        sent += len(true_times)
        frames.append(output_clock.place(video_clock(now), float(now), period))
        placed = anchor.place([Stamp(audio_clock(time), packet) for time in true_times])
        errors |= {true: abs(time - true + now - frames[-1]) for true, time in zip(true_times, placed, strict=True)}
    return frames, errors, warnings


def stepping(at, by):
    return lambda time: time + by * (time >= at)


@pytest.mark.parametrize("lag", [0, Fraction(7, 10), -1, 2])
def test_clocks_that_agree_are_believed_however_the_streams_are_interleaved(lag):
    _, errors, warnings = play(6, stepping(0, 5), stepping(0, 5), lag=lag)
    assert (max(errors.values()), warnings) == (0, [])


@settings(derandomize=True, deadline=None, max_examples=40)
@given(*[st.sampled_from([0, -1, 30, -30, 50 * 3600])] * 3, st.sampled_from([0, Fraction(3, 10)]))
def test_audio_is_back_within_a_second_of_any_step(start, video_step, audio_step, stagger):
    frames, errors, warnings = play(
        5, stepping(2, video_step), lambda time: start * 100 + stepping(2 + stagger, audio_step)(time)
    )
    assert rises(frames)
    assert max(error for time, error in errors.items() if not 2 <= time < 3) < 0.05
    assert bool(warnings) == bool(start or video_step != audio_step)


def test_a_crystal_that_drifts_is_brought_back():
    _, errors, warnings = play(1500, stepping(0, 0), lambda time: time * Fraction(1002, 1000), *[Fraction(1, 5)] * 2)
    assert max(errors.values()) < 0.6
    assert warnings


@pytest.mark.parametrize(
    ("video_wrap", "audio_wrap"),
    [(Fraction(2**33, 90_000),) * 2, (Fraction(2**32, 90_000), Fraction(2**32, 8000))],
    ids=["ts", "rtp"],
)
def test_a_month_passes_every_wrap(video_wrap, audio_wrap):
    period = Fraction(600)
    frames, errors, _ = play(31 * DAY, lambda time: time % video_wrap, lambda time: time % audio_wrap, period, period)
    assert frames == [number * period for number in range(len(frames))]
    assert max(errors.values()) < 0.05
