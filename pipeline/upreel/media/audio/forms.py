"""The codec, rate and channels of each packet of a track. Broadcasts and DV tapes change them in mid-stream."""

from collections import Counter
from fractions import Fraction

import av

from upreel.media.description import AudioForm
from upreel.media.rationals import rational

_SELF_DESCRIBING = ("aac_latm", "ac3", "eac3", "mp1", "mp2", "mp3", "dts")
_CHANGING_CONTAINERS = ("mpegts", "mpeg", "wtv", "matroska,webm")  # the last for recordings that were remuxed
_DV_TICK = Fraction(1, 14_112_000)  # FFmpeg's for the audio within DV frames, also in AVI
_DV_RATES = {  # by the samples in a frame, which an unlocked clock varies by a few dozen (IEC 61834-2)
    round(rate / frames): rate for rate in (32_000, 44_100, 48_000) for frames in (25, Fraction(30_000, 1001))
}
_DV_SAMPLE_BYTES = 4
_STRAY_PACKETS = 2  # so few of a form are damage
_MOST_HEADERS = 256


def is_dv(stream: av.AudioStream) -> bool:
    return stream.codec_context.name == "pcm_s16le" and rational(stream.time_base) == _DV_TICK


def may_change(stream: av.AudioStream) -> bool:
    if (track := stream.codec_context) is None:
        return False
    codec = track.codec.canonical_name
    states_its_form = codec in _SELF_DESCRIBING or (codec == "aac" and not track.extradata)
    return is_dv(stream) or (states_its_form and stream.container.format.name in _CHANGING_CONTAINERS)


class FormReader:
    """Only the first packet with each kind of header is decoded."""

    def __init__(self, stream: av.AudioStream) -> None:
        self._is_dv, self._may_change = is_dv(stream), may_change(stream)
        self._is_eac3 = stream.codec_context.name == "eac3"
        self._known: dict[tuple[str, int], AudioForm] = {}
        self._latest: AudioForm | None = None
        self._packets: Counter[AudioForm] = Counter()

    def form_of(self, packet: av.Packet) -> AudioForm | None:
        """None if the packet is broken, or the track is of a kind that keeps its form."""
        form = _dv_form(packet) if self._is_dv else self._stated_form(packet) if self._may_change else None
        if form:
            self._packets[form] += 1
        self._latest = form or self._latest
        return form

    def forms(self) -> tuple[AudioForm, ...]:
        """Of the packets so far, the longest first. Even one DV frame has its true rate."""
        counted = (form for form, count in self._packets.items() if self._is_dv or count > _STRAY_PACKETS)
        return tuple(sorted(counted, key=lambda form: -self._packets[form] * form.seconds))

    def _stated_form(self, packet: av.Packet) -> AudioForm | None:
        if (header := _header_of(bytes(packet)[:12])) is None:
            return None
        codec, bits = header
        if codec == "aac_latm" and bits >> 31:  # useSameStreamMux
            return self._latest if self._latest and self._latest.codec == codec else None
        if header not in self._known and len(self._known) < _MOST_HEADERS:
            codec = "eac3" if codec == "ac3" and self._is_eac3 else codec  # whose first frame may be plain AC-3
            if form := _decoded_form(codec, packet):
                self._known[header] = form
        return self._known.get(header)


def _dv_form(packet: av.Packet) -> AudioForm:
    samples = packet.size // _DV_SAMPLE_BYTES
    return AudioForm("pcm_s16le", _DV_RATES[min(_DV_RATES, key=lambda each: abs(each - samples))], "stereo", 2, samples)


def _header_of(head: bytes) -> tuple[str, int] | None:
    """The codec, and those bits of its header that tell the rate and the channels."""
    if len(head) < 12:
        return None
    sync = int.from_bytes(head[:2])
    if sync & 0xFFF6 == 0xFFF0:  # ADTS (ISO 14496-3, 1.A.2)
        return "aac", int.from_bytes(head[2:4]) & 0xFDC0
    if sync >> 5 == 0x2B7:  # LOAS (1.7.2), whose AudioSpecificConfig begins in the sixth byte
        return "aac_latm", int.from_bytes(head[3:7])
    if sync == 0x0B77:  # ATSC A/52, 5.3 and E.1.2
        return ("eac3", head[4]) if head[5] >> 3 > 10 else ("ac3", (head[4] & 0xC0) << 8 | head[6])
    if sync >> 5 == 0x7FF and (layer := head[1] >> 1 & 3):  # ISO 11172-3, 2.4.1.3
        return f"mp{4 - layer}", (head[1] & 0x18) << 8 | head[2] & 0x0C | (head[3] >> 6 == 3)
    if head.startswith(b"\x7f\xfe\x80\x01"):  # ETSI TS 102 114, 5.3.1
        return "dts", int.from_bytes(head[7:11]) & 0x0FFC0006
    return None


def _decoded_form(codec: str, packet: av.Packet) -> AudioForm | None:
    try:
        frames = av.Codec(codec, "r").create("audio").decode(packet)
    except av.FFmpegError:
        return None
    if not frames:
        return None
    layout = frames[0].layout
    return AudioForm(codec, frames[0].sample_rate, layout.name, layout.nb_channels, sum(f.samples for f in frames))
