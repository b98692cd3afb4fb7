"""Closed captions as ATSC A/53 carries them: triplets of a header and two bytes of CEA-608 or CEA-708."""

import re

_TRIPLET = 3
_MOST_TRIPLETS = 31  # in one message: cc_count has five bits
_IS_708 = 0x02  # in a triplet's header
_REGISTERED_USER_DATA = 4  # the SEI payload type of ITU-T T.35
_ATSC = b"\xb5\x00\x31GA94\x03"  # country, provider, identifier, and the type code of cc_data
_PROCESS_DATA = 0x40
_SEI_HEADERS = {"h264": b"\x06", "hevc": b"\x4e\x01"}
_FIRST_SLICE = {  # a start code, and the first byte of a coded slice's header
    "h264": re.compile(b"\0?\0\0\1[\x01\x21\x41\x61\x25\x45\x65]"),
    "hevc": re.compile(b"\0?\0\0\1([\x00-\x3f])(.)", re.DOTALL),
}


class CaptionQueue:
    """Hands the source frames' captions to the output frames that are shown at the same time.

    A frame's triplets are spread over its duration. So where frames are doubled or dropped, each triplet still comes
    once and in order, and each frame has the share that its rate calls for.
    """

    def __init__(self) -> None:
        self._waiting: list[tuple[int, bytes]] = []

    def add(self, data: bytes, time: int, duration: int) -> None:
        triplets = [data[at : at + _TRIPLET] for at in range(0, len(data) - _TRIPLET + 1, _TRIPLET)]
        for standard in (0, _IS_708):
            own = [triplet for triplet in triplets if triplet[0] & _IS_708 == standard]
            self._waiting += [(time + duration * rank // len(own), triplet) for rank, triplet in enumerate(own)]

    def take(self, end: float) -> bytes:
        """All that is due before `end`, with CEA-608 first, as CEA-708 demands."""
        due = [triplet for time, triplet in self._waiting if time < end]
        self._waiting = [entry for entry in self._waiting if entry[0] >= end]
        return b"".join(sorted(due, key=lambda triplet: triplet[0] & _IS_708))


def with_captions(access_unit: bytes, captions: bytes, codec: str) -> bytes:
    """An H.264 or HEVC frame in Annex B form, with SEI units before its first slice.

    PyAV can add no side data to a frame, so the encoder cannot write them itself.
    """
    found = _FIRST_SLICE[codec].search(access_unit)
    if found is None:
        return access_unit
    header = _SEI_HEADERS[codec]
    if codec == "hevc":  # it belongs to the slice's temporal layer
        header = header[:1] + found[2]
    size = _MOST_TRIPLETS * _TRIPLET
    units = (b"\0\0\0\1" + header + _message(captions[at : at + size]) for at in range(0, len(captions), size))
    return access_unit[: found.start()] + b"".join(units) + access_unit[found.start() :]


def _message(triplets: bytes) -> bytes:
    payload = _ATSC + bytes([_PROCESS_DATA | len(triplets) // _TRIPLET, 0xFF]) + triplets + b"\xff"
    message = bytes([_REGISTERED_USER_DATA, len(payload)]) + payload + b"\x80"
    return re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", message)  # so that no start code appears within
