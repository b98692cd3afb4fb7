"""Carries the priming samples of audio from MP4 into Matroska.

MP4 hides them behind an edit list. Matroska has none: the muxer would delay every stream to make room for them, and
leaving them out would spoil the first samples that are heard. Its own means is CodecDelay, which PyAV cannot set, but
does copy from a template.
"""

import io
import re
from fractions import Fraction

import av
from av.container import OutputContainer

from upreel.media.rationals import rational

LONGEST_PRIMING = Fraction(1, 20)  # seconds: Apple's AAC has 2112 samples. Players without CodecDelay are this late
_TRACK_UID = b"\x73\xc5\x88"  # an element with eight bytes of value
_CODEC_DELAY = b"\x56\xaa\x88"  # in nanoseconds


def priming_of(stream: av.AudioStream, origin: Fraction) -> Fraction:
    """The seconds from the start of the earliest packet worth keeping to `origin`; zero if none lies before it."""
    for entry in stream.index_entries:
        early = origin - entry.timestamp * rational(stream.time_base)
        if early <= LONGEST_PRIMING:
            return max(early, Fraction(0))
    return Fraction(0)


def add_primed_stream(output: OutputContainer, source: av.AudioStream, priming: Fraction) -> av.AudioStream:
    """A copy of `source` whose first `priming` seconds are decoded but not played."""
    file = io.BytesIO()
    with av.open(file, "w", format="matroska", container_options={"write_crc32": "0"}) as plain:
        packet: av.Packet = av.Packet(bytes(8))  # a file without any cannot be opened
        packet.stream, packet.pts, packet.dts = plain.add_stream_from_template(source), 0, 0
        plain.mux(packet)
    # FFmpeg 9 states all that an edit list hides, however long, as the delay. That element becomes a Void.
    head, _, track = file.getvalue().partition(_TRACK_UID)
    track = re.sub(rb"(A_[A-Z0-9/]+)\x56\xaa([\x81-\x88])", _void, track[8:], count=1)
    patched = head + _CODEC_DELAY + round(priming * 10**9).to_bytes(8) + track
    with av.open(io.BytesIO(patched), "r", format="matroska") as primed:
        return output.add_stream_from_template(primed.streams.audio[0])


def _void(found: re.Match[bytes]) -> bytes:
    """After the codec's name, and of the same length: an identifier of one byte less, and a size of one more."""
    return found[1] + b"\xec\x40" + bytes([found[2][0] & 0x7F])
