"""Repair of timestamps. Valid ones pass through unchanged, and all arithmetic is on integers."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, TypeVar

import av

from upreel.media.rationals import rational

RESET_SECONDS = Fraction(1, 2)  # a step back of more than this is a new clock, not a slip
LEAP_SECONDS = 30  # in a broadcast stream, so is a step forward of more than this

Item = TypeVar("Item")


@dataclass
class Timestamped(Generic[Item]):
    item: Item
    time: int
    duration: int


class Clock(Generic[Item]):
    """Makes one stream's times rise strictly. It looks one item ahead, to tell a slip from a lasting change."""

    def __init__(self, time_base: Fraction, start: int) -> None:
        self.repaired = 0
        self._reset = int(RESET_SECONDS / time_base)
        self._rounding = int(Fraction(1, 1000) / time_base)  # packets shorter than Matroska's tick share times
        self._start = start
        self._offset = 0
        self._pending: tuple[Item, int | None, int] | None = None
        self._placed: Timestamped[Item] | None = None
        self._stated_before: int | None = None

    def push(self, item: Item, time: int | None, step: int) -> list[Timestamped[Item]]:
        """`step` is how long the item is thought to last. An item comes out once the next one's time is settled."""
        pending, self._pending = self._pending, (item, time, max(step, 1))
        return self._place(*pending) if pending else []

    def flush(self) -> list[Timestamped[Item]]:
        pending, self._pending = self._pending, None
        settled = self._place(*pending) if pending else []
        last, self._placed = self._placed, None
        return settled + ([last] if last else [])

    def _place(self, item: Item, stated: int | None, step: int) -> list[Timestamped[Item]]:
        before = self._placed
        expected = None if stated is None else stated + self._offset
        time = self._start if expected is None else expected
        if before is not None:
            time = self._time_after(before, expected, stuck=stated == self._stated_before)
            before.duration = time - before.time
        self.repaired += expected is None or abs(time - expected) > self._rounding
        self._placed, self._stated_before = Timestamped(item, time, step), stated
        return [before] if before else []

    def _time_after(self, before: Timestamped[Item], time: int | None, stuck: bool) -> int:
        last, step = before.time, before.duration
        following = None if self._pending is None or self._pending[1] is None else self._pending[1] + self._offset
        if time is not None and time > last:
            if following is None or not last < following < time:
                return time
            if self._pending and time - following <= 4 * step:  # two neighbours have each other's times
                self._pending = (self._pending[0], time - self._offset, self._pending[2])
                return following
        if following is not None and following > last + 1:
            return min(last + step, (last + following) // 2)
        if time is None or stuck:
            return last + step
        if last - time > self._reset:
            self._offset += last + step - time
            return last + step
        return last + max(1, step // 2)  # hurry until the stated times catch up, so that audio stays in step


class Splicer:
    """Joins the parts of a broadcast stream or of concatenated recordings, whose clock starts anew at each join.

    All streams take the same offset at a join; each closing its own gap would let them drift apart.
    """

    def __init__(self) -> None:
        self.joins = 0
        self._newest = Fraction(0)
        self._offsets: dict[int, Fraction] = {}
        self._last: dict[int, tuple[Fraction, Fraction]] = {}  # each stream's latest time, and the step to it

    def shift(self, packet: av.Packet) -> None:
        base, index = rational(packet.time_base), packet.stream_index
        offset = self._offsets.get(index, self._newest)
        if packet.dts is not None and packet.stream.type in ("video", "audio"):
            offset = self._offsets[index] = self._offset_for(index, packet.dts * base, offset)
        if ticks := round(offset / base):
            packet.pts = None if packet.pts is None else packet.pts + ticks
            packet.dts = None if packet.dts is None else packet.dts + ticks

    def _offset_for(self, index: int, time: Fraction, offset: Fraction) -> Fraction:
        last, step = self._last.get(index, (time + offset, Fraction(0)))
        leap = time + offset - last
        if leap < -RESET_SECONDS or (step and leap > LEAP_SECONDS and leap > 10 * step):
            if abs(time + self._newest - last) > 2 or self._newest == offset:
                self._newest = last + step - time
                self.joins += 1
            offset, leap = self._newest, step
        self._last[index] = (time + offset, leap if leap > 0 else step)
        return offset
