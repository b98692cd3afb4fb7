"""Times for the frames that come of fields: even steps for film, and one rate for outputs that know no other."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

from upreel.media.input.fields.fixed import Timed

# A "spare" is a film frame of which there is only one field, as beside an edit.
Role = Literal["frame", "field", "film", "spare"]


@dataclass(frozen=True)
class TimeGrid:
    """In ticks."""

    origin: Fraction
    step: Fraction

    def slot_at(self, time: Fraction | int) -> int:
        """Pulldown puts frames at fifths or halves of a step, so that none lies near this border."""
        return math.floor((time - self.origin) / self.step + Fraction(9, 20))

    def time_of(self, slot: int) -> int:
        return math.floor(self.origin + slot * self.step + Fraction(1, 2))  # rounding to even would vary the steps


class Spacer:
    """Film frames take the nearest slot of one grid, so they cannot drift from the audio or depend on the far past.

    Where an edit breaks the cadence, two frames may want one slot, and one is dropped; or none, and one is repeated.
    Film that has no grid keeps its times, and all its frames.
    """

    def __init__(self, source: TimeGrid, film: TimeGrid | None, one_rate: TimeGrid | None) -> None:
        self._source, self._film, self._one_rate = source, film, one_rate
        self._shortest = source.step / 8
        self._keeps_frames = one_rate is not None and one_rate.step == source.step
        self._held: tuple[Timed, Role] | None = None
        self._last: int | None = None  # the time of the latest frame

    def push(self, timed: Timed, role: Role) -> list[Timed]:
        if role in ("film", "spare") and self._film:
            timed = _in_slot(timed, self._film.slot_at(timed.time), self._film)
        elif role in ("film", "spare") and timed.time < self._source.origin + self._source.step / 2:
            timed = Timed(timed.frame, self._source.time_of(0), timed.duration)  # the first begins when the video does
        crowded = self._last is not None and timed.time < self._last + self._shortest
        if crowded and (self._held or role in ("film", "spare")):
            if self._held and self._held[1] == "spare" and role != "spare":
                end = timed.time + timed.duration
                self._held = Timed(timed.frame, self._held[0].time, max(1, end - self._held[0].time)), role
            return []
        ready, self._last = self._release(timed.time, role), timed.time
        if role in ("film", "spare"):
            self._held = timed, role
            return ready
        return ready + self._at_one_rate(timed, role)

    def flush(self) -> list[Timed]:
        held, self._held, self._last = self._held, None, None
        return self._at_one_rate(*held) if held else []

    def _release(self, until: int, following: Role) -> list[Timed]:
        if self._held is None:
            return []
        (held, role), self._held = self._held, None
        frames, grid = [held], self._film
        if grid and following in ("film", "spare") and grid.slot_at(until) == grid.slot_at(held.time) + 2:
            frames.append(_in_slot(held, grid.slot_at(held.time) + 1, grid))
        frames[-1].duration = until - frames[-1].time
        return [each for frame in frames for each in self._at_one_rate(frame, role)]

    def _at_one_rate(self, timed: Timed, role: Role) -> list[Timed]:
        """The frame in each slot that it covers. At the source's own rate, progressive frames are all kept."""
        grid = self._one_rate
        if grid is None or (role == "frame" and self._keeps_frames):
            return [timed]
        slots = range(grid.slot_at(timed.time), grid.slot_at(timed.time + timed.duration))
        return [_in_slot(timed, slot, grid) for slot in slots]


def _in_slot(timed: Timed, slot: int, grid: TimeGrid) -> Timed:
    return replace(timed, time=grid.time_of(slot), duration=grid.time_of(slot + 1) - grid.time_of(slot))
