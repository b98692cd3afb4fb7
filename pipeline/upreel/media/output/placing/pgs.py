"""Blu-ray subtitles (PGS) on a cropped canvas. A packet is a row of segments: type, length, and contents."""

import struct
from collections.abc import Iterator

from upreel.media.output.placing.canvas import AxisCut, Cut

_COMPOSITION, _WINDOWS = 0x16, 0x17
_CROPPED = 0x80  # an object's flag: eight more bytes follow


class PgsPlacer:
    """Objects are shown in windows, and move as theirs does."""

    def __init__(self, header: bytes, cut: Cut) -> None:
        self.header, self._cut = header, cut
        self._axes: tuple[AxisCut, AxisCut] | None = None
        self._shifts: dict[int, tuple[int, int]] = {}  # by window; later packets may use it without defining it

    def place(self, data: bytes) -> bytes:
        placed = bytearray(data)
        try:
            segments = list(_segments(data))
            compositions = [at for kind, at in segments if kind == _COMPOSITION]
            for at in compositions:
                self._axes = across, down = self._cut.on(*struct.unpack_from(">2H", data, at))
                struct.pack_into(">2H", placed, at, across.kept, down.kept)
            for kind, at in segments:
                if kind == _WINDOWS:
                    self._move_windows(placed, at)
            for at in compositions:
                self._move_objects(placed, at)
        except (struct.error, IndexError):
            return data
        return bytes(placed)

    def _move_windows(self, data: bytearray, start: int) -> None:
        for at in range(start + 1, start + 1 + 9 * data[start], 9):
            window, x, y, width, height = struct.unpack_from(">B4H", data, at)
            if self._axes:
                across, down = self._axes
                left, top = across.place(x, width), down.place(y, height)
                self._shifts[window] = left - x, top - y
                struct.pack_into(">4H", data, at + 1, left, top, min(width, across.kept), min(height, down.kept))

    def _move_objects(self, data: bytearray, start: int) -> None:
        assert self._axes
        at = start + 11
        for _ in range(data[start + 10]):
            window, flags, x, y = struct.unpack_from(">2B2H", data, at + 2)
            across, down = self._shifts.get(window, (-self._axes[0].before, -self._axes[1].before))
            struct.pack_into(">2H", data, at + 4, max(x + across, 0), max(y + down, 0))
            at += 16 if flags & _CROPPED else 8


def _segments(data: bytes) -> Iterator[tuple[int, int]]:
    """The type of each, and where its contents begin."""
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from(">BH", data, at)
        yield kind, at + 3
        at += 3 + length
