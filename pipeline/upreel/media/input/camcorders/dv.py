"""The date and time that a DV camcorder writes into each frame (IEC 61834-4)."""

from collections.abc import Iterator
from datetime import datetime

_BLOCK, _PACK = 80, 5  # bytes
_PACKS_AT = {1: range(6, 51, 8), 2: range(3, 78, _PACK)}  # by a block's section type: subcode, and video auxiliary
_DATE, _TIME = 0x62, 0x63
_FIRST_YEAR = 1995  # of the format; an earlier date is that of a clock that was never set


def recording_date(frame: bytes) -> datetime | None:
    """The packs are repeated throughout the frame, so the first that make sense count, and a dropout does no harm."""
    packs = list(_packs(frame))
    dates = (_moment(pack, None) for pack in packs if pack[0] == _DATE)
    if (day := next(filter(None, dates), None)) is None:
        return None
    return next(filter(None, (_moment(pack, day) for pack in packs if pack[0] == _TIME)), day)


def _packs(frame: bytes) -> Iterator[bytes]:
    for block in range(0, len(frame) - _BLOCK + 1, _BLOCK):
        for at in _PACKS_AT.get(frame[block] >> 5, ()):
            yield frame[block + at : block + at + _PACK]


def _moment(pack: bytes, day: datetime | None) -> datetime | None:
    """Of a date pack; or, on a given day, of a time pack. None if its digits are not set."""
    try:
        if day:
            return day.replace(hour=_bcd(pack[4] & 0x3F), minute=_bcd(pack[3] & 0x7F), second=_bcd(pack[2] & 0x7F))
        year = _bcd(pack[4])
        date = datetime(year + (1900 if year >= 70 else 2000), _bcd(pack[3] & 0x1F), _bcd(pack[2] & 0x3F))
    except ValueError:
        return None
    return date if date.year >= _FIRST_YEAR else None


def _bcd(byte: int) -> int:
    return int(f"{byte:x}")
