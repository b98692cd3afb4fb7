"""The 188-byte packets in a transport stream's bytes."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

SIZE = 188
HEAD_BYTES = 2048  # enough to recognise a stream by
NULL_PID = 0x1FFF
CLOCK_TICKS, CLOCK_WRAP = 90_000, 1 << 33  # in a second, and until it starts over
_SYNC = b"\x47"
_STRIDES = (188, 192, 204)  # plain, with a camcorder's arrival times, and with error correction
_IN_A_ROW = 5

Packets = NDArray[np.uint8]  # a row for each


def stride_of(head: bytes) -> int | None:
    """The bytes from one packet to the next. None if this is no transport stream."""
    syncs = _SYNC * _IN_A_ROW
    return next((each for each in _STRIDES for at in range(each) if head[at::each].startswith(syncs)), None)


def runs_in(data: bytearray, stride: int) -> Iterator[tuple[Packets, int]]:
    """Writable views of the unbroken runs of whole packets, each with the offset at which it ends."""
    whole, at = np.frombuffer(data, np.uint8), 0
    while 0 <= (at := data.find(_SYNC, at)) <= len(data) - SIZE:
        syncs = data[at : len(data) - SIZE + 1 : stride] if data[at + stride : at + stride + 1] in _SYNC else b""
        if count := len(syncs) - len(syncs.lstrip(_SYNC)):
            run = np.lib.stride_tricks.as_strided(whole[at:], (count, SIZE), (stride, 1))
            at += (count - 1) * stride + SIZE
            yield run, at
        else:
            at += 1


def pids_of(packets: Packets) -> NDArray[np.uint16]:
    return np.ascontiguousarray(packets[:, 1:3]).view(">u2")[:, 0] & np.uint16(0x1FFF)


def set_pids(packets: Packets, pids: NDArray[np.uint16]) -> None:
    packets[:, 1], packets[:, 2] = packets[:, 1] & 0xE0 | pids >> 8, pids & 0xFF


def clock_times(packets: Packets) -> list[int]:
    """The programme clock references (PCR) that they carry."""
    stating = packets[(packets[:, 3] & 0x20 > 0) & (packets[:, 4] >= 7) & (packets[:, 5] & 0x10 > 0)]
    return [int.from_bytes(row[6:11].tobytes()) >> 7 for row in stating]


def begins_unit(packet: bytes) -> bool:
    return bool(packet[1] & 0x40)


def payload_of(packet: bytes) -> bytes:
    if not packet[3] & 0x10:
        return b""
    return packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]
