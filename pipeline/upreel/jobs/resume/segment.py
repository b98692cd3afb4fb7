"""One saved segment. Its file holds the packets, a description in JSON, that text's length, and a CRC-32 of it all."""

import json
import os
import secrets
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from upreel.filesystem import discard, replace_file
from upreel.media.input.counts import ReadCounts
from upreel.media.output.encoder import Coded
from upreel.media.output.packets import pack, unpack

_WORD = struct.Struct("<I")
_BLOCK_BYTES = 1 << 20
_STORED_NAMES = {"audio_times": "sound_times", "undecodable_audio": "undecodable_sound"}  # of the counts
_OPTIONAL = ("untimed_cues", "uncarried", "mended")  # counts that are stored only if there are any
_OWN_NAMES = {stored: own for own, stored in _STORED_NAMES.items()}


@dataclass(frozen=True)
class FrameMark:
    """Identifies a frame as it comes from the decoder and the deinterlacer."""

    segment: int  # by the grid
    time: int
    checksum: int


@dataclass(frozen=True)
class Segment:
    job: str  # the digest of its checkpoint's manifest
    frames: int
    packets: int
    reorder_depth: int
    first: FrameMark
    following: FrameMark | None  # None at the end of the video
    counts: ReadCounts  # of this part of the source


class SegmentFile:
    """Written under a name of its own, so that a crash, or a second worker on the same segment, harms nothing."""

    def __init__(self, path: Path) -> None:
        self.stamps: list[tuple[int, int]] = []
        self._path = path
        self._aside = path.with_suffix(f".{secrets.token_hex(4)}.partial")
        self._file = self._aside.open("xb", buffering=0)
        self._crc = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
        discard(self._aside)

    def add(self, packets: Iterable[Coded]) -> None:
        for packet in packets:
            self.stamps.append((packet.pts, packet.dts))
            self._write(pack(packet))

    def save(self, segment: Segment) -> None:
        values = asdict(segment)
        counts = {name: count for name, count in values.pop("counts").items() if count or name not in _OPTIONAL}
        values["tally"] = {_STORED_NAMES.get(name, name): count for name, count in counts.items()}
        description = json.dumps(values).encode()
        self._write(description + _WORD.pack(len(description)))
        self._write(_WORD.pack(self._crc))
        os.fsync(self._file.fileno())
        self._file.close()
        replace_file(self._aside, self._path)
        sync_folder(self._path.parent)

    def _write(self, data: bytes) -> None:
        self._crc = zlib.crc32(data, self._crc)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]


def load_segment(path: Path) -> Segment | None:
    """None if the file is damaged in any way."""
    try:
        with path.open("rb") as file:
            crc, left = 0, os.fstat(file.fileno()).st_size - _WORD.size
            while left > 0 and (block := file.read(min(left, _BLOCK_BYTES))):
                crc, left = zlib.crc32(block, crc), left - len(block)
            if file.read() != _WORD.pack(crc):
                return None
            file.seek(-2 * _WORD.size, os.SEEK_END)
            (length,) = _WORD.unpack(file.read(_WORD.size))
            file.seek(-2 * _WORD.size - length, os.SEEK_END)
            values = json.loads(file.read(length))
        counts = {_OWN_NAMES.get(name, name): count for name, count in values.pop("tally").items()}
        counts["uncarried"] = tuple(counts.get("uncarried", ()))
        values["first"], values["counts"] = FrameMark(**values["first"]), ReadCounts(**counts)
        values["following"] = values["following"] and FrameMark(**values["following"])
        return Segment(**values)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def read_packets(path: Path, segment: Segment) -> Iterator[Coded]:
    with path.open("rb") as file:
        yield from unpack(file, segment.packets)


def sync_folder(folder: Path) -> None:
    """Makes a new name outlast a power cut. Windows and some network file systems cannot, and need not."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError:
        pass
