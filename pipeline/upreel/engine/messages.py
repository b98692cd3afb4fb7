"""What a pool and its workers say to each other: pickles, over the worker's standard input and output."""

import pickle
from dataclasses import dataclass
from typing import IO

from upreel.engine.memory import RingLayout
from upreel.errors import UpreelError
from upreel.picture.recipe import Recipe

GREETING = b"upreel worker ready\n"  # whatever comes before it was printed by something else during Python's start


@dataclass(frozen=True)
class Upscale:
    """Fill a slot's target from its source."""

    recipe: Recipe
    ring: RingLayout
    slot: int
    neighbours: tuple[int | None, ...] = ()  # the slots of the frames before and after, where the clip has them


@dataclass(frozen=True)
class Interpolate:
    """Fill a slot's target with the frame that lies between the finished targets of two others."""

    recipe: Recipe
    ring: RingLayout
    slot: int
    ends: tuple[int, int]
    phase: float  # 0 would be the first of them, and 1 the second
    pair: tuple[int, int]  # their serial numbers, by which a worker knows that it has their motion already


@dataclass(frozen=True)
class WarmUp:
    """Build the recipe's upscaler, compiling it if need be, and time it on a made-up frame."""

    recipe: Recipe
    interpolation: bool = False  # is readied and timed instead


@dataclass(frozen=True)
class Compiling:
    """The request in hand has met an empty cache."""


@dataclass(frozen=True)
class Done:
    seconds: float  # for the frame alone, without building its upscaler; processor time in a warm-up


@dataclass(frozen=True)
class Failed:
    error: UpreelError


Request = Upscale | Interpolate | WarmUp
Reply = Compiling | Done | Failed


def interpolates(request: Request) -> bool:
    return isinstance(request, Interpolate) or (isinstance(request, WarmUp) and request.interpolation)


def send(pipe: IO[bytes], message: Request | Reply) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def receive(pipe: IO[bytes]) -> Request | Reply | None:
    """The next message, or None once the other end has gone."""
    try:
        return pickle.load(pipe)
    except (EOFError, OSError, pickle.UnpicklingError):
        return None
