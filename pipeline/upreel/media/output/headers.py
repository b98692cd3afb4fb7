"""A video's header, and in it the parameter sets of H.264 and HEVC, in Annex B form.

A hardware encoder's depend on the GPU and its driver, which no checkpoint records. So each segment repeats its own.
"""

from collections.abc import Iterable

import av
from av.bitstream import BitStreamFilterContext

NEED_HEADERS = ("h264", "hevc", "av1")
_START = b"\0\0\1"


def header_in(packets: Iterable[av.Packet], codec: str) -> bytes:
    """The extradata of an encoder that gives it only with its packets: within them, or as their side data."""
    extractor = BitStreamFilterContext("extract_extradata", codec)
    for packet in packets:
        for each in [packet] if packet.has_sidedata("new_extradata") else extractor.filter(packet):
            if each.has_sidedata("new_extradata"):
                return bytes(each.get_sidedata("new_extradata"))
    return b""


def _is_parameter_set(unit: bytes, codec: str) -> bool:
    """SPS and PPS (ITU-T H.264, table 7-1), and in HEVC the VPS too (H.265, table 7-1)."""
    return bool(unit) and (unit[0] & 0x1F in (7, 8) if codec == "h264" else unit[0] >> 1 in (32, 33, 34))


def parameter_sets(extradata: bytes, codec: str) -> bytes:
    """Without padding and SEI, which may differ from run to run. Empty for another codec or form."""
    if codec not in ("h264", "hevc") or not extradata.startswith((_START, b"\0" + _START)):
        return b""
    units = (unit.rstrip(b"\0") for unit in extradata.split(_START))
    return b"".join(b"\0" + _START + unit for unit in units if _is_parameter_set(unit, codec))


def begins_with_parameter_set(data: bytes, codec: str) -> bool:
    return data.startswith(b"\0" + _START) and _is_parameter_set(data[4:5], codec)
