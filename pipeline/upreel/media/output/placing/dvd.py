"""DVD subtitles on a cropped canvas. Many are a whole frame of mostly transparent pixels, and have to be trimmed."""

import itertools
import re
import struct
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from upreel.media.output.placing.canvas import Cut
from upreel.media.subpictures import AREA, FIELDS, OPACITY, Command, commands_of

_SIZE = re.compile(rb"(?m)^size: *(\d{1,4})x(\d{1,4})")
_RUN = re.compile("0[0-3]..|0[4-9a-f].|[1-3].|[4-9a-f]")  # hexadecimal digits: a length, then two bits of colour
_LONGEST_RUN = 255

Bitmap = NDArray[np.uint8]


class DvdPlacer:
    """Without a size in the header, players take the video's, so there is no canvas to cut."""

    def __init__(self, header: bytes, cut: Cut) -> None:
        size = _SIZE.search(header)
        self._axes = cut.on(int(size[1]), int(size[2])) if size else None
        self.header = (
            _SIZE.sub(b"size: %dx%d" % tuple(axis.kept for axis in self._axes), header) if self._axes else header
        )

    def place(self, data: bytes) -> bytes:
        try:
            return self._placed(data)
        except (ValueError, struct.error):
            return data

    def _placed(self, data: bytes) -> bytes:
        commands = list(commands_of(data))
        areas = [command.arguments for command in commands if command.kind == AREA]
        if not (self._axes and areas):
            return data
        unit, (across, down) = bytearray(data), self._axes
        left, top, width, height = _area(data[areas[0]])
        fits = (across.place(left, width), down.place(top, height)) == (left - across.before, top - down.before)
        if len(areas) == 1 and not (fits and width <= across.kept and height <= down.kept):
            (fields,) = (command.arguments for command in commands if command.kind == FIELDS)
            bitmap = _decoded(data, struct.unpack(">2H", data[fields]), width, height)
            rows, columns = _visible_part(bitmap, data, commands)
            bitmap = bitmap[rows, columns][: down.kept, : across.kept]
            unit[areas[0]] = _area_bytes(left + columns.start, top + rows.start, *bitmap.shape[::-1])
            unit = _with_bitmap(unit, bitmap, fields, commands)
        for command in commands_of(bytes(unit)):
            if command.kind == AREA:
                left, top, width, height = _area(unit[command.arguments])
                unit[command.arguments] = _area_bytes(across.place(left, width), down.place(top, height), width, height)
        return bytes(unit)


def _area(arguments: bytes | bytearray) -> tuple[int, int, int, int]:
    """Left, top, width and height, from the first and last column and row in 12 bits each."""
    left, right, top, bottom = (int(arguments.hex()[at : at + 3], 16) for at in range(0, 12, 3))
    if right < left or bottom < top:
        raise ValueError("no area")
    return left, top, right - left + 1, bottom - top + 1


def _area_bytes(left: int, top: int, width: int, height: int) -> bytes:
    return bytes.fromhex("".join(f"{min(edge, 0xFFF):03x}" for edge in (left, left + width - 1, top, top + height - 1)))


def _decoded(unit: bytes, starts: tuple[int, ...], width: int, height: int) -> Bitmap:
    bitmap, digits = np.zeros((height, width), np.uint8), unit.hex()
    for field, start in enumerate(starts):
        at = 2 * start
        for row in bitmap[field::2]:
            column = 0
            while column < width:
                if not (run := _RUN.match(digits, at)):
                    raise ValueError("the pixels break off")
                length, colour = divmod(int(run[0], 16), 4)
                end = column + length if length else width
                row[column:end], column, at = colour, end, run.end()
            at += at % 2  # a row is whole bytes
    return bitmap


def _visible_part(bitmap: Bitmap, unit: bytes, commands: list[Command]) -> tuple[slice, slice]:
    """With a pixel around it, and at least two rows: one for each field."""
    opacities = [int.from_bytes(unit[command.arguments]) for command in commands if command.kind == OPACITY]
    visible = np.array([any(each >> 4 * colour & 15 for each in opacities) for colour in range(4)])[bitmap]
    rows, columns = (np.flatnonzero(visible.any(axis=axis)) if visible.any() else np.array([0]) for axis in (1, 0))
    return slice(max(int(rows[0]) - 1, 0), rows[-1] + 2), slice(max(int(columns[0]) - 1, 0), columns[-1] + 2)


def _with_bitmap(unit: bytearray, bitmap: Bitmap, fields: slice, commands: list[Command]) -> bytearray:
    top, bottom = (b"".join(_encoded(row) for row in bitmap[field::2]) for field in (0, 1))
    old, new = int.from_bytes(unit[2:4]), 4 + len(top) + len(bottom)
    unit[fields] = struct.pack(">2H", 4, 4 + len(top))
    for at in {command.sequence + 2 for command in commands}:
        struct.pack_into(">H", unit, at, int.from_bytes(unit[at : at + 2]) + new - old)
    control = unit[old:] + b"\xff" * ((new + len(unit) - old) % 2)
    return bytearray(struct.pack(">2H", new + len(control), new) + top + bottom + control)


def _encoded(row: Bitmap) -> bytes:
    digits = "".join(_runs(row))
    return bytes.fromhex(digits + "0" * (len(digits) % 2))


def _runs(row: Bitmap) -> Iterator[str]:
    edges = [0, *(np.flatnonzero(np.diff(row)) + 1).tolist(), len(row)]
    for start, end in itertools.pairwise(edges):
        for at in range(start, end, _LONGEST_RUN):
            length = min(end - at, _LONGEST_RUN)
            yield f"{length << 2 | int(row[start]):0{(length.bit_length() + 1) // 2}x}"
