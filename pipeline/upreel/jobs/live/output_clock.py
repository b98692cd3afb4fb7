"""Output time that always rises, whatever the source's clock does, and the pace of sources that have none."""

import statistics
from collections import deque
from fractions import Fraction

TICK = Fraction(1, 1000)  # the coarsest clock among the sinks (FLV, Matroska): no two frames may share a tick
JITTER = Fraction(1, 4)  # seconds; RTSP steps back by less than this when it corrects its clock
LONGEST_LEAP = 10  # seconds by which a timestamp may outrun the wall clock before it counts as a reset
STALL = Fraction(1, 2)  # seconds; a frame that is less late than this was only held up on its way
MOST_HELD_FRAMES = 32  # by FFmpeg's demuxer, parser and decoder together


class OutputClock:
    """Maps the video's source time to output time by an offset. A break in the source's clock moves it."""

    def __init__(self, keep_gaps: bool = True) -> None:
        self.time = self.time_before = Fraction(0)  # of the latest two frames of this connection
        self.offset = self.offset_before = Fraction(0)  # likewise
        self.step = Fraction(0)  # the usual one between frames
        self._keep_gaps = keep_gaps
        self._steps: deque[Fraction] = deque(maxlen=5)
        self._rejoining = False
        self._last_source_time: Fraction | None = None
        self._last_arrival: float | None = None
        self._lags: deque[float] = deque(maxlen=MOST_HELD_FRAMES)  # of arrival behind output time

    @property
    def has_offset(self) -> bool:
        """Over RTSP, a connection's first frame has no timestamp."""
        return self._last_source_time is not None

    def restart(self, stored: bool = False) -> None:
        """The next frame comes from a new connection, with a clock of its own. A `stored` source has no outages."""
        self._last_source_time, self._rejoining = None, True
        if stored:
            self._lags = deque(maxlen=0)

    def place(self, source_time: Fraction | None, arrival: float, period: Fraction) -> Fraction:
        """The output time of a frame that arrived at `arrival` on the wall clock. All are in seconds."""
        self.step = statistics.median_low(self._steps) if self._steps else max(period, TICK)
        offset, stamp = self.offset, None if source_time == self._last_source_time else source_time
        waited = self._waited(arrival, may_break=stamp is not None or self._rejoining)
        if stamp is not None and self._continues(stamp, waited):
            time = max(stamp + offset, self.time + TICK)
            self._steps.append(time - self.time)
        else:
            is_gap = self._keep_gaps and waited > self.step + (0 if self._rejoining else STALL)
            time = Fraction(0) if self._last_arrival is None else self.time + (waited if is_gap else self.step)
            offset = offset if stamp is None else time - stamp
        if self._rejoining or offset != self.offset:
            self._lags.clear()
        self._lags.append(arrival - time)
        self.time_before, self.offset_before = (self.time, self.offset) if self.has_offset else (time, offset)
        self.time, self.offset, self._last_arrival, self._rejoining = time, offset, arrival, False
        if source_time is not None:
            self._last_source_time = source_time
        return time

    def _waited(self, arrival: float, may_break: bool) -> Fraction:
        """Since the last frame was due. FFmpeg gives up the frames from before an outage only when that ends."""
        if self._last_arrival is None:
            return Fraction(0)
        due = self.time + min(self._lags) if may_break and self._lags else self._last_arrival
        return round((arrival - due) / TICK) * TICK

    def _continues(self, source_time: Fraction, waited: Fraction) -> bool:
        return self.has_offset and -JITTER < source_time + self.offset - self.time < waited + LONGEST_LEAP


class Pacer:
    """Says when each frame is due, for a source that delivers faster than it plays: a file, or HLS's segments."""

    LONGEST_CATCH_UP = 0.5  # seconds; after a longer stall, play on from here instead of rushing

    def __init__(self) -> None:
        self._origin: float | None = None

    def due(self, time: Fraction, now: float) -> float:
        if self._origin is None or now - (self._origin + time) > self.LONGEST_CATCH_UP:
            self._origin = now - float(time)
        return self._origin + float(time)
