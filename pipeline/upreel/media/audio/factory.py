"""Makes the track that carries an audio stream into a file or a live output."""

from fractions import Fraction

import av
from av.container import OutputContainer

from upreel.media.audio.acm import add_acm_stream, is_acm
from upreel.media.audio.adts import BareAac, is_adts
from upreel.media.audio.dv import DvAudio
from upreel.media.audio.forms import is_dv
from upreel.media.audio.priming import add_primed_stream, priming_of
from upreel.media.audio.tracks import ConvertedAudio, CopiedAudio
from upreel.media.plan import Plan, StreamPlan

AudioTrack = CopiedAudio | ConvertedAudio


def add_audio_track(
    output: OutputContainer, source: av.AudioStream, planned: StreamPlan, plan: Plan, *, live: bool = False
) -> AudioTrack:
    """A live stream is joined midway, so it has no priming samples, and its first packets may be dropped."""
    container, whole = plan.container, not live and not plan.start
    if (
        planned.encoder or not source.codec_context.sample_rate
    ):  # a copy needs the rate, and a camera may not have sent it
        encoder = planned.encoder or container.audio_encoder or "aac"
        return ConvertedAudio(output, source, encoder, planned.bitrate, next(iter(planned.stream.forms), None))
    if is_dv(source):
        return DvAudio(output, source, container)
    if is_acm(planned, plan):
        return CopiedAudio(output, source, container, delay_is_stated=False, stream=add_acm_stream(output, source))
    if is_adts(source) and container.muxer not in ("mpegts", "hls"):
        return BareAac(output, source, container, declare_now=not whole)
    has_codec_delay, codec = not live and container.muxer in ("matroska", "webm"), planned.stream.codec
    if has_codec_delay and plan.source.container == "mov" and not codec.startswith("pcm"):
        priming = priming_of(source, plan.origin) if whole else Fraction(0)
        primed = add_primed_stream(output, source, priming)
        return CopiedAudio(output, source, container, delay_is_stated=False, priming=priming, stream=primed)
    stated = has_codec_delay and whole and (codec == "opus" or plan.source.container == "matroska")
    return CopiedAudio(output, source, container, delay_is_stated=stated)
