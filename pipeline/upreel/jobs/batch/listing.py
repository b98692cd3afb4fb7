"""A batch without YAML: the files, folders and globs of a command line, and perhaps a folder for their outputs."""

import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePath

from upreel.errors import InputError, SettingsError
from upreel.jobs.batch.earlier import EarlierOutputs
from upreel.jobs.batch.inputs import Found, find_inputs, found_at
from upreel.jobs.batch.left_out import LeftOut, is_never_video, is_system_folder, listed
from upreel.jobs.batch.plan import Batch, Item, identity
from upreel.jobs.batch.record import Record
from upreel.jobs.fingerprint import mark_input
from upreel.jobs.naming import SUFFIX, name_beside, output_extension
from upreel.jobs.preflight import check_target
from upreel.jobs.provenance.tag import Provenance, extension_of
from upreel.media.images.sequences import is_image
from upreel.media.input.discs.location import is_disc
from upreel.settings import Settings

_RECORD_NAME = "upreel"  # stands for the batch file, so the record is .upreel.record


def is_plain_folder(path: Path) -> bool:
    """A DVD's folder is one input, like a file."""
    return os.path.isdir(path) and not is_disc(path)  # noqa: PTH112 (Path.is_dir may raise)


def plan_listing(inputs: Sequence[str], folder: Path | None, settings: Settings) -> Batch:
    """Without a `folder`, each output lies beside its input. Raises SettingsError, and writes nothing."""
    left_out, notes = LeftOut(), list[str]()
    found = _gather(inputs, folder, left_out, notes)
    earlier = EarlierOutputs(Record(folder / _RECORD_NAME) if folder else None)
    is_named_alone = len(inputs) == 1 and not found[0].root
    taken = found if is_named_alone else _without_earlier_results(found, folder, earlier)
    notes += earlier.notes
    if not taken:
        raise SettingsError(f"{inputs[0]}: leaves nothing to upscale but earlier outputs; name one alone to redo it")
    targets = _name_outputs(taken, folder, settings, earlier)
    for target in {target.suffix: target for target in targets}.values():
        check_target(str(target), settings)
    items = [
        Item(each.path, target, settings, (folder or target.parent) / _RECORD_NAME)
        for each, target in zip(taken, targets, strict=True)
    ]
    _check_clashes(items, found, earlier)
    sources = [each.path for each in taken]
    if images := sum(is_image(path.name) for path in left_out.files.difference(sources)):
        notes.append(f"images among the videos are left out: {images}; name them, as in *.jpg, to upscale them")
    return Batch(items, settings, notes, left_out.warnings(sources))


def _gather(inputs: Sequence[str], folder: Path | None, left_out: LeftOut, notes: list[str]) -> list[Found]:
    """A list may come of a shell's `*`, which matches much that is not video."""
    found: list[Found] = []
    others, several = [], len(inputs) > 1
    for text in inputs:
        path = Path(text)
        if not os.path.lexists(path):
            found += find_inputs(text, Path(), left_out)
        elif not os.path.exists(path):  # noqa: PTH110 (Path.exists may raise)
            left_out.dead_links.add(path)
        elif several and path.is_dir() and (is_system_folder(path.name) or (folder and _is_same(path, folder))):
            continue
        elif several and path.is_file() and is_never_video(path):
            others.append(path)
        elif not is_plain_folder(path):
            found.append(found_at(path))
        elif several:
            own = PurePath(path.resolve().name)
            found += [replace(each, dir=own / each.dir) for each in _in_folder(path, left_out, others)]
        else:
            found += _in_folder(path, left_out, others)
    if not found:
        hints = "".join(f"; {warning}" for warning in left_out.warnings([]))
        raise SettingsError(f"{', '.join(inputs[:3])}: there is no video or image to upscale{hints}")
    if others:
        notes.append(f"left out, as they are no videos and hold none: {listed(others)}")
    for each in found:
        if each.path.exists() and not (each.path.is_file() or each.disc):
            raise SettingsError(f"{each.path}: is a pipe or a device; upscale it alone, into a file")
    return list({Path(identity(each.path.parent), each.path.name): each for each in found}.values())


def _in_folder(path: Path, left_out: LeftOut, empty: list[Path]) -> list[Found]:
    found = find_inputs("**", path, left_out, may_be_empty=True)
    empty += [path] * (not found and path not in left_out.unreadable)
    return found


