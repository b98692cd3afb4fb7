"""What becomes of every stream besides the upscaled one. It is decided, and told, before the work starts."""

from dataclasses import replace
from typing import Literal

from upreel.media.containers import CONTAINERS, Container, converter_for
from upreel.media.description import SourceInfo, StreamInfo
from upreel.media.output.codecs import codec_of
from upreel.media.output.tags import lost_labels
from upreel.media.plan import StreamPlan
from upreel.planning.audio import plan_audio
from upreel.settings import Settings

_COVER_CODECS = ("mjpeg", "png", "bmp")


def plan_streams(source: SourceInfo, settings: Settings, container: Container) -> tuple[StreamPlan, ...]:
    others = [stream for stream in source.streams if stream.index != source.video.index]
    others.sort(key=lambda stream: stream.rank)
    return tuple(_with_lost_labels(_decide(each, source, settings, container), source, container) for each in others)


def _with_lost_labels(planned: StreamPlan, source: SourceInfo, container: Container) -> StreamPlan:
    if planned.action == "drop" or not (lost := lost_labels(planned.stream, source, container)):
        return planned
    loss = f"loses its {' and '.join(lost)} in {container.label}"
    warning = (
        f"{planned.warning}. It also {loss}" if planned.warning else f"{planned.stream.label} {loss}; .mkv keeps all"
    )
    return replace(planned, warning=warning)


def _decide(stream: StreamInfo, source: SourceInfo, settings: Settings, container: Container) -> StreamPlan:
    if stream.empty or stream.foreign or (stream.kind == "audio" and settings.audio == "none"):
        return StreamPlan(stream, "drop")
    if stream.kind == "video":
        return StreamPlan(
            stream, "drop", warning=f"{stream.label} is left out; --stream {stream.index} upscales it instead"
        )
    if track_of(stream, source):
        return StreamPlan(stream, "drop")
    if stream.kind == "data" and source.container == "mpeg":  # a DVD's navigation packets serve only its player
        return StreamPlan(stream, "drop")
    if stream.kind != "attachment" and not stream.codec:
        return StreamPlan(
            stream, "drop", warning=f"{stream.label} is left out: it cannot be copied; keep the source for it"
        )
    if stream.kind == "audio" and (planned := plan_audio(stream, settings, container)):
        return planned
    if _can_copy(stream, container):
        return StreamPlan(stream, "copy")
    way_out = "; write .mkv to keep it as it is" if _fits_matroska(stream, container) else ""
    if encoder := converter_for(stream, container):
        to = codec_of(encoder)
        warning = f"{stream.label} is converted to {to}: {container.label} cannot hold {stream.codec}{way_out}"
        return StreamPlan(stream, "convert", encoder, warning)
    way_out = "; write .mkv to keep it" if container.muxer != "matroska" else "; keep the source for it"
    return StreamPlan(stream, "drop", warning=f"{stream.label} is left out: {container.label} cannot hold it{way_out}")


def track_of(stream: StreamInfo, source: SourceInfo) -> Literal["chapters", "timecode"] | None:
    """MOV and MP4 keep chapters and the timecode in tracks, which the muxer makes anew."""
    if source.container != "mov" or stream.kind not in ("data", "unknown"):
        return None
    handler = stream.tags.get("handler_name", "").lower()
    chapter_text = bool(source.chapters) and any(word in handler for word in ("text", "subtitle", "chapter"))
    return "timecode" if "timecode" in stream.tags else "chapters" if chapter_text else None


def _can_copy(stream: StreamInfo, container: Container) -> bool:
    return {
        "subtitle": stream.codec in container.subtitles,
        "cover": container.covers and (container.attachments or stream.codec in _COVER_CODECS),
        "attachment": container.attachments,
    }.get(stream.kind, False)


def _fits_matroska(stream: StreamInfo, container: Container) -> bool:
    return container.muxer != "matroska" and _can_copy(stream, CONTAINERS["matroska"])
