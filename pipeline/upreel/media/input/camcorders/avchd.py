"""The date and time that an AVCHD camera writes into its H.264, as user data of the kind "MDPM"."""

from datetime import datetime, timedelta, timezone

_MARK = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
_ENTRY = 5  # bytes: a tag and its value
_ZONE_AND_MONTH, _DAY_AND_TIME = 0x18, 0x19
_NO_ZONE = 0xFF


def recording_date(frame: bytes) -> datetime | None:
    """The digits are BCD. The zone is a sign bit and a count of half hours."""
    data = frame.partition(_MARK)[2][:2048].replace(b"\0\0\3", b"\0\0")
    starts = range(1, min(len(data) - _ENTRY + 1, _ENTRY * data[0]), _ENTRY) if data else ()
    entries = {data[at]: data[at + 1 : at + _ENTRY] for at in starts}
    try:
        zone, *_ = month = entries[_ZONE_AND_MONTH]
        local = datetime.strptime((month[1:] + entries[_DAY_AND_TIME]).hex(), "%Y%m%d%H%M%S")
    except (KeyError, ValueError):
        return None
    offset = timedelta(minutes=30 * (zone & 0x1F))
    return local if zone == _NO_ZONE else local.replace(tzinfo=timezone(-offset if zone & 0x20 else offset))
