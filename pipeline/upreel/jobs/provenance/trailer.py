"""Puts a line of text into a finished file, where its format allows padding, and reads it back.

A tag among the metadata would not do. It is written before the job knows how it went, MP4 holds one only in a form
that hides the others from players, and every editor copies it into files that upreel did not make. Padding is dropped
by editors, and a seal shows an edit in place. Formats without any get the text as an attribute of the file.
"""

import os
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

from upreel.jobs.fingerprint import sampled_digest

LONGEST_TEXT = 700  # bytes; with its seal and padding it lies within the tail
_TAIL_BYTES = 1024
_SEALED = re.compile(rb"upreel (\{[ -~]*\}) sealed ([0-9a-f]{12}) ([0-9a-f]{12}) ([0-9a-f]{16})")
_NULL_PACKET = b"\x47\x1f\xff\x10"  # the header of one, in a transport stream
_ATTRIBUTE = "user.upreel"


@dataclass(frozen=True)
class _Padding:
    wrap: Callable[[bytes], bytes]
    ending: bytes = b""  # of the file, which must stay last
    length_field: tuple[int, int, Literal["little", "big"]] | None = None  # that covers the padding: place and width


def write_trailer(path: Path, text: str) -> None:
    """`text` is a JSON object in ASCII. Raises OSError if the file cannot grow."""
    with path.open("r+b") as file:
        size = file.seek(0, os.SEEK_END)
        if (padding := _padding_of(file, size)) is None:
            return _write_attribute(path, _sealed(text, size, size, sampled_digest(file, size)))
        body, added = size - len(padding.ending), len(padding.wrap(_sealed(text, 0, 0, "")))
        if padding.length_field:
            at, width, order = padding.length_field
            length = int.from_bytes(_read(file, at, width), order)
            file.seek(at)
            file.write((length + added).to_bytes(width, order))
        sealed = _sealed(text, body, size + added, sampled_digest(file, body))
        file.seek(body)
        file.write(padding.wrap(sealed) + padding.ending)


def read_trailer(path: Path, *, check_content: bool) -> str | None:
    """None if there is none, or if the file has changed since: by its size, and perhaps by samples of its content."""
    with suppress(OSError), path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        tail = _read(file, max(size - _TAIL_BYTES, 0), _TAIL_BYTES).replace(_NULL_PACKET, b"").replace(b"\xff", b"")
        found = _SEALED.search(tail) or _SEALED.search(_read_attribute(path))
        if not found or not (body := int(found[2], 16)) <= int(found[3], 16) == size:
            return None
        if not check_content or sampled_digest(file, body).encode().startswith(found[4]):
            return found[1].decode()
    return None


def _sealed(text: str, body: int, size: int, digest: str) -> bytes:
    """Its length depends on the text alone."""
    assert len(text) <= LONGEST_TEXT
    return f"upreel {text} sealed {body:012x} {size:012x} {digest:16.16}".encode("ascii")


def _padding_of(file: BinaryIO, size: int) -> _Padding | None:
    head, end = _read(file, 0, 512), _read(file, max(size - 16, 0), 16)
    if head[4:8] == b"ftyp" and end[4:8] != b"mfro":  # the index of fragments is sought from the end
        return _Padding(lambda text: (8 + len(text)).to_bytes(4) + b"free" + text)
    if head.startswith(b"\x1a\x45\xdf\xa3"):  # a Void within the Segment
        at = head.find(b"\x18\x53\x80\x67\x01") + 5
        is_sized = at > 4 and at + 7 + int.from_bytes(head[at : at + 7]) == size
        return _Padding(_ebml_void, length_field=(at, 7, "big") if is_sized else None)
    if head[:189:188] == b"\x47\x47" and not size % 188:
        return _Padding(lambda text: _in_blocks(text, _NULL_PACKET, 184))
    if head.startswith(b"RIFF"):  # a large AVI is several of these, so there it follows the last
        is_one = 8 + int.from_bytes(head[4:8], "little") == size
        return _Padding(_riff_junk, length_field=(4, 4, "little") if is_one else None)
    if head.startswith(b"GIF89a") and end.endswith(b";"):
        return _Padding(lambda text: b"\x21\xfe" + _in_blocks(text, b"\xff", 255) + b"\0", b";")
    if head.startswith(b"\x89PNG"):
        return _Padding(_png_chunk, end[-12:])
    if head.startswith(b"\xff\xd8") and end.endswith(b"\xff\xd9"):
        return _Padding(lambda text: b"\xff\xfe" + (2 + len(text)).to_bytes(2) + text, end[-2:])
    if head.startswith((b"II*\0", b"MM\0*")):
        return _Padding(bytes)
    if head.startswith(b"BM") and int.from_bytes(head[2:6], "little") == size:
        return _Padding(bytes, length_field=(2, 4, "little"))
    return None


def _in_blocks(text: bytes, header: bytes, size: int) -> bytes:
    return b"".join(header + text[at : at + size].ljust(size) for at in range(0, len(text), size))


def _ebml_void(text: bytes) -> bytes:
    return b"\xec" + (0x4000 | len(text)).to_bytes(2) + text


def _riff_junk(text: bytes) -> bytes:
    return b"JUNK" + len(text).to_bytes(4, "little") + text + bytes(len(text) % 2)


def _png_chunk(text: bytes) -> bytes:
    """The letters' cases mean ancillary, private, and not to be copied by editors."""
    return len(text).to_bytes(4) + b"upRL" + text + zlib.crc32(b"upRL" + text).to_bytes(4)


def _read(file: BinaryIO, at: int, count: int) -> bytes:
    file.seek(at)
    return file.read(count)


def _write_attribute(path: Path, sealed: bytes) -> None:
    """Many file systems have none. Their files then count as someone else's, which loses nothing."""
    with suppress(OSError):
        if sys.platform == "linux":
            os.setxattr(path, _ATTRIBUTE, sealed)
        elif sys.platform == "win32":
            Path(f"{path}:{_ATTRIBUTE}").write_bytes(sealed)  # NTFS keeps it as a second stream


def _read_attribute(path: Path) -> bytes:
    with suppress(OSError):
        if sys.platform == "linux":
            return os.getxattr(path, _ATTRIBUTE)
        elif sys.platform == "win32":
            return Path(f"{path}:{_ATTRIBUTE}").read_bytes()
    return b""
