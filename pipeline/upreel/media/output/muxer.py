"""Opens and closes an output's container, with the edits that its header needs."""

from collections.abc import Mapping

import av
from av.container import OutputContainer

from upreel.media import stereo
from upreel.media.audio.acm import is_acm
from upreel.media.edited_file import EditedFile
from upreel.media.plan import Plan

_BUFFER_BYTES = 1 << 20  # so that the list of tracks is written in one piece


def is_edited(plan: Plan) -> bool:
    return any(is_acm(planned, plan) for planned in plan.streams) or _display_size_edit(plan) is not None


def open_muxer(url: str, plan: Plan, options: Mapping[str, str]) -> OutputContainer:
    """As `av.open`, and likewise without any I/O until the header is written."""
    if not is_edited(plan) or not url.startswith(("file:", "pipe:")):
        return av.open(url, "w", plan.container.muxer, container_options=dict(options))
    file, unchecked = EditedFile(url), {**options, "write_crc32": "0"}  # the checksum would be of the unedited bytes
    if sizes := _display_size_edit(plan):
        file.edits.append(lambda data: data.replace(*sizes))
    return av.open(file, "w", plan.container.muxer, container_options=unchecked, buffer_size=_BUFFER_BYTES)


def close_muxer(output: OutputContainer) -> None:
    try:
        output.close()
    finally:
        if output.file is not None:
            output.file.file.release()  # type: ignore[attr-defined]


def _display_size_edit(plan: Plan) -> tuple[bytes, bytes] | None:
    tags, shape = plan.source.video_tags, plan.encoding.shape
    if (stretch := stereo.stretch_of(tags)) == 1 or not stereo.keeps_stereo(tags, plan.container.muxer):
        return None
    return stereo.display_size_edit(shape, stretch, shape.aspect / (1 if plan.source.video.squeezed_views else stretch))
