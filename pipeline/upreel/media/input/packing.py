"""Tells whether a run of a file's bytes still has its container's structure, and finds the zeros at a file's ends.

These containers are padded, so bytes that give no packet prove nothing. Their demuxers step over damage in silence.
"""

import io
import re
import uuid
from collections.abc import Callable

_LONGEST_LOOK = 8 << 20  # bytes; a hole begins soon after the last packet before it
_BLOCK = 1 << 20
_START_CODE = re.compile(rb"\x00\x00\x01[\xb9-\xff]")
_LONGEST_FILLER = 96  # bytes between two packets of a program stream: a Video CD has zeros and its sectors' headers
_EMPTY_CHUNK = re.compile(rb"\d\dd[bc]\0\0\0\0")
_TS_SYNC = 0x47
_TS_FORMS = ((188, 0), (192, 4), (192, 0), (204, 0))  # a packet's length, and where its sync byte lies
_ASF_FILE_PROPERTIES = uuid.UUID("8CABDCA1-A947-11CF-8EE4-00C00C205365").bytes_le
_ASF_PACKET_SIZE_AT = 92


def _is_program_stream(data: bytes, _header: bytes) -> bool:
    """ITU-T H.222.0, 2.5.3."""
    at = 0
    while at + _LONGEST_FILLER < len(data):
        if not (code := _START_CODE.search(data, at, at + _LONGEST_FILLER)):
            return False
        has_length = code[0][3] > 0xBA  # a pack's header is short enough to pass as filler
        at = code.end() + has_length * (2 + int.from_bytes(data[code.end() : code.end() + 2]))
    return True


def _is_transport_stream(data: bytes, _header: bytes) -> bool:
    return any(set(data[sync::length]) <= {_TS_SYNC} for length, sync in _TS_FORMS)


def _is_asf(data: bytes, header: bytes) -> bool:
    """Its packets have one size, and begin with the same flags of error correction."""
    at = header.find(_ASF_FILE_PROPERTIES) + _ASF_PACKET_SIZE_AT
    size = int.from_bytes(header[at : at + 4], "little") if at >= _ASF_PACKET_SIZE_AT else 0
    return not size or not data.startswith(b"\x82") or len(set(data[::size])) == 1


def _is_ogg(data: bytes, _header: bytes) -> bool:
    """RFC 3533, 6."""
    at = 0
    while at + 27 <= len(data):
        if not data.startswith(b"OggS", at):
            return False
        segments = data[at + 27 : at + 27 + data[at + 26]]
        at += 27 + len(segments) + sum(segments)
    return at == len(data) - 1 or len(data) == _LONGEST_LOOK


PACKINGS: dict[str, Callable[[bytes, bytes], bool]] = {
    "mpeg": _is_program_stream,
    "mpegts": _is_transport_stream,
    "asf": _is_asf,
    "ogg": _is_ogg,
}


def is_broken(file: io.RawIOBase, container: str, start: int, stop: int) -> bool:
    """From one packet's position to another's, whose first byte is included."""
    if container not in PACKINGS or stop <= start:
        return False
    header = _peek(file, 0, 1 << 16) if container == "asf" else b""
    data = _peek(file, start, min(stop + 1 - start, _LONGEST_LOOK))
    return not (data and PACKINGS[container](data, header))


def count_repeats(file: io.RawIOBase, start: int) -> int:
    """Of an AVI's empty video chunks, from `start` to its index. They repeat a frame, and give no packet."""
    data = _peek(file, start, _LONGEST_LOOK)
    return len(_EMPTY_CHUNK.findall(data.partition(b"idx1")[0]))


def zeros_at_ends(file: io.RawIOBase, size: int) -> tuple[int, int]:
    """How many begin the file, and how many end it. A copy that reserves its space first leaves them."""
    leading = trailing = 0
    while (block := _peek(file, leading, _BLOCK)) and not block[0]:
        leading += len(block) - len(block.lstrip(b"\0"))
    while (rest := size - trailing) > leading and (block := _peek(file, max(rest - _BLOCK, 0), min(rest, _BLOCK))):
        if block[-1]:
            break
        trailing += len(block) - len(block.rstrip(b"\0"))
    return leading, trailing


def _peek(file: io.RawIOBase, start: int, count: int) -> bytes:
    """The demuxer reads the same file, and must find it where it was."""
    position = file.tell()
    try:
        file.seek(start)
        return file.read(count) or b""
    except OSError:  # the demuxer has met that error too, and it is told
        return b""
    finally:
        file.seek(position)
