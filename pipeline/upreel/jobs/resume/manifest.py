"""A checkpoint's `checkpoint.json`: which job it belongs to, and what was decided when that job began."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from upreel.jobs.fingerprint import FileMark, SettingsMark
from upreel.jobs.resume.grid import SegmentGrid
from upreel.jobs.resume.segment import sync_folder
from upreel.jobs.resume.stored import from_stored, to_stored
from upreel.media.plan import Decisions

FORMAT = "upreel-checkpoint"
VERSION = 2
MANIFEST = "checkpoint.json"
_NOT_IN_SEGMENTS = ("audio", "audio-bitrate")  # the audio is muxed last, from the source


class Unusable(Exception):
    """Why saved segments cannot be used."""


@dataclass(frozen=True)
class Fingerprint:
    input: FileMark
    settings: SettingsMark
    software: Mapping[str, str]

    def check_against(self, earlier: "Fingerprint") -> None:
        """Raises Unusable unless both are of one job."""
        if not self.input.same_content(earlier.input):
            raise Unusable("the input has changed")
        if changes := self.settings.without(_NOT_IN_SEGMENTS).changes_since(earlier.settings.without(_NOT_IN_SEGMENTS)):
            raise Unusable(f"they were made with other settings ({', '.join(changes)})")
        if changes := [f"{name} was {old}" for name, old in earlier.software.items() if self.software.get(name) != old]:
            raise Unusable(f"they were made with other software ({', '.join(changes)})")


@dataclass(frozen=True)
class Manifest:
    fingerprint: Fingerprint
    decisions: Decisions | None  # version 1 stored none
    grid: SegmentGrid
    job: str  # the digest of all that is stored, which every segment repeats


def read_manifest(folder: Path) -> Manifest:
    """Raises Unusable."""
    try:
        stored = json.loads((folder / MANIFEST).read_bytes())
        if stored["format"] != FORMAT or stored["version"] not in (1, VERSION):
            raise Unusable(f"their format is version {stored['version']}, and this upreel reads up to {VERSION}")
        if stored["version"] == 1:
            settings, decisions = SettingsMark.of_version_1(stored["settings"]), None
        else:
            settings, decisions = (
                from_stored(SettingsMark, stored["settings"]),
                from_stored(Decisions, stored["decisions"]),
            )
        fingerprint = Fingerprint(FileMark(**stored["input"]), settings, dict(stored["software"]))
        grid = from_stored(SegmentGrid, stored["grid"])
        if grid.length > 0:
            return Manifest(fingerprint, decisions, grid, _digest(stored))
    except (OSError, ValueError, KeyError, TypeError, AttributeError, ZeroDivisionError):
        pass
    raise Unusable(f"{MANIFEST} is missing or damaged")


def create_manifest(folder: Path, fingerprint: Fingerprint, decisions: Decisions, grid: SegmentGrid) -> Manifest:
    """Makes the folder too."""
    stored = {"format": FORMAT, "version": VERSION, **to_stored(fingerprint)}
    stored |= {"decisions": to_stored(decisions), "grid": to_stored(grid)}
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / MANIFEST).open("x", encoding="ascii") as file:
        json.dump(stored, file, indent=1)
        file.flush()
        os.fsync(file.fileno())
    sync_folder(folder)
    sync_folder(folder.parent)
    return Manifest(fingerprint, decisions, grid, _digest(stored))


def _digest(stored: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(stored, sort_keys=True).encode()).hexdigest()[:16]
