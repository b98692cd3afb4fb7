"""What becomes of every stream besides the upscaled one. It is decided, and told, before the work starts."""

from dataclasses import dataclass, replace
from typing import Literal

import av

from upreel.media.audio.tracks import most_channels
from upreel.media.containers import CONTAINERS, Container, muxer_accepts
from upreel.media.input.probe import SourceInfo, StreamInfo
from upreel.media.output.tags import lost_labels

_COVER_CODECS = ("mjpeg", "png", "bmp")
_UNPORTABLE_SOUND = ("aac_latm", "pcm_dvd", "pcm_bluray", "cook", "sipr", "ra_288", "atrac3")  # accepted, then refused


@dataclass(frozen=True)
class Fate:
    stream: StreamInfo
    action: Literal["copy", "convert", "drop"]
    encoder: str = ""  # of a conversion
    warning: str = ""


def decide_fates(source: SourceInfo, container: Container) -> tuple[Fate, ...]:
    others = (stream for stream in source.streams if stream.index != source.video.index)
    return tuple(_with_lost_labels(_decide(stream, source, container), source, container) for stream in others)


def _with_lost_labels(fate: Fate, source: SourceInfo, container: Container) -> Fate:
    if fate.action == "drop" or not (lost := lost_labels(fate.stream, source, container)):
        return fate
    loss = f"loses its {' and '.join(lost)} in {container.label}"
    warning = f"{fate.warning}. It also {loss}" if fate.warning else f"{fate.stream.label} {loss}; .mkv keeps all"
    return replace(fate, warning=warning)


def _decide(stream: StreamInfo, source: SourceInfo, container: Container) -> Fate:
    if stream.kind == "video":
        return Fate(stream, "drop", warning=f"{stream.label} is left out; --stream {stream.index} upscales it instead")
    if stream.kind in ("data", "unknown") and _is_rebuilt(stream, source):
        return Fate(stream, "drop")
    if stream.kind != "attachment" and not stream.codec:
        return Fate(stream, "drop", warning=f"{stream.label} is left out: it cannot be copied; keep the source for it")
    if _can_copy(stream, container):
        return Fate(stream, "copy")
    way_out = "; write .mkv to keep it as it is" if _fits_matroska(stream, container) else ""
    if encoder := _converter(stream, container):
        to = av.Codec(encoder, "w").canonical_name
        if stream.channels > most_channels(encoder):
            to += f", and mixed down from {stream.channels} channels to {most_channels(encoder)}"
        warning = f"{stream.label} is converted to {to}: {container.label} cannot hold {stream.codec}{way_out}"
        return Fate(stream, "convert", encoder, warning)
    way_out = "; write .mkv to keep it" if container.muxer != "matroska" else "; keep the source for it"
    return Fate(stream, "drop", warning=f"{stream.label} is left out: {container.label} cannot hold it{way_out}")


def _is_rebuilt(stream: StreamInfo, source: SourceInfo) -> bool:
    """MOV and MP4 keep chapters and the timecode in tracks, which the muxer makes anew."""
    handler = stream.tags.get("handler_name", "").lower()
    chapter_text = bool(source.chapters) and any(word in handler for word in ("text", "subtitle", "chapter"))
    return source.container == "mov" and ("timecode" in stream.tags or chapter_text)


def _can_copy(stream: StreamInfo, container: Container) -> bool:
    if stream.kind == "audio" and container.sound is None:
        return stream.codec not in _UNPORTABLE_SOUND and muxer_accepts(container.muxer, stream.codec)
    return {
        "audio": stream.codec in (container.sound or ()),
        "subtitle": stream.codec in container.subtitles,
        "cover": container.covers and (container.attachments or stream.codec in _COVER_CODECS),
        "attachment": container.attachments,
    }.get(stream.kind, False)


def _fits_matroska(stream: StreamInfo, container: Container) -> bool:
    return container.muxer != "matroska" and _can_copy(stream, CONTAINERS["matroska"])


def _converter(stream: StreamInfo, container: Container) -> str | None:
    if stream.kind not in ("audio", "subtitle"):
        return None
    codec = av.Codec(stream.codec, "r")
    if stream.kind == "subtitle":
        return container.text_encoder if codec.text_sub else None
    return (codec.lossless and not codec.lossy and container.lossless_sound_encoder) or container.sound_encoder
