"""The cadences in which film is spread over the fields of video, and what each frame of a cycle holds."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Literal

from upreel.media.scan import Pulldown

# With the frame before: AA BB, AA AB, AB BC and AB BB.
Kind = Literal["whole", "first repeats", "straddles", "second repeats"]

_FIELDS: dict[Pulldown, tuple[int, ...]] = {  # that each film frame of a cycle lasts
    "3:2": (2, 3, 2, 3),
    "2:3:3:2": (2, 3, 3, 2),
    "3:2:3:2:2": (2, 3, 2, 3, 2),
    "2:2:2:3:3": (2, 3, 3, 2, 2),
}
CADENCES = tuple(_FIELDS)


@dataclass(frozen=True)
class Phase:
    kind: Kind
    start: float  # fields from the video frame's start to where its film frame would start in even steps
    following: int  # among the cadence's phases


@cache
def phases_of(pulldown: Pulldown) -> tuple[Phase, ...]:
    """Of a fixed cadence. It may begin on either field of a frame, which makes two cycles, except in 3:2."""
    lengths = _FIELDS[pulldown]
    fields, phases = sum(lengths), list[Phase]()
    moments = [moment for moment, length in enumerate(lengths * 2) for _ in range(length)]
    for offset in (0,) if pulldown == "3:2" else (0, 1):
        cycle = len(phases)
        for at in range(offset, fields, 2):
            before, near, first, second = (moments[at + step] for step in range(-2, 2))
            kind: Kind
            if first == second:
                kind = "second repeats" if near == first else "whole"
            else:
                kind = "first repeats" if before == first else "straddles"
            shown = second if kind == "first repeats" else first
            following = len(phases) + 1 if at + 2 < fields else cycle
            phases.append(Phase(kind, shown * fields / len(lengths) - at, following))
    return tuple(phases)


def film_share(pulldown: Pulldown) -> Fraction:
    """Film frames for each video frame. Without a fixed cadence, each video frame gives one."""
    lengths = _FIELDS.get(pulldown, (2,))
    return Fraction(2 * len(lengths), sum(lengths))
