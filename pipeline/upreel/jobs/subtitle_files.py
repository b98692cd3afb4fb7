"""Subtitle files that lie beside a film under its name. Players find them by that, so the output gets its own."""

import filecmp
import shutil
from contextlib import suppress
from pathlib import Path

from upreel import filesystem
from upreel.jobs.batch.inputs import VIDEO_EXTENSIONS
from upreel.jobs.report import Recorder
from upreel.media.failures import cause_of
from upreel.media.plan import Plan

_EXTENSIONS = (".srt", ".ass", ".ssa", ".vtt", ".smi", ".sub", ".idx", ".sup")
_PLACED = (".ass", ".ssa", ".idx", ".sup")  # on a canvas of their own


def copy_subtitle_files(source: Path, output: Path, plan: Plan, recorder: Recorder) -> None:
    """Never over another file. The video is finished by now, so a failure is only a warning."""
    copies = {each: output.with_name(output.stem + each.name[len(source.stem) :]) for each in _files_of(source)}
    copies = {each: copy for each, copy in copies.items() if not _has_same_content(each, copy)}
    if copies and plan.start:
        names = ", ".join(each.name for each in copies)
        return recorder.warning(f"subtitle files are left out, since their times would not suit --start: {names}")
    for each, copy in copies.items():
        try:
            _copy(each, copy)
        except FileExistsError:
            recorder.warning(f"{each.name} is not copied, since {copy} exists and differs; remove that to replace it")
        except OSError as error:
            recorder.warning(f"{each.name} cannot be copied to {copy} ({cause_of(error)}); copy it yourself")
        else:
            misfit = ", but does not follow the crop" if plan.framing.crop and each.suffix.lower() in _PLACED else ""
            recorder.note(f"the subtitle file {each.name} is copied to {copy}{misfit}")


def _files_of(source: Path) -> list[Path]:
    """Film.en.srt is Film's; but Film.Extras.srt is not, if there is a video called Film.Extras."""
    own = source.stem.casefold()
    try:
        alike = sorted(each for each in source.parent.iterdir() if each.name.casefold().startswith(f"{own}."))
    except OSError:
        return []
    videos = {each.stem.casefold() for each in alike if each.suffix.lower() in VIDEO_EXTENSIONS} - {own}
    others = tuple(f"{stem}." for stem in videos)
    return [
        each for each in alike if each.suffix.lower() in _EXTENSIONS and not each.name.casefold().startswith(others)
    ]


def _has_same_content(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return filecmp.cmp(one, other, shallow=False)
    return False


def _copy(original: Path, copy: Path) -> None:
    with original.open("rb") as reading:
        writing = copy.open("xb")
        try:
            with writing:
                shutil.copyfileobj(reading, writing)
        except BaseException:
            filesystem.discard(copy)
            raise
