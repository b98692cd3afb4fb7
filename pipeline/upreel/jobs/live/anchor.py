"""Keeps a live source's audio beside its video when their clocks disagree.

Timestamps are believed while they are plausible: audio comes at about the time of the frames that it belongs to.
When they are not, the order of arrival is all that is known.
"""

import statistics
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from upreel.jobs.live.output_clock import JITTER, OutputClock

# Seconds by which a reading of the timestamps must be less plausible than the alternative before it is given up.
SEAMLESS_DOUBT = Fraction(1, 2)  # for audio that goes on without a gap
ARRIVAL_DOUBT = Fraction(3, 2)  # for the order of arrival
FIRST_DOUBT = 3  # before it is known how the source interleaves
RTP_START_DOUBT = Fraction(1, 5)  # without RTCP, each stream starts at zero, however late that is
STORED_DOUBT = 10  # a file is interleaved as its muxer pleased

DRIFT_WINDOW = 30  # seconds
MOST_DRIFT = Fraction(3, 10)  # seconds; below this, a change in the camera's or the network's delay is likelier
SETTLING = Fraction(3, 4)  # seconds; where both clocks step, one does it first


@dataclass(frozen=True)
class Stamp:
    time: Fraction  # seconds on the audio's clock
    duration: Fraction


class AudioAnchor:
    """For one audio stream of one connection."""

    def __init__(
        self, output_clock: OutputClock, warn: Callable[[str], None], *, stored: bool = False, over_rtp: bool = False
    ) -> None:
        self._output_clock, self._warn, self._stored, self._over_rtp = output_clock, warn, stored, over_rtp
        self._offset: Fraction | None = None  # from the audio's clock to the output's
        self._expected = Fraction(0)  # the next packet's time on the audio's clock
        self._leads: deque[Fraction] = deque(maxlen=15)  # of audio over the frame that came after it
        self._apart, self._tell_at = Fraction(0), Fraction(0)
        self._window: list[float] = []
        self._window_end: Fraction | None = None
        self._first_lead: float | None = None

    def place(self, stamps: Sequence[Stamp]) -> list[Fraction]:
        """The output times of the packets that came between the output clock's last two frames."""
        times: list[Fraction] = []
        for run in _unbroken_runs(stamps):
            offset = self._offset = self._choose_offset(run)
            self._expected = run[-1].time + run[-1].duration
            times += [stamp.time + offset for stamp in run]
        if times:
            self._leads.append(times[-1] - self._output_clock.time)
            self._undo_drift()
            self._tell()
        return times

    def _choose_offset(self, run: Sequence[Stamp]) -> Fraction:
        output_clock, last, own = self._output_clock, run[-1], self._offset
        lead = statistics.median_low(self._leads) if self._leads else self._likely_lead(last)
        earliest = output_clock.time_before + min(lead, Fraction(0))
        latest = output_clock.time + max(lead, output_clock.step)  # FFmpeg may be holding the next frame

        def error(offset: Fraction) -> Fraction:
            return max(earliest - last.time - offset, last.time + offset - latest, Fraction(0))

        # The video's own offset is preferred, unless the audio runs on unbroken at another.
        shared = (output_clock.offset, output_clock.offset_before)
        costs = [(error(offset) + JITTER, offset) for offset in shared]
        costs.append((self._arrival_doubt(run[0]) + JITTER, output_clock.time + lead - last.time))
        if own is not None:
            step = run[0].time - self._expected
            if abs(own - output_clock.offset) >= JITTER:
                costs.append((error(own) + (0 if abs(step) < JITTER else JITTER), own))
            if abs(step) >= JITTER and error(own - step) < SEAMLESS_DOUBT:
                doubt = STORED_DOUBT - 1 if self._stored else SEAMLESS_DOUBT
                costs.append((error(own - step) + JITTER + doubt, own - step))
        return min(costs, key=lambda cost: cost[0])[1]

    def _likely_lead(self, last: Stamp) -> Fraction:
        """Over RTP a packet is sent at its end, and FFmpeg gives a frame when the next begins. Muxers sort by time."""
        step = self._output_clock.step
        return step - last.duration if self._over_rtp else -min(last.duration, step) / 2

    def _arrival_doubt(self, first: Stamp) -> Fraction | int:
        if self._stored:
            return STORED_DOUBT
        if self._offset is not None:
            return ARRIVAL_DOUBT
        return RTP_START_DOUBT if self._over_rtp and abs(first.time) < JITTER else FIRST_DOUBT

    def _undo_drift(self) -> None:
        """Two crystals that differ by 100 ppm are four minutes apart after a month."""
        now = self._output_clock.time
        self._window.append(float(self._leads[-1]))
        self._window_end = self._window_end or now + DRIFT_WINDOW
        if now < self._window_end or self._offset is None:
            return
        lead = statistics.median(self._window)
        self._window, self._window_end = [], None
        self._first_lead = lead if self._first_lead is None else self._first_lead
        if abs(lead - self._first_lead) > MOST_DRIFT and not self._stored:
            self._offset -= Fraction(round((lead - self._first_lead) * 1000), 1000)
            self._leads.clear()

    def _tell(self) -> None:
        assert self._offset is not None
        output_clock = self._output_clock
        apart = Fraction(0) if self._offset == output_clock.offset_before else self._offset - output_clock.offset
        if apart != self._apart:
            self._apart, self._tell_at = apart, output_clock.time + SETTLING
        elif apart and self._tell_at and output_clock.time >= self._tell_at:
            self._tell_at = Fraction(0)
            self._warn("the source's audio and video clocks disagree, so the audio is anchored to the video again")


def _unbroken_runs(stamps: Sequence[Stamp]) -> Iterator[Sequence[Stamp]]:
    start = 0
    for index in range(1, len(stamps) + 1):
        before = stamps[index - 1]
        if index == len(stamps) or abs(stamps[index].time - before.time - before.duration) >= JITTER:
            yield stamps[start:index]
            start = index
