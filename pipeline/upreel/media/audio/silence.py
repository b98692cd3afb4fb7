"""A packet of silence that fits an existing track. Muxers and players wait for a track that has nothing in it."""

from dataclasses import dataclass
from fractions import Fraction

import av
from av.codec.context import CodecContext

from upreel.media.audio.adts import core_form, is_adts, with_adts_header

_ENCODERS = {"opus": "libopus", "mp3": "libmp3lame"} | {
    codec: codec for codec in ("aac", "ac3", "eac3", "mp2", "flac", "alac")
}
_PCM_PACKETS = 50  # a second
_FRAMES = 8  # more than any encoder's delay


@dataclass(frozen=True)
class Silence:
    """It depends on no other packet, so it can be repeated, and stand between the source's own."""

    data: bytes
    seconds: Fraction

    def packet_at(self, time: Fraction, rate: int) -> av.Packet:
        packet: av.Packet = av.Packet(len(self.data))
        packet.update(self.data)
        packet.pts = packet.dts = round(time * rate)
        packet.duration, packet.time_base, packet.is_keyframe = round(self.seconds * rate), Fraction(1, rate), True
        return packet


def silence_for(stream: av.AudioStream) -> Silence | None:
    """None if there is no encoder for the stream's codec, or if the stream's decoder would not take the result."""
    track = stream.codec_context
    codec = track.codec.canonical_name
    if codec not in _ENCODERS and not codec.startswith("pcm_"):
        return None
    try:
        silence = _encode_zeros(track, codec)
        if is_adts(stream):
            silence = Silence(with_adts_header(silence.data, track), silence.seconds)
        decoder = CodecContext.create(codec, "r")
        assert isinstance(decoder, av.AudioCodecContext)
        decoder.sample_rate, decoder.layout, decoder.extradata = track.sample_rate, track.layout, track.extradata
        decoder.decode(silence.packet_at(Fraction(0), track.sample_rate))
    except (av.FFmpegError, ValueError):
        return None
    return silence


def _encode_zeros(track: av.AudioCodecContext, codec: str) -> Silence:
    rate, channels = core_form(track) if codec == "aac" else (track.sample_rate, track.channels)
    encoder = CodecContext.create(_ENCODERS.get(codec, codec), "w")
    assert isinstance(encoder, av.AudioCodecContext)
    formats = encoder.codec.audio_formats or []
    encoder.format = next((each for each in formats if track.format and each.bytes == track.format.bytes), formats[0])
    has_order = channels == track.channels and "channels" not in track.layout.name
    encoder.sample_rate, encoder.layout = rate, track.layout if has_order else f"{channels}c"
    encoder.bit_rate = 0  # the encoder's own choice for this rate
    if codec == "mp3":
        encoder.options = {"reservoir": "0"}  # or it would keep part of a frame in the one before
    encoder.open()
    samples = encoder.frame_size or rate // _PCM_PACKETS
    frame = av.AudioFrame(encoder.format, encoder.layout, samples)
    frame.sample_rate = rate
    for plane in frame.planes:
        plane.update((b"\x80" if encoder.format.name.startswith("u8") else b"\0") * plane.buffer_size)
    packets = [packet for _ in range(_FRAMES) for packet in encoder.encode(frame)]
    return Silence(bytes(packets[-1]), Fraction(samples, rate))
