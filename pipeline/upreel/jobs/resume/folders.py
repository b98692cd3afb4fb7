"""Where an output's checkpoints lie. The first has the hidden folder; those of other commands lie within it."""

import contextlib
import itertools
from pathlib import Path

from upreel.filesystem import remove
from upreel.jobs.lock import beside
from upreel.jobs.resume.manifest import Manifest, Unusable, read_manifest

_OTHER = "other-"


def checkpoint_folder(output: Path) -> Path:
    return beside(output.absolute(), "resume")


def saved_folders(output: Path) -> list[Path]:
    """Those that hold a segment."""
    first = checkpoint_folder(output)
    return [folder for folder in (first, *sorted(first.glob(f"{_OTHER}*"))) if has_segments(folder)]


def saved_manifests(output: Path) -> list[Manifest]:
    """Those that can be read."""
    manifests = []
    for folder in saved_folders(output):
        with contextlib.suppress(Unusable):
            manifests.append(read_manifest(folder))
    return manifests


def free_folder(output: Path) -> Path:
    """One that holds no segment, cleared of what a run that saved nothing has left."""
    first = checkpoint_folder(output)
    folders = itertools.chain([first], (first / f"{_OTHER}{number}" for number in itertools.count(1)))
    folder = next(folder for folder in folders if not has_segments(folder))
    clear(folder)
    return folder


def clear(folder: Path) -> None:
    """Removes one checkpoint, and leaves those within."""
    for path in folder.glob("*"):
        if not path.is_dir():
            remove(path)
    with contextlib.suppress(OSError):
        folder.rmdir()


def has_segments(folder: Path) -> bool:
    return any(folder.glob("*.segment"))
