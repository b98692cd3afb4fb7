"""A glob with two matches reaches us as IN and OUT. This keeps the second from being replaced, where that shows."""

import os
import re
from pathlib import Path

from upreel.errors import OutputError, UpreelError
from upreel.media.description import SourceInfo
from upreel.media.input.source import Source
from upreel.settings import Settings

_NAMED_AS_OUTPUT = re.compile(r"(?<![a-z])(out|output|result|upscaled)(?![a-z])", re.IGNORECASE)
_LENGTH_SLACK = 1  # seconds


def refuse_likely_input(source: str, target: str, settings: Settings) -> None:
    first, second = Path(source), Path(target)
    if not _could_be_glob(first, second) or _NAMED_AS_OUTPUT.search(second.stem.removeprefix(first.stem)):
        return
    if not settings.overwrite or _is_another_video(source, target):
        raise OutputError(
            f"{target}: exists already, and may be a second input; to upscale both, add a folder such as out/, "
            f"or to replace it, {'spell out' if settings.overwrite else 'give'} --overwrite"
        )


def _could_be_glob(first: Path, second: Path) -> bool:
    """Whether the narrowest glob for these two files matches no third."""
    if first.parent != second.parent or not (os.path.isfile(first) and os.path.isfile(second)):  # noqa: PTH113
        return False
    head = os.path.commonprefix([first.name, second.name])  # noqa: RUF071 (a glob goes by letters)
    tail = os.path.commonprefix([first.name[::-1], second.name[::-1]])[::-1]  # noqa: RUF071 (a glob goes by letters)
    try:
        names = [path.name for path in first.parent.iterdir() if not path.name.startswith(".")]
        matches = sum(name.startswith(head) and name.endswith(tail) for name in names)
        return matches == 2 and not first.samefile(second)
    except OSError:
        return False


def _is_another_video(source: str, target: str) -> bool:
    """An earlier output of the source is newer, has larger frames, and lasts no longer."""
    first, second = _described(source), _described(target)
    if not first or not second:
        return False
    newer = Path(target).stat().st_mtime >= Path(source).stat().st_mtime
    larger = second.video.width * second.video.height > first.video.width * first.video.height
    longer = bool(first.duration and (second.duration or 0) > first.duration + _LENGTH_SLACK)
    return longer or not (newer and larger)


def _described(path: str) -> SourceInfo | None:
    try:
        with Source(path, Settings()) as source:
            return source.info
    except UpreelError:
        return None
