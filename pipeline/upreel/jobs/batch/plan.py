"""From a batch file to the list of its outputs. Every mistake of the file is raised here, before any work."""

import os
import re
import sys
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from upreel.errors import SettingsError, UpreelError
from upreel.jobs.batch.earlier import EarlierOutputs
from upreel.jobs.batch.inputs import Found, find_inputs
from upreel.jobs.batch.left_out import LeftOut
from upreel.jobs.batch.record import Record
from upreel.jobs.batch.spec import BatchSpec, JobSpec, OutputSpec
from upreel.jobs.batch.template import medium_of
from upreel.jobs.file import run_file
from upreel.jobs.fingerprint import SettingsMark, mark_file, mark_settings
from upreel.jobs.preflight import check_target, plan_file
from upreel.jobs.resume.folders import saved_manifests
from upreel.media.images.sequences import Pattern
from upreel.methods.table import METHODS
from upreel.settings import Settings
from upreel.settings.document import Node
from upreel.settings.method import method_for


@dataclass(frozen=True)
class Item:
    """One output."""

    source: Path
    target: Path
    settings: Settings
    batch_file: Path  # beside which its record lies; a batch without YAML has only the name
    node: Node | None = None  # where that file names the output
    problem: str = ""  # why its name could not be found
    earlier_default: bool = False  # the method in `settings` was not given, but is the one in the output's name
    needless: frozenset[str] = frozenset()  # warnings of options that are there for the batch's videos

    @property
    def mark(self) -> SettingsMark:
        mark = mark_settings(self.settings, medium_of(str(self.target), self.settings))
        if not self.earlier_default:
            return mark
        given = dict(mark.given)
        method = given.pop("method")
        return SettingsMark(given, {**mark.defaults, "method": method})


@dataclass(frozen=True)
class Batch:
    items: list[Item]
    settings: Settings
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def plan_batch(spec: BatchSpec, check: Callable[[], None]) -> Batch:
    """Raises SettingsError, with the line. Writes nothing. `check` may raise between inputs."""
    items, record, left_out = [], Record(spec.path), LeftOut()
    earlier = EarlierOutputs(record)
    candidates: list[tuple[Found, JobSpec, list[Item]]] = []
    for job in spec.jobs:
        inputs = _inputs_of(job, spec.path.parent, record, left_out, earlier)
        for output in job.outputs:
            _check_output(output, inputs[0])
        for found in inputs:
            check()
            candidates.append((found, job, _items(found, job, record)))
    taken = {identity(item.target) for found, _, own in candidates if found.vobs is None for item in own}
    taken |= {identity(found.path) for found, _, _ in candidates}
    for found, job, own in candidates:
        items += own if found.vobs is None else _disc_or_vobs(found.vobs, job, own, taken, record)
    _check_clashes([item for item in items if not item.problem], {item.source for item in items} | {spec.path})
    return Batch(items, spec.settings, earlier.notes, left_out.warnings(item.source for item in items))


def _inputs_of(job: JobSpec, folder: Path, record: Record, left_out: LeftOut, earlier: EarlierOutputs) -> list[Found]:
    inputs: dict[Path, Found] = {}
    for node in job.inputs:
        with node.blamed():
            matches = find_inputs(str(node.value), folder, left_out)
        matches = [found for found in matches if not record.knows(found.path)]
        if not matches:
            raise node.error(f"input '{node.value}' matches only this batch's own outputs; use a second batch file")
        if matches[0].root and not (matches := earlier.sift(matches)):
            raise node.error(f"input '{node.value}' matches only outputs of this batch's earlier inputs; name one")
        for found in matches:
            inputs.setdefault(found.path, found)
    return list(inputs.values())


def _items(found: Found, job: JobSpec, record: Record) -> list[Item]:
    return [_item(found, output, record) for output in job.outputs]


