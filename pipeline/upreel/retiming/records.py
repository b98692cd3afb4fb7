"""What retiming is told, and what it gives. Times are in ticks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, TypeVar

LONGEST_HOLD = Fraction(1, 2)  # seconds; a picture that is repeated for longer is a pause
MOST_HELD_FRAMES = 10  # bounds how far ahead the source is read

Item = TypeVar("Item")


@dataclass(frozen=True)
class Retiming:
    source_rate: Fraction  # nominal, and after deinterlacing
    rate: Fraction
    tick: Fraction  # seconds

    @property
    def source_step(self) -> Fraction:
        return 1 / (self.source_rate * self.tick)

    @property
    def step(self) -> Fraction:
        return 1 / (self.rate * self.tick)

    @property
    def longest_hold(self) -> int:
        """The most frames that can be one picture and its repeats."""
        return min(max(math.floor(LONGEST_HOLD * self.source_rate), 1), MOST_HELD_FRAMES)

    @property
    def context(self) -> int:
        """The earlier frames that a cue may depend on: three pictures, and the three holds that judge a frame."""
        return 6 * self.longest_hold + 1


@dataclass(frozen=True)
class Seen(Generic[Item]):
    """A source frame, as far as its timing goes."""

    frame: Item
    time: int
    duration: int
    change: float  # from the frame before, as `ChangeMeter` has it
    after_loss: bool = False  # of frames before it, which a live stream had no time for


@dataclass(frozen=True)
class Picture:
    """When a frame that is no repeat was taken, and when the next one was."""

    start: int
    until: int
    last: bool = False  # then `until` is the end of the video
    after_loss: bool = False


@dataclass(frozen=True)
class Cue:
    """A frame of the output."""

    time: int = 0
    duration: int = 0
    phase: float = 1.0  # 1 is the source frame that has the cue, and 0 the wanted one before it
    captions: bytes = b""


@dataclass(frozen=True)
class Scheduled(Generic[Item]):
    frame: Item
    wanted: bool = False  # it is shown, or frames are made from it; the others are only read as neighbours
    cues: Iterable[Cue] = ()  # only of a wanted one
