"""Gives each frame of the output's grid to the picture that completes it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from upreel.retiming.records import Cue, Item, Picture, Retiming, Scheduled
from upreel.retiming.repeats import Marked

ROUNDING = Fraction(11, 10_000)  # seconds by which containers move a time
UNSEEN_SHIFT = Fraction(1, 16)  # of a step; a picture that near its place is shown as it is
PAUSE_STEPS = Fraction(5, 2)  # of the source: one frame that a recorder dropped is no pause
SHORTEST_PAUSE = Fraction(1, 4)  # seconds between pictures, if those around them are much nearer
CERTAIN_PAUSE = Fraction(2, 3)  # seconds, whatever is around it
LONGEST_FILLED = 2  # seconds; in a live stream, a longer gap is an outage


@dataclass(frozen=True)
class OutputGrid:
    first: int
    step: Fraction

    def time_of(self, number: int) -> int:
        return self.first + round(number * self.step)

    def count_until(self, time: Fraction | int) -> int:
        """How many frames begin at that time or earlier."""
        return math.floor((time - self.first) / self.step) + 1


@dataclass(frozen=True)
class Cues:
    """Those of one picture. They are made on demand, since a pause may last for hours."""

    grid: OutputGrid
    numbers: range
    departure: int  # when the motion from the picture before begins
    arrival: int
    slack: Fraction
    captions: Mapping[int, bytes] = field(default_factory=dict)  # by time

    def __iter__(self) -> Iterator[Cue]:
        for number in self.numbers:
            time, phase = self.grid.time_of(number), 1.0
            if self.departure < self.arrival and time < self.arrival - self.slack:
                moved = time - self.departure
                phase = moved / (self.arrival - self.departure) if moved > self.slack else 0.0
            yield Cue(time, self.grid.time_of(number + 1) - time, phase, self.captions.get(time, b""))


def schedule(
    frames: Iterable[Marked[Item]], retiming: Retiming, first: int | None = None, end: Fraction | None = None,
    *, live: bool = False,
) -> Iterator[Scheduled[Item]]:  # fmt: skip
    """One for each frame, as soon as it comes.

    The grid begins at `first`, or else with the first picture. No cue begins at `end` or later.
    """
    scheduler = None
    for frame, picture in frames:
        if picture is None:
            yield Scheduled(frame)
            continue
        scheduler = scheduler or _Scheduler(retiming, picture.start if first is None else first, end, live)
        cues = scheduler.take(picture)
        yield Scheduled(frame) if cues is None else Scheduled(frame, True, cues)


class _Scheduler:
    def __init__(self, retiming: Retiming, first: int, end: Fraction | None, live: bool) -> None:
        step, source_step = retiming.step, retiming.source_step
        self._grid, self._source_step = OutputGrid(first, step), round(source_step)
        self._count = math.inf if end is None else math.ceil((end - first) / step)
        shorter = min(step, source_step)
        self._slack = max(shorter * UNSEEN_SHIFT, min(ROUNDING / retiming.tick, shorter / 4))
        # Between pictures that near, the nearer is shown. The margin keeps a wavering rate to one way or the other.
        self._near = step * (Fraction(3, 2) if retiming.rate <= retiming.source_rate else Fraction(3, 4))
        self._shortest_pause, self._certain_pause, outage = (
            max(seconds / retiming.tick, PAUSE_STEPS * source_step)
            for seconds in (SHORTEST_PAUSE, CERTAIN_PAUSE, LONGEST_FILLED)
        )
        self._outage = outage if live else math.inf
        self._next = 0  # the number of the first frame that no picture has yet
        self._previous: int | None = None  # the start of the picture before
        self._previous_wanted = self._earlier_gap = 0

    def take(self, picture: Picture) -> Cues | None:
        """None if nothing comes of it."""
        start, previous, grid = picture.start, self._previous, self._grid
        if previous is None or picture.after_loss or start - previous > self._outage:
            previous, self._next = start, max(self._next, grid.count_until(start - grid.step / 2))
        gap = picture.until - start
        leads_on = gap > self._near and not picture.last
        if picture.last:
            stop = max(grid.count_until(picture.until - grid.step / 2), 1)
        else:
            stop = grid.count_until(start + (self._slack if leads_on else Fraction(gap, 2)))
        numbers = range(self._next, int(min(stop, self._count)))
        pause = min(max(Fraction(2 * max(self._earlier_gap, gap)), self._shortest_pause), self._certain_pause)
        self._next, self._previous, self._earlier_gap = max(self._next, stop), start, start - previous
        if not (numbers or leads_on):
            return None
        departure, self._previous_wanted = self._previous_wanted, start
        if start - previous <= self._near:
            departure = start
        elif start - departure > pause:
            departure = start - self._source_step
        return Cues(grid, numbers, departure, start, self._slack)