def _disc_or_vobs(
    vobs: tuple[Found, ...], job: JobSpec, as_disc: list[Item], taken: set[str], record: Record
) -> list[Item]:
    """A disc that a search came upon is one input, unless that would undo what the batch made of plain files.

    So it stays VOBs if the batch has begun on those, or if a plain file has its output's name.
    """
    as_vobs = [item for vob in vobs for item in _items(vob, job, record)]
    clashes = any(identity(item.target) in taken for item in as_disc)
    return as_vobs if clashes or any(_is_begun(item, record) for item in as_vobs) else as_disc


def _is_begun(item: Item, record: Record) -> bool:
    """Whether the output, or its checkpoint, was made from this very input."""
    made_from = [manifest.fingerprint.input for manifest in saved_manifests(item.target)]
    with suppress(OSError):
        if (
            record.knows(item.target)
            and item.target.exists()
            and (entry := record.entry_for(item.target, mark_file(item.target)))
        ):
            made_from.append(entry.input)
        return any(mark_file(item.source).same_content(mark) for mark in made_from)
    return False


def _target(found: Found, output: OutputSpec, height: int | str) -> Path:
    return output.template.fill(
        found, method_for(output.settings, medium_of(output.template.pattern, output.settings)), height
    )


def _check_output(output: OutputSpec, example: Found) -> None:
    """Container, encoder and options. Their messages begin with the setting's name, which leads to its line."""
    target = _target(example, output, output.settings.height or "{height}")
    if Pattern.parse(output.template.pattern):
        raise output.node.error("a batch makes single files; write numbered images with `upreel upscale`")
    try:
        check_target(str(target), output.settings)
    except SettingsError as error:
        setting = re.match(r"[a-z-]*", str(error))
        raise output.origins.get(setting[0] if setting else "", output.node).error(str(error)) from None


def _item(found: Found, output: OutputSpec, record: Record) -> Item:
    settings, problem = output.settings, ""
    height: int | str = settings.height or "{height}"
    if output.template.uses("height") and not settings.height:
        try:
            height = _output_height(found, _target(found, output, height), settings)
        except UpreelError as error:  # a bad video fails alone
            problem = str(error)
    target = _target(found, output, height)
    item = Item(found.path, target, settings, record.batch_file, output.node, problem)
    if output.template.uses("method") and settings.method is None and not target.exists():
        for method in METHODS:  # an output that is named after an earlier default keeps that name, and that method
            earlier = output.template.fill(found, method, height)
            if earlier != target and _begun_by_default_method(earlier, record):
                return replace(item, target=earlier, settings=replace(settings, method=method), earlier_default=True)
    return item


def _output_height(found: Found, target: Path, settings: Settings) -> int:
    """Unlike a video's, an image's sides are not rounded to its chroma."""
    if medium_of(str(target), settings) == "image":
        return run_file(found.path, target, replace(settings, dry_run=True, overwrite=True)).height
    return plan_file(str(found.path), str(target), settings).encoding.frame.height


def _begun_by_default_method(target: Path, record: Record) -> bool:
    if record.made_by_default_method(target) and target.exists():
        return True
    return any("method" not in manifest.fingerprint.settings.given for manifest in saved_manifests(target))


def _check_clashes(items: list[Item], sources: set[Path]) -> None:
    read = {identity(source): source for source in sources}
    made: dict[str, Item] = {}
    for item in items:
        assert item.node
        key = identity(item.target)
        if key in read:
            raise item.node.error(f"the output {item.target} is also an input, which is never replaced; rename it")
        if (other := made.setdefault(key, item)) is item:
            continue
        if other.node and other.node is not item.node:
            raise item.node.error(f"{item.target} is also the output of line {other.node.line}; give each its own name")
        clash = f"{other.source} and {item.source} would both become {item.target}"
        if other.source.parent == item.source.parent and other.source.stem == item.source.stem:
            raise item.node.error(f"{clash}; add {{ext}} to the output's name")
        raise item.node.error(f"{clash}; add {{dir}} and {{stem}} to the output's name")


def identity(path: Path) -> str:
    """Equal for two spellings of one file, whether or not it exists."""
    real = os.path.normcase(os.path.realpath(path))
    return unicodedata.normalize("NFC", real).casefold() if sys.platform == "darwin" else real
