"""The tables that list a transport stream's programmes (PAT) and a programme's tracks (PMT): H.222.0, 2.4.4."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from upreel.media.input.transport.packets import SIZE, begins_unit, payload_of

PAT_PID = 0
_PAT, _PMT = 0, 2
_VIDEO = {1: "mpeg", 2: "mpeg", 0x10: "mpeg4", 0x1B: "h264", 0x24: "hevc", 0x33: "vvc", 0xEA: "vc1"}
_AUDIO_TYPES = (3, 4, 0x0F, 0x11, 0x81, 0x82, 0x87)
_AUDIO_DESCRIPTORS = (0x6A, 0x7A, 0x7B, 0x7C)  # DVB's, of AC-3, E-AC-3, DTS and AAC
_AUDIO_FORMATS = (b"AC-3", b"EAC3", b"DTS1", b"DTS2", b"DTS3")
_REGISTRATION, _LANGUAGE, _TELETEXT, _SUBTITLES = 0x05, 0x0A, 0x56, 0x59
_ROOM = SIZE - 21  # for tracks, in a table that fills one packet
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True)
class Track:
    stream_type: int
    pid: int
    descriptors: bytes

    @property
    def role(self) -> str:
        """Only a track of the same role can take over from this one. One decoder reads all of the video."""
        found = self._by_tag()
        if self.stream_type in _VIDEO:
            return _VIDEO[self.stream_type]
        is_audio = self.stream_type in _AUDIO_TYPES or found.get(_REGISTRATION, b"")[:4] in _AUDIO_FORMATS
        if is_audio or found.keys() & _AUDIO_DESCRIPTORS:
            return "audio"
        return "subtitles" if _SUBTITLES in found else "teletext" if _TELETEXT in found else str(self.stream_type)

    @property
    def language(self) -> bytes:
        found = self._by_tag()
        return (found.get(_LANGUAGE) or found.get(_SUBTITLES, b""))[:3]

    def _by_tag(self) -> dict[int, bytes]:
        found, rest = {}, self.descriptors
        while len(rest) >= 2:
            found[rest[0]], rest = rest[2 : 2 + rest[1]], rest[2 + rest[1] :]
        return found


@dataclass(frozen=True)
class ProgrammeMap:
    number: int
    clock_pid: int
    tracks: tuple[Track, ...]


class Sections:
    """Puts together the sections of one PID, which may span packets."""

    def __init__(self) -> None:
        self._begun = b""

    def completed_by(self, packet: bytes) -> Iterator[bytes]:
        payload = payload_of(packet)
        if begins_unit(packet) and payload:
            yield from self._add(payload[1 : 1 + payload[0]] if self._begun else b"")
            self._begun = b""
            yield from self._add(payload[1 + payload[0] :])
        elif self._begun:
            yield from self._add(payload)

    def _add(self, data: bytes) -> Iterator[bytes]:
        self._begun += data
        while len(self._begun) >= 3 + (length := _length_at(self._begun, 1)):
            section, self._begun = self._begun[: 3 + length], self._begun[3 + length :]
            yield section
        if self._begun.startswith(b"\xff"):  # stuffing
            self._begun = b""


@lru_cache(maxsize=64)
def parse_pat(section: bytes) -> dict[int, int] | None:
    """The PID of each programme's map, by its number. None for a section that is damaged, or another table's."""
    if not _is_in_force(section, _PAT):
        return None
    entries = range(8, len(section) - 7, 4)
    return {number: _pid_at(section, at + 2) for at in entries if (number := int.from_bytes(section[at : at + 2]))}


@lru_cache(maxsize=64)
def parse_pmt(section: bytes) -> ProgrammeMap | None:
    if not _is_in_force(section, _PMT):
        return None
    tracks, rest = [], section[12 + _length_at(section, 10) : -4]
    while len(rest) >= 5:
        end = 5 + _length_at(rest, 3)
        tracks.append(Track(rest[0], _pid_at(rest, 1), rest[5:end]))
        rest = rest[end:]
    return ProgrammeMap(int.from_bytes(section[3:5]), _pid_at(section, 8), tuple(tracks))


def pmt_payload(number: int, clock_pid: int, tracks: Sequence[Track]) -> bytes:
    """For one packet, so it lists as many of the tracks as fit."""
    listed = b""
    for track in tracks:
        entry = bytes([track.stream_type]) + (0xE000 | track.pid).to_bytes(2)
        entry += (0xF000 | len(track.descriptors)).to_bytes(2) + track.descriptors
        listed += entry if len(listed + entry) <= _ROOM else b""
    body = number.to_bytes(2) + b"\xc1\0\0" + (0xE000 | clock_pid).to_bytes(2) + b"\xf0\0" + listed
    section = bytes([_PMT]) + (0xB000 | len(body) + 4).to_bytes(2) + body
    return (b"\0" + section + _checksum(section)).ljust(SIZE - 4, b"\xff")


def _is_in_force(section: bytes, table: int) -> bool:
    return len(section) >= 12 and section[0] == table and section[5] & 1 > 0 and _checksum(section[:-4]) == section[-4:]


def _checksum(data: bytes) -> bytes:
    """MPEG's CRC-32 is zlib's with the bits in the other order, and not inverted."""
    return (zlib.crc32(data.translate(_REVERSED_BITS)) ^ 0xFFFFFFFF).to_bytes(4, "little").translate(_REVERSED_BITS)


def _length_at(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2]) & 0xFFF


def _pid_at(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2]) & 0x1FFF
