"""A frame among its neighbours, whatever stands for a frame: its planes, or its slot."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from upreel.frames.plane import Frame, Plane

Item = TypeVar("Item")
Other = TypeVar("Other")


@dataclass(frozen=True)
class Window(Generic[Item]):
    centre: Item
    neighbours: tuple[Item | None, ...] = ()  # as many before as after, earliest first; None where the clip has none

    @classmethod
    def around(cls, frames: Sequence[Item], index: int, reach: int, lookahead: int | None = None) -> "Window[Item]":
        """Frames more than `lookahead` after the centre count as missing."""
        stop = len(frames) if lookahead is None else min(len(frames), index + lookahead + 1)
        places = (place for place in range(index - reach, index + reach + 1) if place != index)
        return cls(frames[index], tuple(frames[place] if 0 <= place < stop else None for place in places))

    def map(self, convert: Callable[[Item], Other]) -> "Window[Other]":
        return Window(convert(self.centre), tuple(None if one is None else convert(one) for one in self.neighbours))

    def padded(self, count: int) -> list[Item]:
        """The first `count` frames, in order. One that the clip lacks is replaced by the nearest that it has."""
        reach, frames = len(self.neighbours) // 2, [self.centre]
        for before, after in zip(self.neighbours[:reach][::-1], self.neighbours[reach:], strict=True):
            frames = [frames[0] if before is None else before, *frames, frames[-1] if after is None else after]
        return frames[:count]


Stage = Callable[[Window[Frame], Sequence[Plane]], None]
"""Fills the target's planes from a window of the recipe's reach."""


def sliding_windows(frames: Iterable[Item], reach: int) -> Iterator[Window[Item]]:
    """One for each frame. It reads `reach` frames ahead, and holds no more than a window."""
    rest = iter(frames)
    held, index = deque(itertools.islice(rest, reach)), 0
    while True:
        held.extend(itertools.islice(rest, 1))
        if index == len(held):
            return
        yield Window.around(held, index, reach)
        if index < reach:
            index += 1
        else:
            held.popleft()
