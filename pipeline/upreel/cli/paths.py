"""What the paths of `upreel upscale` stand for: one job, or a batch and perhaps a folder for its outputs.

A Unix shell has expanded its globs already, so the last path may be an input. Windows' shells leave globs to us.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from upreel.errors import OutputError, SettingsError
from upreel.filesystem import is_stream
from upreel.jobs.batch.inputs import VIDEO_EXTENSIONS, find_inputs, found_at, is_glob
from upreel.jobs.batch.left_out import LeftOut
from upreel.jobs.batch.listing import is_plain_folder
from upreel.jobs.naming import SUFFIX, name_beside
from upreel.jobs.provenance.keeping import is_original
from upreel.jobs.provenance.tag import read_tag
from upreel.media.images.sequences import find_sequence, is_image
from upreel.media.input.discs.location import is_disc
from upreel.media.input.opening import open_file
from upreel.settings import Settings

_WINDOWS = os.name == "nt"


@dataclass(frozen=True)
class OneJob:
    source: str
    target: str


@dataclass(frozen=True)
class ManyJobs:
    inputs: Sequence[str]
    folder: Path | None


def read_paths(arguments: Sequence[str], settings: Settings) -> OneJob | ManyJobs:
    if len(arguments) == 1 and is_stream(arguments[0]):
        raise SettingsError(f"{arguments[0]}: a pipe has no name to give its output; add OUT, such as out.mkv")
    *inputs, last = paths = [_as_meant(argument) for argument in arguments]
    if not inputs:
        return _alone(last, settings)
    if len(inputs) > 1 and _is_dead_link(last):
        return _many(paths, None)
    if _is_input(last) and (len(inputs) > 1 or not (_is_named_file(last) or _is_odd_name(last))):
        return _many(paths, None)
    if not settings.overwrite and _is_named_file(last) and _is_earlier_result(inputs[0], last):
        return _many(paths, None)
    if last.endswith(("/", "\\")) or is_plain_folder(Path(last)):
        return _many(inputs, Path(last if os.path.lexists(last) else last.rstrip("\\") or last))
    if len(inputs) == 1 and not is_plain_folder(Path(inputs[0])):
        matches = _matches(inputs[0])
        if len(matches) == 1 and Path(last).suffix:
            return OneJob(str(matches[0]), last)
        if not matches:
            if not settings.overwrite and _may_be_two_matches(inputs[0], last):
                raise OutputError(
                    f"{last}: exists already, and may be an original; to upscale both files, add a folder such as "
                    "out/, or else give another name"
                )
            return OneJob(inputs[0], last)
    if last == "-" or os.path.lexists(last) or Path(last).suffix.lower() in VIDEO_EXTENSIONS or is_image(last):
        raise SettingsError(f"{last}: one output cannot take several inputs or a folder; give a folder, such as out/")
    return _many(inputs, Path(last))


def _alone(source: str, settings: Settings) -> OneJob | ManyJobs:
    path = Path(source)
    if is_plain_folder(path):
        named = path if path.name not in ("", "..") else path.resolve()
        if not named.name:
            raise SettingsError(f"{source}: has no name to give its outputs' folder; add one, such as out/")
        return ManyJobs([source], named.with_name(named.name + SUFFIX))
    if is_glob(source):
        return ManyJobs([source], None)
    if find_sequence(source, allow_gaps=True):
        if not (settings.frame_rate or settings.format or settings.codec):
            return OneJob(source, str(path.with_stem(path.stem + SUFFIX)))
    elif not path.exists():
        open_file(source).close()  # which says why not
    return OneJob(source, str(name_beside(found_at(path), settings)))


def _many(inputs: Sequence[str], folder: Path | None) -> ManyJobs:
    if "-" in inputs:
        raise SettingsError("-: stdin has no name to give its output; upscale it alone, into a file such as out.mkv")
    return ManyJobs(inputs, folder)


def _as_meant(argument: str) -> str:
    r"""Windows reads the end of "my videos\" as a quote within the argument. No name there can hold one."""
    if not argument or "\0" in argument:
        raise SettingsError(f"{argument!r} is not a path")
    if not _WINDOWS:
        return argument
    path, quote, rest = argument.partition('"')
    if rest:
        raise SettingsError(f"{path}: a backslash before its closing quote joins it to what follows; remove that")
    path += "\\" * bool(quote)
    return path if os.path.lexists(path) else os.path.expanduser(path)  # noqa: PTH111 (Path drops a last slash)


def _matches(text: str) -> list[Path]:
    if not is_glob(text) or "://" in text:
        return []
    paths = [found.path for found in find_inputs(text, Path(), LeftOut(), may_be_empty=True)]
    return [path for path in paths if not read_tag(path, check_content=False)] or paths


def _is_named_file(text: str) -> bool:
    return os.path.isfile(text) and not is_disc(Path(text))  # noqa: PTH113 (Path.is_file may raise)


def _is_dead_link(text: str) -> bool:
    """Named like a video, as a glob's last match is. One that is named like a folder may be an unmounted OUT."""
    return os.path.lexists(text) and not Path(text).exists() and Path(text).suffix.lower() in VIDEO_EXTENSIONS


def _is_input(text: str) -> bool:
    """Whether it could be one. Brackets and braces are common in the names of outputs, so they make no glob here."""
    if os.path.lexists(text):
        return text != "-" and (_is_named_file(text) or is_disc(Path(text)))
    return "*" in text or ("?" in text and bool(_matches(text)))


def _is_odd_name(text: str) -> bool:
    """Outside Windows, a new output's name may hold a star. A bare one is a glob that matched nothing."""
    return not _WINDOWS and Path(text).stem != "*" and not os.path.lexists(text) and not _matches(text)


def _may_be_two_matches(first: str, second: str) -> bool:
    """A glob such as `*.mp4` that matches two files reaches us as IN and OUT."""
    alike = (Path(first).parent, Path(first).suffix) == (Path(second).parent, Path(second).suffix)
    are_two = alike and _is_named_file(first) and _is_named_file(second) and not Path(first).samefile(second)
    return are_two and is_original(Path(second), read_tag(Path(second)))


def _is_earlier_result(first: str, second: str) -> bool:
    """`*.mp4` puts a-upscaled.mp4 before a.mp4."""
    return (Path(first).parent, Path(first).stem) == (Path(second).parent, Path(second).stem + SUFFIX)
