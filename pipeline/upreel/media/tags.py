"""The tags and chapters that go into the output."""

import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from upreel.media.containers import Container
from upreel.media.probe import Chapter, SourceInfo

# These describe the old file or its encoding, and would be false of the new one.
_STALE = re.compile(
    r"(encoder|software|major_brand|minor_version|compatible_brands|vendor_id|duration|bps|number_of_\w+|_statistics_\w+"
    r"|alpha_mode|rotate|variant_bitrate|itunsmpb)(-\w+)?",
    re.IGNORECASE,
)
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
    """Old files have tags in Windows-1252."""
    raw = text.encode(errors="surrogateescape")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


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
