"""The MOI file beside a JVC, Panasonic or Canon camcorder's MOD or TOD, whose own header may say 4:3 of 16:9."""

import contextlib
import struct
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path

_MOMENT = struct.Struct(">6xH4BH")  # year, month, day, hour, minute and milliseconds
_ASPECT_AT = 0x80
_ASPECTS = {**dict.fromkeys((0, 1), Fraction(4, 3)), **dict.fromkeys((4, 5), Fraction(16, 9))}  # by its low four bits


@dataclass(frozen=True)
class Moi:
    recorded: datetime | None = None
    aspect: Fraction | None = None


def moi_beside(video: Path) -> Moi:
    """Empty if there is none. A TOD is always 16:9, and says so itself."""
    for suffix in (".MOI", ".moi") if video.suffix.lower() in (".mod", ".tod") else ():
        with contextlib.suppress(OSError), video.with_suffix(suffix).open("rb") as file:
            found = parse_moi(file.read(_ASPECT_AT + 1))
            return found if video.suffix.lower() == ".mod" else Moi(found.recorded)
    return Moi()


def parse_moi(data: bytes) -> Moi:
    if len(data) <= _ASPECT_AT or not data.startswith(b"V6"):
        return Moi()
    year, month, day, hour, minute, milliseconds = _MOMENT.unpack_from(data)
    recorded = None
    with contextlib.suppress(ValueError):
        recorded = datetime(year, month, day, hour, minute, milliseconds // 1000)
    return Moi(recorded, _ASPECTS.get(data[_ASPECT_AT] & 0x0F))
