"""The folder of a job's saved segments. Only the holder of the output's lock may open or change one."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from upreel.jobs.resume.grid import SegmentGrid
from upreel.jobs.resume.segment import FrameMark, Segment, load_segment, sync_folder

FORMAT = {"format": "upreel-checkpoint", "version": 1}
MANIFEST = "checkpoint.json"

Fingerprint = dict[str, dict[str, Any]]  # of the "input", the "settings" and the "software"


@dataclass(frozen=True)
class Store:
    """All that a process needs to add segments to a checkpoint, on this machine or another."""

    folder: Path
    job: str
    grid: SegmentGrid

    def path(self, index: int) -> Path:
        return self.folder / f"{index:06}.segment"


@dataclass(frozen=True)
class Gap:
    """Segments to make: from `start`, up to but without `stop`, or to the end of the video."""

    start: int
    stop: int | None
    expected: FrameMark | None = None  # the first frame, if the segment before has seen it


class Checkpoint:
    def __init__(self, folder: Path, fingerprint: Fingerprint, grid: SegmentGrid, warn: Callable[[str], None]) -> None:
        """Takes over what the folder holds if that is this job's, on its own grid; otherwise says why not."""
        self.segments: dict[int, Segment] = {}
        self._warn = warn
        if folder.exists():
            stored_grid, objection = _read_manifest(folder / MANIFEST, fingerprint)
            if stored_grid is None and any(folder.glob("*.segment")):
                warn(f"the saved segments in {folder} cannot be used: {objection}; starting from the beginning")
            if stored_grid is None:
                shutil.rmtree(folder)
            grid = stored_grid or grid
        manifest = {**FORMAT, **fingerprint, "grid": {"length": str(grid.length), "phase": str(grid.phase)}}
        self.store = Store(folder, hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()[:16], grid)
        if not folder.exists():
            _create(folder, manifest)
        for leftover in folder.glob("*.partial"):
            leftover.unlink(missing_ok=True)
        self.refresh()

    @property
    def frames(self) -> int:
        return sum(segment.frames for segment in self.segments.values())

    def refresh(self) -> None:
        """Checks and takes in the segments that have appeared."""
        for path in sorted(self.store.folder.glob("*.segment")):
            if not path.stem.isdecimal() or (index := int(path.stem)) in self.segments:
                continue
            segment = load_segment(path)
            if segment and segment.job == self.store.job and index in (0, segment.first.segment):
                self.segments[index] = segment
            else:
                self._warn(f"the saved segment {path} is damaged, and is made again")
                path.unlink(missing_ok=True)

    def drop(self, index: int) -> None:
        del self.segments[index]
        self.store.path(index).unlink(missing_ok=True)

    def chain(self) -> list[int]:
        """The segments that join up, from the first on."""
        indices: list[int] = []
        index, expected = 0, None
        while (segment := self.segments.get(index)) and expected in (None, segment.first):
            indices.append(index)
            if segment.following is None:
                break
            index, expected = segment.following.segment, segment.following
        return indices

    def first_gap(self) -> Gap | None:
        """None once the chain reaches the end of the video."""
        chain = self.chain()
        expected = self.segments[chain[-1]].following if chain else None
        if chain and expected is None:
            return None
        start = expected.segment if expected else 0
        return Gap(start, min((index for index in self.segments if index > start), default=None), expected)


def _read_manifest(path: Path, fingerprint: Fingerprint) -> tuple[SegmentGrid | None, str]:
    """The stored grid, or the reason why the checkpoint is not this job's."""
    try:
        stored = json.loads(path.read_bytes())
        if {key: stored[key] for key in FORMAT} != FORMAT:
            return None, f"their format is version {stored['version']}, and this upreel reads {FORMAT['version']}"
        if stored["input"] != fingerprint["input"]:
            return None, "the input has changed"
        for part in ("settings", "software"):
            old, new = stored[part], fingerprint[part]
            changed = [f"{key} was {old.get(key, 'not given')}" for key in old | new if old.get(key) != new.get(key)]
            if changed:
                return None, f"they were made with other {part} ({', '.join(changed)})"
        grid = SegmentGrid(Fraction(stored["grid"]["length"]), Fraction(stored["grid"]["phase"]))
        if grid.length > 0:
            return grid, ""
    except (OSError, ValueError, KeyError, TypeError, AttributeError, ZeroDivisionError):
        pass
    return None, f"{path.name} is missing or damaged"


def _create(folder: Path, manifest: dict[str, Any]) -> None:
    folder.mkdir()
    with (folder / MANIFEST).open("x", encoding="ascii") as file:
        json.dump(manifest, file, indent=1)
        file.flush()
        os.fsync(file.fileno())
    sync_folder(folder)
    sync_folder(folder.parent)
