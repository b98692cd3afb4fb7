"""What an output needs, as the disk stands now. Whatever `redo` must not destroy, its destination keeps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Literal

from upreel.errors import InputError, UpreelError
from upreel.jobs.batch.content import is_unchanged
from upreel.jobs.batch.inputs import VIDEO_EXTENSIONS, found_at
from upreel.jobs.batch.plan import Item
from upreel.jobs.batch.record import Entry, Record
from upreel.jobs.fingerprint import FileMark, mark_file, mark_input
from upreel.jobs.naming import SUFFIX, name_beside
from upreel.jobs.provenance.keeping import is_original, is_sample, kept_copies
from upreel.jobs.provenance.tag import Provenance, read_tag
from upreel.jobs.resume.folders import saved_folders
from upreel.media.input.source import Source
from upreel.settings import Settings

Action = Literal["make", "resume", "redo", "skip", "fail"]

_CHOICE_OF_VIDEO = ("title", "stream")
_DAMAGED = "the source was damaged when this output was made"


@dataclass(frozen=True)
class Step:
    action: Action
    reason: str = ""
    source: FileMark | None = None
    entry: Entry | None = None  # of an output that is up to date
    damage: tuple[str, ...] = ()  # its warnings, if its input was damaged
    doubt: str = ""  # what tells against an output that is skipped
    earlier: Provenance | None = None  # of the file that has the output's name
    keeps_earlier: bool = False  # it is of other video, which --overwrite alone replaces
    kept: Path | None = None  # an output that is up to date but was set aside, and takes its name again


def next_step(item: Item, record: Record, check: Callable[[], None]) -> Step:
    """It reads all of an input that was touched, and `check` may raise meanwhile."""
    if item.problem:
        return Step("fail", item.problem)
    try:
        source = mark_input(item.source)
        if not item.target.is_file():
            return Step("resume" if saved_folders(item.target) else "make", "", source)
        step = _judge(item.target, item, source, record, check)
        for kept in kept_copies(item.target) if step.action == "redo" else ():
            if (old := _judge(kept, item, source, record, check)).action == "skip" and old.earlier and not old.doubt:
                reason = f"up to date once {kept.name} is put back"
                return replace(old, reason=reason, kept=kept, earlier=step.earlier, keeps_earlier=step.keeps_earlier)
        return step
    except InputError as error:
        return Step("fail", str(error))
    except OSError as error:
        return Step("fail", f"{error.filename or item.target}: cannot be read: {error.strerror}")


def _judge(path: Path, item: Item, source: FileMark, record: Record, check: Callable[[], None]) -> Step:
    """Of the file at `path`, as the item's output."""
    entry, made = record.entry_for(item.target, mark_file(path)), read_tag(path)
    if entry:
        made = made or entry.provenance
        step = _judge_recorded(item, source, entry, made, record, check)
    elif item.settings.overwrite:
        step = Step("redo", "overwrite is on")
    else:
        step = _judge_tagged(item, source, made) if made else _judge_unknown(path, item, record)
    return step if step.action == "fail" else replace(step, source=source, earlier=made)


def _judge_recorded(
    item: Item, source: FileMark, entry: Entry, made: Provenance, record: Record, check: Callable[[], None]
) -> Step:
    overwrite = item.settings.overwrite
    if not is_unchanged(item.source, source, entry, check):
        if item.node or made.is_from_a_start_of(item.source):
            return Step("redo", "the input has changed")
        if entry.input_path == record.key(item.source):  # perhaps the next card in the same reader
            return Step("redo", "the input has changed", keeps_earlier=not overwrite)
        if overwrite:
            return Step("redo", "overwrite is on")
        return Step("fail", f"{item.target}: was made from another input; give another folder, or --overwrite")
    if item.mark.changes_since(entry.settings):
        is_other = any(entry.settings.given.get(key) != item.mark.given.get(key) for key in _CHOICE_OF_VIDEO)
        return Step("redo", "the settings have changed", keeps_earlier=is_other and not (overwrite or is_sample(made)))
    return Step("skip", "up to date", entry=entry, damage=entry.damage)


def _judge_tagged(item: Item, source: FileMark, made: Provenance) -> Step:
    """Another command has made it, so it is replaced only if it is unfinished."""
    if made.is_from(source) and made.has_settings(item.mark):
        return Step("skip", "there already", damage=(_DAMAGED,) * made.damaged)
    if made.is_from(source) and is_sample(made):
        return Step("redo", "it is only a sample")
    if not made.is_from(source) and made.is_from_a_start_of(item.source):
        return Step("redo", "the input has changed")
    how = "holds only a part" if made.is_part else "was made with other settings"
    doubt = f"{item.target}: {how if made.is_from(source) else 'was made from another input'}; move it away"
    doubt += ", or give --overwrite"
    return Step("skip", "there already", doubt=doubt) if _is_named_as_by_one_job(item) else Step("fail", doubt)


def _judge_unknown(path: Path, item: Item, record: Record) -> Step:
    if _is_named_as_by_one_job(item):
        return Step("skip", "there already", doubt=_other_length(path, item) or _other_source(path, item))
    why = "has changed since this batch made it" if record.knows(item.target) else "exists, and is not this batch's"
    way_out = "write elsewhere" if is_original(path, None) else "give --overwrite"
    return Step("fail", f"{item.target}: {why}; move it away, or {way_out}")


def _is_named_as_by_one_job(item: Item) -> bool:
    """`upreel upscale IN` keeps no record, and earlier releases wrote no tag."""
    return item.node is None and item.target.stem.endswith(SUFFIX)


def _other_source(path: Path, item: Item) -> str:
    """Of an output without a tag: a second video beside the input may have been given the same name."""
    spellings = sorted(VIDEO_EXTENSIONS | {extension.upper() for extension in VIDEO_EXTENSIONS})
    for rival in filter(Path.is_file, map(item.source.with_suffix, spellings if item.source.is_file() else ())):
        if not rival.samefile(item.source) and name_beside(found_at(rival), item.settings) == item.target:
            return f"{path}: may have been made from {rival.name} instead; move it away to have it made"
    return ""


def _other_length(path: Path, item: Item) -> str:
    """Of an output without a tag, in words. Empty if it is as long as it should be."""
    try:
        with Source(str(path), Settings()) as output, Source(str(item.source), item.settings) as source:
            has, whole = output.info.duration, source.info.duration
    except UpreelError as error:
        return str(error)
    if not (has and whole):
        return ""
    wanted = min(whole - (item.settings.start or 0), item.settings.duration or whole)
    if abs(has - wanted) <= max(wanted / 50, Fraction(1, 10)):
        return ""
    return f"{path}: lasts {float(has):.2f} s instead of {float(wanted):.2f} s; move it away to have it made"
