"""What a new output must not destroy, even with --overwrite, and the name that such a file moves to."""

import itertools
import os
import re
from contextlib import suppress
from pathlib import Path

from upreel.filesystem import patiently
from upreel.jobs.provenance.tag import Provenance

LONGEST_SAMPLE_MS = 300_000  # a longer part took as long as a film, and is treated as one
_KEPT = re.compile(r"(.*)\.earlier-\d+", re.DOTALL)
_LONGEST_NAME = 255  # bytes
_TEXT = re.compile(rb"(?!YUV4MPEG2|P[1-3]\s)[\t\n\r -\xff]*")


def is_original(path: Path, made: Provenance | None) -> bool:
    """Whether upreel did not make it, and it may hold a video or an image: a broken one may yet be mended."""
    if made is None:
        with suppress(OSError), path.open("rb") as file:
            return not _TEXT.fullmatch(file.read(4096))
    return made is None


def reason_to_keep(path: Path, old: Provenance | None, new: Provenance, source: Path) -> str:
    """Why the file at `path` must outlast an output of `source` that takes its name. Empty if it need not."""
    if old is None:
        return "it may be an original" * is_original(path, old)
    if new.input and not old.input:
        return "it cannot be made again from any file"
    if is_sample(old) and not _is_much_shorter(new, old):
        return ""
    if not new.covers(old):
        return "" if old.damaged and is_superseded(old, new, source) else "the new output holds only a part"
    if new.input and old.sketch and old.sketch.begins_with(source):
        return "its input was longer than this copy of it"
    return "the new output's input is damaged" * (new.damaged and not old.damaged and _is_other(old, new, source))


def reason_to_suspect_a_glob(path: Path, old: Provenance | None, new: Provenance, source: Path) -> str:
    """Why an output of another input must stay, when no record says that the name is meant for this one.

    A kept file is a third match, so a command that reuses one name for many inputs leaves just one.
    """
    is_slip = old is not None and _is_other(old, new, source) and _are_a_globs_only_matches(source, path)
    return "it was made from another input, which may be gone" * is_slip


def _are_a_globs_only_matches(first: Path, second: Path) -> bool:
    start = os.path.commonprefix([first.stem, second.stem])  # noqa: RUF071 (by letters, as a glob matches)
    end = first.suffix * (first.suffix == second.suffix)
    with suppress(OSError):
        if first.parent.samefile(second.parent):
            names = (each.name for each in second.parent.iterdir() if not each.name.startswith("."))
            matches = {name for name in names if name.startswith(start) and name.endswith(end)}
            return matches == {first.name, second.name}
    return False


def _is_much_shorter(new: Provenance, old: Provenance) -> bool:
    """Then the old one may be a finished excerpt, and the new one a sample of it."""
    return new.duration_ms is not None and 2 * new.duration_ms < (old.duration_ms or 0)


def is_sample(made: Provenance) -> bool:
    return made.duration_ms is not None and made.duration_ms <= LONGEST_SAMPLE_MS


def is_superseded(old: Provenance, new: Provenance, source: Path) -> bool:
    return not old.is_from(new.input) and old.is_from_a_start_of(source)


def _is_other(old: Provenance, new: Provenance, source: Path) -> bool:
    return bool(old.input) and not old.is_from(new.input) and not old.is_from_a_start_of(source)


def set_aside(path: Path) -> Path:
    """Raises OSError."""
    names = (_kept_name(path, number) for number in itertools.count(1))
    free = next(name for name in names if not os.path.lexists(name))
    return patiently(lambda: path.rename(free))


def kept_words(path: Path | str, kept: Path, reason: str) -> str:
    return f"the earlier {path} is kept as {kept}, as {reason}"


def kept_copies(path: Path) -> list[Path]:
    """The latest first. It does not list the folder, which may be large, so a long gap in the numbers ends them."""
    found: list[Path] = []
    number = last = 0
    while (number := number + 1) <= last + 3:
        if os.path.isfile(name := _kept_name(path, number)):  # noqa: PTH113 (it never raises)
            found, last = [name, *found], number
    return found


def name_before_keeping(path: Path) -> Path:
    return path.with_name(kept[1] + path.suffix) if (kept := _KEPT.fullmatch(path.stem)) and kept[1] else path


def _kept_name(path: Path, number: int) -> Path:
    stem, ending = path.stem, f".earlier-{number}{path.suffix}"
    while stem and len(os.fsencode(stem + ending)) > _LONGEST_NAME:
        stem = stem[:-1]
    return path.with_name(stem + ending)
