"""The tags and chapters that go into the output."""

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache

import av

from upreel.media.containers import Container
from upreel.media.description import Chapter, SourceInfo, StreamInfo

# These describe the old file or its encoding, and would be false of the new one.
_STALE = re.compile(
    r"(encoder|software|major_brand|minor_version|compatible_brands|vendor_id|duration|bps|number_of_\w+|_statistics_\w+"
    r"|alpha_mode|rotate|variant_bitrate|itunsmpb)(-\w+)?",
    re.IGNORECASE,
)
_PAIRS = "fre:fra ger:deu dut:nld gre:ell chi:zho ice:isl cze:ces slo:slk rum:ron per:fas wel:cym swe:sve"
_SYNONYMS = {a: b for pair in _PAIRS.split() for a, b in (pair.split(":"), pair.split(":")[::-1])}  # of ISO 639-2
_PLAIN = "title artist album comment date genre copyright creation_time location timecode"
_QUICKTIME_TAGS = {  # what the muxer can write as atoms that every player knows
    "mov": frozenset(f"{_PLAIN} make model keywords".split()),
    "mp4": frozenset(
        f"{_PLAIN} album_artist composer grouping lyrics description synopsis show episode_id network keywords track "
        "disc episode_sort season_number media_type hd_video gapless_playback compilation".split()
    ),
}


def lasting_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """Without the stale ones, and without bytes that are not UTF-8, which PyAV cannot write."""
    return {_clean(key): _clean(value) for key, value in tags.items() if not _STALE.fullmatch(key)}


def _clean(text: str) -> str:
    return as_text(text.encode(errors="surrogateescape"))


def as_text(raw: bytes) -> str:
    """Old files have tags and subtitles in Windows-1252."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def stream_tags(stream: StreamInfo, source: SourceInfo, container: Container) -> dict[str, str]:
    tags = lasting_tags(stream.tags)
    if source.container == "mov" and "name" in tags:
        tags.setdefault("title", tags.pop("name"))
    if container.edit_lists and "title" in tags:
        tags["handler_name"] = tags["title"]  # where most players look for a track's name
    if container.muxer == "mov" and (language := tags.pop("language", None)):
        spellings = (language, _SYNONYMS.get(language, language))
        tags |= next(({"language": each} for each in spellings if _mov_holds_language(each)), {})
    return tags


def lost_labels(stream: StreamInfo, source: SourceInfo, container: Container) -> list[str]:
    """Of a stream that is written: what it is known by, and will not be in the output."""
    kept = stream_tags(stream, source, container) if container.tags or container.muxer == "mpegts" else {}
    lost = ["title"] if "title" in stream.tags and not container.tags else []
    if stream.tags.get("language", "und") != "und" and "language" not in kept and stream.kind != "video":
        lost.append("language")
    return lost


@cache
def _mov_holds_language(code: str) -> bool:
    """MOV has the Macintosh's list of languages, which FFmpeg knows in part, each under one spelling."""
    file = io.BytesIO()
    with av.open(file, "w", format="mov") as trial:
        audio = trial.add_stream("pcm_s16le", 8000)
        audio.metadata["language"] = code
        packet: av.Packet = av.Packet(bytes(4))
        packet.stream, packet.pts, packet.dts = audio, 0, 0
        trial.mux(packet)
    file.seek(0)
    with av.open(file, "r") as result:
        return result.streams[0].language == code


def custom_tags(tags: Mapping[str, str], container: Container) -> list[str]:
    """The keys that MP4 or MOV can hold only as QuickTime metadata, a form that has no room for cover art."""
    plain = _QUICKTIME_TAGS.get(container.muxer)
    return [key for key in tags if key.lower().split("-")[0] not in plain] if plain else []


def cut_chapters(source: SourceInfo, origin: Fraction, duration: Fraction | None) -> tuple[Chapter, ...]:
    """On the output's clock, which starts at `origin` on the source's."""
    chapters = []
    for chapter in source.chapters:
        start, end = chapter.start - origin, max(chapter.start, chapter.end) - origin
        if (end > 0 or start >= 0) and (duration is None or start < duration):
            end = end if duration is None else min(end, duration)
            chapters.append(replace(chapter, start=max(start, Fraction(0)), end=end, tags=lasting_tags(chapter.tags)))
    return tuple(chapters)
