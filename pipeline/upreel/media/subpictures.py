"""The control sequences of a DVD's subpicture unit, which say when, where and in which colours it is shown."""

from collections.abc import Iterator
from dataclasses import dataclass

STOP, OPACITY, AREA, FIELDS = 2, 4, 5, 6
_ARGUMENT_BYTES = {0: 0, 1: 0, STOP: 0, 3: 2, OPACITY: 2, AREA: 6, FIELDS: 4}


@dataclass(frozen=True)
class Command:
    kind: int
    arguments: slice  # of the unit
    sequence: int  # where its sequence begins: with a delay, and the place of the next, in two bytes each


def commands_of(unit: bytes) -> Iterator[Command]:
    """A sequence ends at its end mark, or at a command that is not known."""
    sequence = int.from_bytes(unit[2:4])
    while sequence + 4 < len(unit):
        at = sequence + 4
        while at < len(unit) and unit[at] in _ARGUMENT_BYTES:
            end = at + 1 + _ARGUMENT_BYTES[unit[at]]
            if end <= len(unit):
                yield Command(unit[at], slice(at + 1, end), sequence)
            at = end
        following = int.from_bytes(unit[sequence + 2 : sequence + 4])
        if following <= sequence:  # the last points to itself
            return
        sequence = following
