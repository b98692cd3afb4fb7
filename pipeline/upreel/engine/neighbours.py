"""The frames that the feeder holds on to: those that wait for later frames, and those that later frames will read."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from upreel.engine.work import Work
from upreel.frames.plane import Plane
from upreel.picture.recipe import Recipe
from upreel.picture.window import Window
from upreel.retiming.records import Cue

COMPARED_ROWS = 64  # at a time: frames that differ mostly do so in the first band

Tag = TypeVar("Tag")


@dataclass(eq=False)
class Filled(Generic[Tag]):
    """A frame in its slot."""

    work: Work
    source: list[Plane]
    target: list[Plane]
    tag: Tag
    cues: Iterable[Cue]
    waiting: bool  # for its turn at a worker; never so if it is there only as a neighbour
    content: int = 0  # consecutive frames with equal pixels have the same number

    @property
    def recipe(self) -> Recipe:
        return self.work.request.recipe


class Neighbourhood(Generic[Tag]):
    """The latest frames of one size and format. It is a holder of each one's slot."""

    def __init__(self, lookahead: int | None, release: Callable[[Work], None]) -> None:
        self._frames: deque[Filled[Tag]] = deque()
        self._lookahead, self._release = lookahead, release

    def admits(self, recipe: Recipe) -> bool:
        latest = self._frames[-1].recipe if self._frames else recipe
        return (latest.source, latest.target, latest.inset) == (recipe.source, recipe.target, recipe.inset)

    def add(self, frame: Filled[Tag]) -> None:
        """Compares pixels, so the pool's lock should not be held."""
        self._frames.append(frame)
        if len(self._frames) > 1:
            frame.content = self._frames[-2].content + (not _same_planes(frame.source, self._frames[-2].source))

    def take_ready(self, ended: bool) -> Iterator[Window[Filled[Tag]]]:
        """The window of each frame whose neighbours have all come, or never will."""
        frames = self._frames
        for index, frame in enumerate(frames):
            reach = frame.recipe.reach
            ahead = reach if self._lookahead is None else min(reach, self._lookahead)
            if frame.waiting and not ended and index + ahead >= len(frames):
                return
            if frame.waiting:
                frame.waiting = False
                yield Window.around(frames, index, reach, ahead)

    def trim(self) -> None:
        """Lets go of what no frame will read. The latest stays, to be compared with the next."""
        frames = self._frames
        first = next((index for index, frame in enumerate(frames) if frame.waiting), len(frames))
        for _ in range(min(first - max(frame.recipe.reach for frame in frames), len(frames) - 1)):
            self._release(frames.popleft().work)

    def clear(self) -> None:
        while self._frames:
            self._release(self._frames.popleft().work)


def _same_planes(planes: list[Plane], others: list[Plane]) -> bool:
    return all(
        np.array_equal(plane[top : top + COMPARED_ROWS], other[top : top + COMPARED_ROWS])
        for plane, other in zip(planes, others, strict=True)
        for top in range(0, len(plane), COMPARED_ROWS)
    )
