"""An HLS sink's folder: carrying on in it, and keeping it playable when the disk is full."""

import contextlib
import errno
import os
import re
from pathlib import Path

HLS_SEGMENTS = 6  # in the playlist
_END = "#EXT-X-ENDLIST\n"
_TS_PACKET = 188  # bytes
_SPARE_BYTES = 4096  # more than a playlist takes


def restart_number(playlist: Path) -> int | None:
    """FFmpeg's `start_number` with which no segment in the folder is replaced; None if the playlist is not ours.

    Another's playlist is never continued, since that would delete its segments as they grow old.
    """
    text, taken = _text_of(playlist) or "", _segments_beside(playlist)
    listed = _listed_in(text)
    is_ours = "#EXT-X-INDEPENDENT-SEGMENTS" in text and all(map(_segment_name(playlist).fullmatch, listed))
    if text and not (is_ours and len(listed) <= HLS_SEGMENTS):
        return None
    return max(max(taken.values(), default=-1) + 1 - len(listed), 0)  # FFmpeg counts on from those that are listed


class HlsWatch:
    """FFmpeg's muxer does not tell when a write fails. It lists the cut segment, or leaves an empty playlist."""

    def __init__(self, playlist: Path) -> None:
        self._playlist, self._spare = playlist, playlist.with_name(f".{playlist.name}.spare")
        self._good = _text_of(playlist)
        self._has_written = False
        self._older = _segments_beside(playlist)

    def reserve(self) -> None:
        """Room for a playlist, which may not be had later."""
        self._playlist.parent.mkdir(parents=True, exist_ok=True)
        self._spare.write_bytes(b"\n" * _SPARE_BYTES)

    def check(self) -> None:
        """Raises OSError if what the muxer wrote last is not whole."""
        text = _text_of(self._playlist)
        if text is None or text == self._good:
            return
        if not text.endswith("\n") or not (listed := _listed_in(text)):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        newest = self._playlist.with_name(listed[-1])
        if not (size := newest.stat().st_size) or size % _TS_PACKET:
            with newest.open("ab", 0) as file:
                file.write(b"\0")  # fails for the same cause, if that still holds
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        self._good, self._has_written = text, True

    def close(self, failed: bool) -> None:
        """After a failure, goes back to the last good playlist, and ends it."""
        with contextlib.suppress(OSError):
            if failed and (self._has_written or _text_of(self._playlist) != self._good):
                self._restore()
        with contextlib.suppress(OSError):
            self._spare.unlink()

    def _restore(self) -> None:
        text, present = self._good or "", _segments_beside(self._playlist)
        listed = _listed_in(text)
        newest = max((present.get(name, -1) for name in listed), default=-1)
        for name, number in present.items():
            if number > newest and name not in self._older:
                self._playlist.with_name(name).unlink()
        if not listed:
            self._playlist.unlink()
            return
        for name in set(listed) - present.keys():  # the muxer has deleted it as old
            text = re.sub(rf"#EXTINF:.*\n{re.escape(name)}\n", "", text)
            text = re.sub(r"(?<=MEDIA-SEQUENCE:)\d+", lambda number: str(int(number[0]) + 1), text)
        text = text.removesuffix(_END) + _END
        with self._spare.open("r+b") as file:
            file.truncate(file.write(text.encode()))
        self._spare.replace(self._playlist)


def _text_of(playlist: Path) -> str | None:
    with contextlib.suppress(FileNotFoundError):
        return playlist.read_text("utf-8", "replace")
    return None


def _listed_in(text: str) -> list[str]:
    return [line for line in text.splitlines() if line and not line.startswith("#")]


def _segment_name(playlist: Path) -> re.Pattern[str]:
    return re.compile(rf"{re.escape(playlist.stem)}-([0-9]{{1,15}})\.ts(\.tmp)?")


def _segments_beside(playlist: Path) -> dict[str, int]:
    """Their numbers, by name."""
    names = (_segment_name(playlist).fullmatch(path.name) for path in playlist.parent.glob("*"))
    return {name[0]: int(name[1]) for name in names if name}
