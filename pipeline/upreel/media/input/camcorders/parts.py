"""A recording that the camera has cut into several MTS files, at any packet, to suit its memory card."""

import re
from pathlib import Path

from upreel.media.input.transport.packets import CLOCK_TICKS, CLOCK_WRAP, HEAD_BYTES, clock_times, runs_in, stride_of

_NAME = re.compile(r"(\d{5})(\.(?:mts|m2ts))", re.IGNORECASE)
_EDGE_BYTES = 1 << 20  # the clock is stated ten times a second
_WIDEST_STEP = CLOCK_TICKS // 2


def parts_around(path: Path) -> list[Path]:
    """All of its recording, in order. Every recording starts its clock anew, but it runs on across a cut."""
    parts = [path]
    while (earlier := _neighbour(parts[0], -1)) and _runs_on(earlier, parts[0]):
        parts.insert(0, earlier)
    while (later := _neighbour(parts[-1], 1)) and _runs_on(parts[-1], later):
        parts.append(later)
    return parts


def _neighbour(path: Path, step: int) -> Path | None:
    named = _NAME.fullmatch(path.name)
    other = named and path.with_name(f"{int(named[1]) + step:05}{named[2]}")
    return other if other and other.is_file() else None


def _runs_on(earlier: Path, later: Path) -> bool:
    try:
        before, after = _clock_at(earlier, max(earlier.stat().st_size - _EDGE_BYTES, 0)), _clock_at(later, 0)
    except OSError:
        return False
    return bool(before and after) and 0 < (after[0] - before[-1]) % CLOCK_WRAP <= _WIDEST_STEP


def _clock_at(path: Path, start: int) -> list[int]:
    with path.open("rb") as file:
        file.seek(start)
        data = bytearray(file.read(_EDGE_BYTES))
    stride = stride_of(bytes(data[:HEAD_BYTES]))
    return [time for packets, _ in runs_in(data, stride) for time in clock_times(packets)] if stride else []
