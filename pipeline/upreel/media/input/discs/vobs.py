"""The VOB parts of a title set, as the one run of sectors that its IFO counts in."""

import io
from collections.abc import Iterator
from pathlib import Path

from upreel.media.input.discs.files import SECTOR, DiscFile, DiscFiles, Extent, read_start
from upreel.media.input.discs.packs import Vobu, parse_vobu

PARTS = range(1, 10)  # part 0 is the menu
LONGEST_VOBU = 1024  # sectors: 1.2 s at the highest bitrate take 740


def part_name(title_set: int, part: int) -> str:
    return f"VTS_{title_set:02}_{part}.VOB"


class Vobs:
    """A part that is missing or cut short leaves a hole. Close it after reading."""

    def __init__(self, files: DiscFiles, title_set: int) -> None:
        self._extents: list[tuple[int, Extent]] = []  # each with the byte at which it begins
        self._opened: dict[Path, io.FileIO] = {}
        at = 0
        for number in PARTS:
            if part := files.get(part_name(title_set, number)):
                at = max(at, _claimed_start(part)) if number > 1 else 0
                for extent in part:
                    self._extents.append((at, extent))
                    at += extent.size

    def close(self) -> None:
        while self._opened:
            self._opened.popitem()[1].close()

    def read(self, first: int, count: int) -> bytearray:
        """Holes read as zeros."""
        data, start = bytearray(count * SECTOR), first * SECTOR
        for at, extent in self._extents:
            low, high = max(start, at), min(start + len(data), at + extent.size)
            if low < high:
                if extent.path not in self._opened:
                    self._opened[extent.path] = io.FileIO(extent.path)
                file = self._opened[extent.path]
                file.seek(extent.start + low - at)
                while low < high and (got := file.readinto(memoryview(data)[low - start : high - start])):
                    low += got
        return data

    def vobu_at(self, sector: int) -> Vobu | None:
        return parse_vobu(bytes(self.read(sector, 1)))

    def present(self, sectors: range) -> Iterator[range]:
        """The runs of those sectors that are not in a hole."""
        spans: list[tuple[int, int]] = []
        for at, extent in self._extents:
            start = spans.pop()[0] if spans and spans[-1][1] == at else at
            spans.append((start, at + extent.size))
        for start, end in spans:
            if run := range(max(sectors.start, -(-start // SECTOR)), min(sectors.stop, end // SECTOR)):
                yield run


def _claimed_start(part: DiscFile) -> int:
    """In bytes, by its first navigation pack. The sizes of the parts before it tell only if those are whole."""
    head = read_start(part, LONGEST_VOBU * SECTOR)
    for at in range(0, len(head), SECTOR):
        if vobu := parse_vobu(head[at : at + SECTOR]):
            return vobu.address * SECTOR - at
    return 0
