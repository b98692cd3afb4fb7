"""Describes a source, from its open container and its first decoded frame."""

import re
import struct
from collections.abc import Mapping, Set
from dataclasses import replace
from fractions import Fraction

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from upreel.errors import InputError, SettingsError
from upreel.frames.formats import Siting
from upreel.media import stereo
from upreel.media.colour import Mastering, StatedColour, guess_colour, is_untagged
from upreel.media.description import Chapter, SourceInfo, StreamInfo, VideoInfo
from upreel.media.failures import listening
from upreel.media.filters import filter_once
from upreel.media.framing import Crop
from upreel.media.input.side_data import side_data_of, uncarried_in
from upreel.media.orientation import Orientation
from upreel.media.pixels import layout_of
from upreel.media.rationals import rational
from upreel.media.scan import FieldOrder

DEFAULT_RATE = Fraction(25)
_SITINGS: dict[int, Siting] = {1: "left", 2: "center", 3: "topleft", 4: "top", 5: "bottomleft", 6: "bottom"}
_STATE_NO_ASPECT = ("dv", "mpegts", "mpeg", "mpegvideo", "h264", "hevc")
_CROPPING = r"(?i)Frame Cropping: (\d+)/(\d+)/(\d+)/(\d+)"  # left, right, top, bottom


def videos_of(container: InputContainer) -> list[av.VideoStream]:
    """Without cover art."""
    return [stream for stream in container.streams.video if _kind_of(stream) == "video"]


def choose_video(container: InputContainer, wanted: int | None, name: str) -> av.VideoStream:
    """The stream of that index, or the first video that is not cover art."""
    videos = videos_of(container)
    if not videos:
        holds = "only audio" if container.streams.audio else "no video"
        raise InputError(f"{name}: holds {holds}, so there is nothing to upscale; give a video or an image")
    chosen = next((stream for stream in videos if wanted in (None, stream.index)), None)
    if chosen is None:
        choices = " or ".join(f"--stream {stream.index}" for stream in videos)
        raise SettingsError(f"{name}: stream {wanted} is not a video; give {choices}")
    if chosen.codec_context is None:
        raise InputError(f"{name}: there is no decoder for its video; convert it to a common codec first")
    return chosen


def describe(
    container: InputContainer,
    stream: av.VideoStream,
    frame: av.VideoFrame,
    name: str,
    stated: StatedColour | None,
    mended_starts: Mapping[int, Fraction] | None = None,
    foreign: Set[int] = frozenset(),
) -> SourceInfo:
    """`frame` is the first that `stream` gave: headers lack or misstate much that a frame knows.

    `mended_starts` are by index, for streams whose header repeats a stray timestamp. `foreign` are the indices
    of other programmes' streams.
    """
    streams = tuple(replace(_describe_stream(each), foreign=each.index in foreign) for each in container.streams)
    streams = tuple(replace(each, start=(mended_starts or {}).get(each.index, each.start)) for each in streams)
    starts = [each.start for each in streams if each.kind in ("audio", "subtitle") and each.codec and not each.foreign]
    first = streams[stream.index].start if frame.pts is None else frame.pts * rational(stream.time_base)
    origin = min((start for start in (*starts, first) if start is not None), default=Fraction(0))
    chapters = tuple(
        Chapter(each["start"] * base, each["end"] * base, dict(each["metadata"]))
        for each in container.chapters()
        if (base := rational(each["time_base"]))
    )
    duration = Fraction(max(container.duration or 0, 0), av.time_base) or None
    kind = container.format.name.split(",")[0]
    video = _describe_video(stream, frame)
    if stated and video.layout.family == "yuv" and (colour := guess_colour(frame, stated)) != video.colour:
        video = replace(video, colour=colour, decoder_colour=video.colour, untagged=False)
    if edges := re.search(_CROPPING, _listed_streams(container).get(stream.index, "")):
        video = replace(video, crop=Crop(*map(int, edges.groups())))
    first = origin if first is None else first
    return SourceInfo(name, kind, video, streams, dict(container.metadata), chapters, origin, duration, first)


def flagged_order(frame: av.VideoFrame) -> FieldOrder:
    """Of a frame that is flagged as interlaced."""
    return "bff" if " i:B " in _shown_info(frame) else "tff"


def count_late_tracks(container: InputContainer) -> int:
    """Of audio and subtitles that have turned up since opening. PyAV gives neither them nor their packets."""
    listed = _listed_streams(container)
    late = (text for index, text in listed.items() if index >= len(container.streams))
    return sum(bool(re.match(r"\S*: (Audio|Subtitle)", text)) for text in late)


def _listed_streams(container: InputContainer) -> dict[int, str]:
    """What ffprobe would print of each stream, by index. Some of it PyAV tells in no other way."""
    with listening(av.logging.INFO):
        listing = container.dumps_format()  # type: ignore[attr-defined]
    _, *parts = re.split(r"^  Stream #0:(\d+)", listing, flags=re.MULTILINE)
    return {int(index): text for index, text in zip(parts[::2], parts[1::2], strict=True)}


