"""Adds to a program stream's description what only the disc's IFO knows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from av.container import InputContainer
from av.stream import Disposition

from upreel.media.description import Chapter, SourceInfo, StreamInfo, VideoInfo
from upreel.media.input.discs.ifo import Title, Track
from upreel.media.input.discs.subpictures import subpicture_header
from upreel.media.input.discs.title import TitleFile

_WIDE = Fraction(16, 9)


@dataclass(frozen=True)
class Labels:
    title: Title | None = None
    chapters: Sequence[Fraction] = ()  # their starts and then the last one's end, in seconds on the source's clock
    seconds: Fraction | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    wide: bool = False  # 16:9, whatever the video says
    cut_at: Fraction | None = None  # where a title begins in mid-recording: earlier audio is not its own


def labels_of_title(file: TitleFile) -> Labels:
    timeline, choice = file.timeline, file.choice
    chapters = [timeline.stretches[0].start + time for time in (*timeline.chapters, timeline.seconds)]
    cut_at = None if timeline.stretches[0].head.opens_object else chapters[0]
    return Labels(choice.title, chapters, timeline.seconds, choice.notes, choice.warnings, choice.title.wide, cut_at)


def apply_labels(info: SourceInfo, container: InputContainer, labels: Labels) -> SourceInfo:
    """The subtitle streams of `container` get their canvas and palette, as a Matroska file's would have them."""
    title, video, notes = labels.title, info.video, labels.notes
    for stream in container.streams.subtitles:
        if info.streams[stream.index].codec == "dvd_subtitle":
            stream.codec_context.extradata = subpicture_header(video, title.palette if title else ())
    if labels.wide and not _is_wide(video):
        video = replace(video, pixel_aspect=_WIDE * video.height / video.width)
        notes += (
            "the disc says 16:9 and its video does not; as in players, the disc's word counts; --aspect overrides it",
        )
    tracks = title.tracks if title else {}
    streams = tuple(_labelled(each, container.streams[each.index].id, tracks) for each in info.streams)
    origin = info.origin
    if labels.cut_at is not None and origin < labels.cut_at:
        origin = labels.cut_at
        streams = tuple(replace(each, start=each.start and max(each.start, origin)) for each in streams)
    starts = [origin, *labels.chapters[1:-1]]  # audio may begin a moment before the first frame
    chapters = tuple(
        Chapter(start, end, {"title": f"Chapter {number}"})
        for number, (start, end) in enumerate(zip(starts, labels.chapters[1:], strict=False), 1)
    )
    return replace(
        info,
        video=video,
        streams=streams,
        chapters=chapters,
        origin=origin,
        duration=labels.seconds or info.duration,
        notes=info.notes + notes,
        warnings=info.warnings + labels.warnings,
    )


def _is_wide(video: VideoInfo) -> bool:
    return video.pixel_aspect * video.width / video.height > Fraction(14, 9)  # midway from 4:3


def _labelled(stream: StreamInfo, stream_id: int, tracks: Mapping[int, Track]) -> StreamInfo:
    if (track := tracks.get(stream_id)) is None:
        return replace(stream, rank=len(tracks))
    role = Disposition[track.role].value if track.role else 0
    tags = {**stream.tags, **_language_tag(track.language)}
    return replace(stream, tags=tags, disposition=stream.disposition | role, rank=list(tracks).index(stream_id))


def _language_tag(code: str) -> dict[str, str]:
    """Discs have ISO 639-1, and containers want the bibliographic codes of ISO 639-2."""
    import langcodes  # it takes 40 ms, which other sources need not wait for

    try:
        return {"language": langcodes.Language.get(code, normalize=False).to_alpha3("B")} if code else {}
    except LookupError:
        return {}
