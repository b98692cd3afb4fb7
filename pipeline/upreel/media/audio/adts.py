"""AAC from a transport stream, which has its configuration in a header on each packet (ADTS) and none up front."""

import av
from av.bitstream import BitStreamFilterContext
from av.container import OutputContainer

from upreel.media.audio.tracks import CopiedAudio
from upreel.media.containers import Container

_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350)
_LOW_COMPLEXITY, _MAIN = 2, 1


def is_adts(stream: av.AudioStream) -> bool:
    return stream.codec_context.name == "aac" and not stream.codec_context.extradata


class BareAac(CopiedAudio):
    """Takes the headers off. Muxers would, but not into a pipe, and one broken packet would end the job.

    The configuration rides on the first packet. `declare_now` is for a caller that may drop that one.
    """

    def __init__(
        self, output: OutputContainer, source: av.AudioStream, container: Container, declare_now: bool = False
    ) -> None:
        super().__init__(output, source, container, delay_is_stated=False)
        self._filter = BitStreamFilterContext("aac_adtstoasc", source)
        if declare_now or not (output.name.startswith("file:") and container.muxer in ("mp4", "mov", "matroska")):
            self.stream.codec_context.extradata = _configuration(source.codec_context)  # no going back to add it

    def take(self, packet: av.Packet) -> list[av.Packet]:
        base = packet.time_base
        self._forms.form_of(packet)
        try:
            bare = self._filter.filter(packet)
        except av.FFmpegError:
            self.dropped += 1
            return []
        for each in bare:
            each.time_base = base
        return [placed for each in bare for placed in self._place(each)]


def core_form(track: av.AudioCodecContext) -> tuple[int, int]:
    """The rate and the channels that headers state. HE-AAC's core has half the rate, and in version 2 one channel."""
    profile = track.profile or ""
    rate = track.sample_rate // 2 if profile.startswith("HE") else track.sample_rate
    return rate, 1 if profile == "HE-AACv2" else track.channels


def with_adts_header(frame: bytes, track: av.AudioCodecContext) -> bytes:
    """MPEG-4, without a checksum, and of variable bitrate."""
    kind, rate_index, channels = _header_fields(track)
    header = 0xFFF1 << 40 | (kind - 1) << 38 | rate_index << 34 | channels << 30 | (len(frame) + 7) << 13 | 0x7FF << 2
    return header.to_bytes(7) + frame


def _configuration(decoder: av.AudioCodecContext) -> bytes:
    """The AudioSpecificConfig of ISO 14496-3."""
    kind, rate_index, channels = _header_fields(decoder)
    return (kind << 11 | rate_index << 7 | channels << 3).to_bytes(2)


def _header_fields(track: av.AudioCodecContext) -> tuple[int, int, int]:
    rate, channels = core_form(track)
    rate_index = min(range(len(_RATES)), key=lambda index: abs(_RATES[index] - rate))
    return _MAIN if track.profile == "Main" else _LOW_COMPLEXITY, rate_index, min(channels, 7)
