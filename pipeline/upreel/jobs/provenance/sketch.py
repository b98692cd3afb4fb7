"""Tells whether a file is what an earlier one would have been, had its copy or its recording been whole."""

import os
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

BLOCKS = 16
_LONGEST_BLOCK = 4096  # bytes
_BLANK = bytes(256)  # so many zeros may stand for what was never written
_UNSURE = "~"  # before the checksum of a block that touches a blank: it counts only if it agrees


@dataclass(frozen=True)
class Sketch:
    """Short checksums of blocks that are spread evenly over a file."""

    size: int
    blocks: tuple[str, ...]

    @classmethod
    def of(cls, path: Path) -> "Sketch":
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            blocks = (_UNSURE * _touches_blank(file, span) + _checksum(file, span) for span in _spans(size))
            return cls(size, tuple(blocks))

    def is_completed_by(self, path: Path, damaged: bool) -> bool:
        """A recorder rewrites the header when it stops. If the sketched file was damaged, any one block may differ."""
        with path.open("rb") as file:
            if os.fstat(file.fileno()).st_size < self.size + (not damaged):
                return False
            pairs = list(zip(self.blocks, (_checksum(file, span) for span in _spans(self.size)), strict=True))
        agreeing = sum(bool(new) and old.removeprefix(_UNSURE) == new for old, new in pairs)
        differing = [index for index, (old, new) in enumerate(pairs) if old != new and not old.startswith(_UNSURE)]
        return agreeing > 2 * len(differing) and (len(differing) <= damaged or differing == [0])

    def begins_with(self, path: Path) -> bool:
        """Whether the file at `path` is a shorter start of the sketched one. That need not look damaged."""
        with suppress(OSError), path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            held = [_checksum(file, span) for span in _spans(self.size) if span.stop <= size]
            sketched = [block.removeprefix(_UNSURE) for block in self.blocks[: len(held)]]
            return size < self.size and any(held) and held == sketched
        return False


def _spans(size: int) -> list[range]:
    starts = (size * index // BLOCKS for index in range(BLOCKS))
    return [range(start, start + min(size // BLOCKS, _LONGEST_BLOCK)) for start in starts]


def _checksum(file: BinaryIO, span: range) -> str:
    """Empty if there are only zeros."""
    file.seek(span.start)
    block = file.read(len(span))
    return f"{zlib.crc32(block) & 0xFFFFFF:06x}" if any(block) else ""


def _touches_blank(file: BinaryIO, span: range) -> bool:
    start = file.seek(max(span.start - len(_BLANK) + 1, 0))
    return _BLANK in file.read(span.stop + len(_BLANK) - 1 - start)