def _kind_of(stream: Stream) -> str:
    return "cover" if stream.disposition & Disposition.attached_pic else stream.type


def _describe_stream(stream: Stream) -> StreamInfo:
    codec, channels = stream.codec_context.codec.canonical_name if stream.codec_context else "", 0
    if isinstance(stream, av.AudioStream) and codec:
        channels = stream.codec_context.channels
        if not (stream.codec_context.rate and channels):  # a broadcast may announce a track and send nothing on it
            codec = ""
    start = None if stream.start_time is None else stream.start_time * rational(stream.time_base)
    tags, disposition = dict(stream.metadata), int(stream.disposition)
    return StreamInfo(stream.index, _kind_of(stream), codec, tags, disposition, start, channels)


def _describe_video(stream: av.VideoStream, frame: av.VideoFrame) -> VideoInfo:
    side = side_data_of(frame, stream.codec_context.name)
    orientation, exact = Orientation.parse(side["DISPLAYMATRIX"]) if "DISPLAYMATRIX" in side else (Orientation(), True)
    mastering, light = side.get("MASTERING_DISPLAY_METADATA"), side.get("CONTENT_LIGHT_LEVEL")
    layout = layout_of(frame.format.name)
    if frame.format.has_palette:
        layout = replace(layout, alpha=_uses_transparency(frame))
    codec = stream.codec_context.codec
    coded_aspect, stretch = rational(stream.codec_context.sample_aspect_ratio), stereo.stretch_of(stream.metadata)
    pixel_aspect = rational(stream.sample_aspect_ratio) or coded_aspect
    if stream.container.format.name in _STATE_NO_ASPECT:  # FFmpeg repeats that of the last frame that it has probed
        pixel_aspect = coded_aspect or pixel_aspect
    squeezed_views = stretch != 1 and abs(pixel_aspect / stretch / (coded_aspect or 1) - 1) < Fraction(1, 100)
    if squeezed_views:
        pixel_aspect = coded_aspect or Fraction(1)
    return VideoInfo(
        index=stream.index,
        codec=codec.canonical_name,
        lossless=_is_lossless(stream),
        width=frame.width,
        height=frame.height,
        pixel_aspect=pixel_aspect or Fraction(1),
        aspect_tagged=bool(pixel_aspect),
        orientation=orientation,
        layout=layout,
        siting=_siting(frame),
        colour=guess_colour(frame),
        untagged=is_untagged(frame),
        mastering=Mastering.parse(mastering) if mastering else None,
        light_level=struct.unpack_from("=2I", light) if light else None,
        uncarried=(*uncarried_in(side), *([] if exact else ["slanted rotation"])),
        interlaced=frame.interlaced_frame,
        rate=_nominal_rate(stream),
        time_base=rational(stream.time_base),
        coded_aspect=coded_aspect or None,
        squeezed_views=squeezed_views,
    )


def _uses_transparency(frame: av.VideoFrame) -> bool:
    indices, palette = frame.planes
    opacity = bytes(palette)[3::4]
    rows = bytes(indices)
    used = set().union(*(rows[at : at + frame.width] for at in range(0, len(rows), abs(indices.line_size))))
    return any(opacity[index] < 255 for index in used)


def _is_lossless(stream: av.VideoStream) -> bool:
    """Codecs that can be either, such as H.264, count as lossy. Mezzanine codecs leave no visible artefacts."""
    codec = stream.codec_context.codec
    return (codec.lossless and not codec.lossy) or codec.canonical_name in ("prores", "dnxhd", "cfhd")


def _nominal_rate(stream: av.VideoStream) -> Fraction:
    """The average rate, or the round one that FFmpeg guesses if that is close. Headers can be wildly false."""
    average, guessed = rational(stream.average_rate), rational(stream.guessed_rate)
    if 0 < average < 1000 and abs(guessed - average) > average / 1000:
        return average.limit_denominator(1001) or average
    return guessed if 0 < guessed < 1000 else DEFAULT_RATE


def _shown_info(frame: av.VideoFrame) -> str:
    """What the showinfo filter logs, which includes what PyAV has no attribute for."""
    with listening(av.logging.INFO) as log:
        filter_once(frame, "showinfo", "checksum=0")
    return "".join(message for *_, message in log)


def _siting(frame: av.VideoFrame) -> Siting:
    code = getattr(frame, "chroma_location", None)
    if code is None:  # PyAV 18 has no such attribute
        logged = _shown_info(frame)
        code = next((code for code, name in _SITINGS.items() if f" cl:{name} " in logged), 0)
    return _SITINGS.get(int(code), "center" if frame.format.name.startswith("yuvj") else "left")
