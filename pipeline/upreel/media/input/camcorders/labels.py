"""Puts what a camcorder has recorded into the source's description."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from upreel.media.description import SourceInfo
from upreel.media.input.camcorders import avchd, dv
from upreel.media.input.camcorders.moi import moi_beside

_DATED_CODECS = {"dvvideo": dv.recording_date, "h264": avchd.recording_date}
_YEARS = range(1995, 2100)  # any other date is that of a clock that was never set


def with_camcorder_labels(info: SourceInfo, path: Path, opening: bytes, parts: Sequence[Path]) -> SourceInfo:
    """`opening` holds the first packets of the video. `parts` are the files of its recording."""
    video, moi, notes = info.video, moi_beside(path), list(info.notes)
    recorded = _DATED_CODECS[video.codec](opening) if video.codec in _DATED_CODECS else moi.recorded
    if moi.aspect and (pixel_aspect := moi.aspect * video.height / video.width) != video.pixel_aspect:
        video = replace(video, pixel_aspect=pixel_aspect, aspect_tagged=True)
        shape = f"{moi.aspect.numerator}:{moi.aspect.denominator}"
        notes.append(f"the camcorder's MOI file says that the picture is {shape}; --aspect overrides")
    if len(parts) > 1:
        notes.append(
            f"this file is part {parts.index(path) + 1} of {len(parts)} of one recording, and alone loses frames at "
            f"each cut; to join them: cat {shlex.join(map(str, parts))} | upreel upscale - OUT"
        )
    tags = _with_date(info.tags, recorded) if recorded and recorded.year in _YEARS else info.tags
    return replace(info, video=video, tags=tags, notes=tuple(notes))


def _with_date(tags: Mapping[str, str], recorded: datetime) -> dict[str, str]:
    """As `creation_time`, which is UTC; as `date` if that is taken, or to keep the camera's own zone.

    The digits of a clock that names no zone are kept, as if it were UTC.
    """
    known = {key.lower() for key in tags}
    universal = f"{(recorded.astimezone(UTC) if recorded.tzinfo else recorded):%Y-%m-%dT%H:%M:%S}.000000Z"
    added = {"creation_time": universal}
    if recorded.tzinfo:
        added["date"] = recorded.isoformat()
    elif "creation_time" in known and universal not in tags.values():
        added["date"] = universal
    return {**tags, **{key: value for key, value in added.items() if key not in known}}