def _without_earlier_results(found: list[Found], folder: Path | None, earlier: EarlierOutputs) -> list[Found]:
    """An output that has no tag is known by being named after another input, or by lying in the outputs' folder."""
    results = {each.home / f"{each.stem}{SUFFIX}" for each in found}
    results |= {parent.with_name(parent.name + SUFFIX) for each in found for parent in each.path.parents if parent.name}
    rest = []
    for each in found:
        searched = list(each.path.parents)[: len(each.dir.parts)]
        in_folder = folder and any(_is_same(parent, folder) for parent in searched)
        if in_folder or each.home / each.stem in results or results.intersection(searched):
            earlier.pass_over(each.path)
        else:
            rest.append(each)
    return earlier.sift(rest, lambda each: folder is not None and _lies_apart(each, folder))


def _lies_apart(found: Found, folder: Path) -> bool:
    """Neither in the outputs' folder, nor below a searched folder that holds that too."""
    if found.root and found.home != found.root:
        return not Path(identity(folder)).is_relative_to(identity(found.root))
    return not _is_same(found.home, folder)


def _name_outputs(inputs: list[Found], folder: Path | None, settings: Settings, earlier: EarlierOutputs) -> list[Path]:
    """Inputs that would share a name keep the folders that tell them apart, or else their old extensions."""

    def name(found: Found) -> Path:
        if folder is None or _is_same(folder / found.dir, found.home):
            return name_beside(found, settings)
        return folder / found.dir / f"{found.stem}{output_extension(found, settings)}"

    targets = {each: name(each) for each in inputs}
    for rivals in _sharing_a_name(targets):
        homes = [PurePath(os.path.realpath(each.home)).parts for each in rivals]
        shared = max(1, len(os.path.commonprefix(homes)))  # noqa: RUF071 (of tuples, so by whole names)
        if len(set(homes)) > 1:
            for each, home in zip(rivals, homes, strict=True):
                targets[each] = name(replace(each, dir=PurePath(*home[shared:])))
    for rivals in _sharing_a_name(targets):
        holder = _holder_of_the_name(rivals, targets, earlier)
        targets |= {each: _with_old_extension(targets[each], each) for each in rivals if each is not holder}
    return list(targets.values())


def _holder_of_the_name(rivals: list[Found], targets: dict[Found, Path], earlier: EarlierOutputs) -> Found | None:
    """An output keeps its name, whichever of its rivals have come or gone since it was made."""
    rest = [each for each in rivals if not earlier.provenance(_with_old_extension(targets[each], each))]
    if rest and (made := earlier.provenance(targets[rest[0]])) and made.input and made.extension:
        alike = [each for each in rest if extension_of(each.path) == made.extension]
        return alike[0] if len(alike) == 1 else next((each for each in rest if _is_made_from(made, each)), None)
    return next((each for each in rest if len(rivals) == 1 or targets[each].suffix == f".{each.ext}"), None)


def _is_made_from(made: Provenance, found: Found) -> bool:
    with suppress(InputError):
        return made.is_from(mark_input(found.path))
    return False


def _with_old_extension(target: Path, found: Found) -> Path:
    return target.with_name(f"{found.stem}.{found.ext}{target.name.removeprefix(found.stem)}")


def _sharing_a_name(targets: dict[Found, Path]) -> list[list[Found]]:
    """In any letter case: the outputs may go to a card or a share that ignores it. Most groups have one input."""
    groups = defaultdict(list)
    for found, target in targets.items():
        groups[identity(target).casefold()].append(found)
    return list(groups.values())


def _check_clashes(items: list[Item], found: list[Found], earlier: EarlierOutputs) -> None:
    """What was passed over as an earlier output may be replaced only where its name, tag or record agrees."""
    sources, seen = {identity(item.source) for item in items}, {identity(each.path) for each in found}
    made: dict[str, Item] = {}
    for item in items:
        key = identity(item.target)
        if key in sources or (key in seen and not _is_output(item, earlier)):
            raise SettingsError(f"{item.target}: is among the inputs, which are never replaced; give another folder")
        if (other := made.setdefault(key, item)) is not item:
            raise SettingsError(f"{other.source} and {item.source} would both become {item.target}; rename one")


def _is_output(item: Item, earlier: EarlierOutputs) -> bool:
    target = item.target
    return bool(target.stem.endswith(SUFFIX) or earlier.provenance(target) or Record(item.batch_file).knows(target))


def _is_same(path: Path, other: Path) -> bool:
    return identity(path) == identity(other)
