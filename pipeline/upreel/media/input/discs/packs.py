"""The sectors of a VOB. Each is one pack of an MPEG program stream (ITU-T H.222.0, 2.5.3)."""

import struct
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass

from upreel.errors import InputError
from upreel.media.failures import cause_of
from upreel.media.input.discs.files import SECTOR

TICKS = 90_000  # in a second
VIDEO_ID = 0x1E0  # IDs are as FFmpeg has them: a start code, or the number of a private stream
SUBTITLE_IDS = range(0x20, 0x40)
PACK = b"\0\0\1\xba"
_PRIVATE, _PADDING, _NAVIGATION = 0xBD, 0xBE, 0xBF
_NO_TIMES = b"\x81\0\0"  # the shortest header of a packet
_PACK_HEADER = PACK + bytes.fromhex("440004000401 0189c3 f8")  # clock zero, 10.08 Mbit/s, no stuffing
_SAMPLES, _SAMPLE_SECTORS = 16, 32


@dataclass(frozen=True)
class Vobu:
    """A video object unit, about half a second, as the navigation pack at its head describes it."""

    address: int  # the sector that it claims to be at
    start: int  # ticks at which its video begins
    end: int
    sectors: int
    unit_sectors: int  # to the end of its interleaved unit, if it is in one
    cell: tuple[int, int]  # the IDs of its video object, and of its cell in that
    opens_object: bool
    closes_object: bool


def parse_vobu(pack: bytes) -> Vobu | None:
    mark = bytes((0, 0, 1, _NAVIGATION))
    if len(pack) < SECTOR or not pack.startswith(PACK) or not pack[0x26:0x2A] == pack[0x400:0x404] == mark:
        return None
    start, end = struct.unpack_from(">II", pack, 0x39)  # in the PCI packet; the rest is in the DSI
    address, last, object_id, cell_id, unit_last, object_start, object_end = struct.unpack_from(
        ">II12xHxB6xI6xII", pack, 0x40B
    )
    cell = object_id, cell_id
    return Vobu(address, start, end, last + 1, unit_last + 1, cell, start <= object_start, end >= object_end)


def refuse_scrambled(packs: bytes | bytearray, name: str) -> None:
    """CSS marks each packet that it encrypts in PES_scrambling_control. One mark alone may be damage."""
    if sum(bool(packs[at + 6] & 0x30) for at in _packets(packs)) > 1:
        raise InputError(f"{name}: is scrambled (CSS copy protection), and upreel does not decrypt; give a plain copy")


def unreadable_video(name: str, error: OSError) -> InputError:
    """Of a VOB that opens. A drive refuses scrambled sectors until a player has authenticated itself."""
    return InputError(
        f"{name}: its video cannot be read ({cause_of(error)}), as when a drive holds a scrambled disc (CSS copy "
        "protection) or a damaged one; upreel does not decrypt, so give a plain copy"
    )


def sample_for_scrambling(read: Callable[[int, int], bytes], sectors: int, name: str) -> None:
    """`read` takes a first sector and a count. A disc may be scrambled only in places."""
    for first in range(0, sectors, max(sectors // _SAMPLES, _SAMPLE_SECTORS)):
        refuse_scrambled(read(first, _SAMPLE_SECTORS), name)


def rewrite(packs: bytearray, shift: int, hidden: Container[int]) -> None:
    """Adds `shift` ticks to every PTS and DTS, and turns the streams whose IDs are `hidden` into padding."""
    for at in _packets(packs):
        stream = packs[at + 9 + packs[at + 8]] if packs[at + 3] == _PRIVATE else 0x100 | packs[at + 3]
        if stream in hidden:
            packs[at + 3] = _PADDING
        elif shift and packs[at + 7] & 0x80:
            _shift_time(packs, at + 9, shift)
            if packs[at + 7] & 0x40:
                _shift_time(packs, at + 14, shift)


def announce(stream_ids: Iterable[int]) -> bytes:
    """A pack with an empty packet of the video and of each subtitle stream among those.

    From it FFmpeg learns of them, however late they begin. It takes no empty packet of audio.
    """
    pack = _PACK_HEADER + _packet(VIDEO_ID & 0xFF, _NO_TIMES)
    for stream in stream_ids:
        if stream in SUBTITLE_IDS:
            pack += _packet(_PRIVATE, _NO_TIMES + bytes([stream]))
    return pack + _packet(_PADDING, b"\xff" * (SECTOR - len(pack) - 6))


def _packet(stream: int, body: bytes) -> bytes:
    return bytes((0, 0, 1, stream)) + len(body).to_bytes(2) + body


def _packets(packs: bytes | bytearray) -> Iterator[int]:
    """The offsets of the packets of video, audio and subtitles. A pack holds one at most, and holds it first."""
    for pack in range(0, len(packs) - SECTOR + 1, SECTOR):
        at = pack + 14 + (packs[pack + 13] & 7)
        if packs.startswith(PACK, pack) and packs.startswith(b"\0\0\1", at):
            stream = packs[at + 3]
            if (stream == _PRIVATE or 0xC0 <= stream <= 0xEF) and packs[pack + 4] >> 6 == 1 and packs[at + 6] >> 6 == 2:
                yield at  # those last bits mark MPEG-2


def _shift_time(packs: bytearray, at: int, shift: int) -> None:
    """33 bits, in groups of 3, 15 and 15, each followed by a marker bit."""
    field = int.from_bytes(packs[at : at + 5])
    time = ((field >> 33 & 7) << 30 | (field >> 17 & 0x7FFF) << 15 | field >> 1 & 0x7FFF) + shift
    bits = (time >> 30 & 7) << 33 | (time >> 15 & 0x7FFF) << 17 | (time & 0x7FFF) << 1
    packs[at : at + 5] = (field & 0xF1_0001_0001 | bits).to_bytes(5)
