"""Output time that always rises, whatever the source's clock does, and the pace of sources that have none."""

from fractions import Fraction

TICK = Fraction(1, 1000)  # the coarsest clock among the sinks (FLV, Matroska): no two frames may share a tick
JITTER = Fraction(1, 4)  # seconds; RTSP steps back by less than this when it corrects its clock
LONGEST_LEAP = 10  # seconds by which a timestamp may outrun the wall clock before it counts as a reset


class Timeline:
    """Maps source time to output time by an offset, which audio shares. A break in the source's clock moves it."""

    def __init__(self, keep_gaps: bool = True) -> None:
        self.offset = Fraction(0)
        self.breaks = 0
        self._keep_gaps = keep_gaps
        self._last: Fraction | None = None
        self._last_source_time: Fraction | None = None
        self._last_arrival = 0.0

    def restart(self) -> None:
        """The next frame comes from a new connection, with a clock of its own."""
        self._last_source_time = None

    def place(self, source_time: Fraction | None, arrival: float, period: Fraction) -> Fraction:
        """The output time of a frame that arrived at `arrival` on the wall clock. All are in seconds."""
        waited = Fraction(round((arrival - self._last_arrival) / TICK)) * TICK
        if self._last is None:
            time = Fraction(0)
            self.offset = -(source_time or Fraction(0))
        elif source_time is None or source_time == self._last_source_time:
            time = self._last + period
        elif self._continues(source_time, waited):
            time = max(source_time + self.offset, self._last + TICK)
        else:
            time = self._last + max(period, waited if self._keep_gaps else TICK)
            self.offset = time - source_time
            self.breaks += 1
        if source_time is not None:
            self._last_source_time = source_time
        self._last, self._last_arrival = time, arrival
        return time

    def _continues(self, source_time: Fraction, waited: Fraction) -> bool:
        if self._last_source_time is None or self._last is None:
            return False
        return -JITTER < source_time + self.offset - self._last < waited + LONGEST_LEAP


class Pacer:
    """Says when each frame is due, for a source that delivers faster than it plays: a file, or HLS's segments."""

    LONGEST_CATCH_UP = 0.5  # seconds; after a longer stall, play on from here instead of rushing

    def __init__(self) -> None:
        self._origin: float | None = None

    def due(self, time: Fraction, now: float) -> float:
        if self._origin is None or now - (self._origin + time) > self.LONGEST_CATCH_UP:
            self._origin = now - float(time)
        return self._origin + float(time)
