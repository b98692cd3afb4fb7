"""What an output was made from. Outputs get shared, so this names no file, no folder and no option's value."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from upreel.errors import InputError
from upreel.filesystem import is_stream
from upreel.jobs.fingerprint import FileMark, SettingsMark, files_of_input, sampled_digest
from upreel.jobs.provenance.sketch import BLOCKS, Sketch
from upreel.jobs.provenance.trailer import read_trailer, write_trailer

VERSION = 1
MOST_SKETCHED = 100  # of the files of a disc or a sequence
_LONGEST_EXTENSION = 5  # letters; any longer is more likely a part of a name


@dataclass(frozen=True)
class Provenance:
    input: FileMark | None = None  # without its time; a pipe or a camera has none
    extension: str = ""  # the input's, as `extension_of` gives it
    sketch: Sketch | None = None
    settings: str = ""  # as `digest_settings` gives them
    start_ms: int = 0
    duration_ms: int | None = None  # of a sample; None if it runs to the input's end
    damaged: bool = False  # the input was, or changed while it was read

    @property
    def is_part(self) -> bool:
        return bool(self.start_ms) or self.duration_ms is not None

    def covers(self, other: "Provenance") -> bool:
        """Whether this one's part of the time holds the other's."""
        if self.duration_ms is None or other.duration_ms is None:
            return self.duration_ms is None and self.start_ms <= other.start_ms
        return 0 <= other.start_ms - self.start_ms <= self.duration_ms - other.duration_ms

    def is_from(self, mark: FileMark | None) -> bool:
        return bool(self.input and mark and self.input.same_content(mark))

    def has_settings(self, mark: SettingsMark) -> bool:
        return not set(self.settings.split()).isdisjoint(digest_settings(mark).split())

    def is_from_a_start_of(self, source: Path) -> bool:
        """Whether the input was a shorter or a damaged copy of what `source` holds now."""
        if is_stream(str(source)):  # a look would use it up
            return False
        with suppress(OSError, InputError):
            if sketch := self.sketch:
                return any(
                    sketch.is_completed_by(path, self.damaged) for path in files_of_input(source)[:MOST_SKETCHED]
                )
            if self.input and source.is_file() and self.input.size < source.stat().st_size:
                with source.open("rb") as file:
                    return sampled_digest(file, self.input.size) == self.input.digest
        return False


def extension_of(source: Path) -> str:
    letters = source.suffix[1:].lower()
    return letters if letters.isascii() and letters.isalnum() and len(letters) <= _LONGEST_EXTENSION else ""


def digest_settings(mark: SettingsMark) -> str:
    """Of those that were given, which outlasts new defaults, and of all, which is the same if a default is stated."""
    texts = (json.dumps(dict(each), sort_keys=True) for each in (mark.given, mark.values))
    return " ".join(hashlib.sha256(text.encode()).hexdigest()[:16] for text in texts)


def milliseconds(seconds: Fraction) -> int:
    return min(round(seconds * 1000), 10**12)


def write_tag(path: Path, made: Provenance) -> None:
    """Raises OSError."""
    stored = {
        "version": VERSION,
        "input": made.input and [made.input.size, made.input.digest],
        "extension": made.extension,
        "sketch": made.sketch and [made.sketch.size, " ".join(made.sketch.blocks)],
        "settings": made.settings,
        "part_ms": [made.start_ms, made.duration_ms],
        "damaged": made.damaged,
    }
    write_trailer(path, json.dumps(stored, separators=(",", ":")))


def read_tag(path: Path, *, check_content: bool = True) -> Provenance | None:
    """None unless upreel made the file as it is. A tag that cannot be understood says no more than that it did."""
    if not os.path.isfile(path) or (text := read_trailer(path, check_content=check_content)) is None:  # noqa: PTH113
        return None
    with suppress(ValueError, KeyError, TypeError):
        if (stored := json.loads(text))["version"] == VERSION:
            return _from_stored(stored)
    return Provenance()


def _from_stored(stored: dict[str, Any]) -> Provenance:
    mark = sketch = None
    if stored["input"]:
        size, digest = stored["input"]
        mark = FileMark(_count(size), str(digest), modified_ns=0)
    if stored["sketch"]:
        size, blocks = stored["sketch"]
        sketch = Sketch(_count(size), tuple(str(blocks).split(" ")))
        if len(sketch.blocks) != BLOCKS:
            raise ValueError(blocks)
    start, duration = stored["part_ms"]
    part = _count(start), None if duration is None else _count(duration)
    return Provenance(mark, str(stored["extension"]), sketch, str(stored["settings"]), *part, bool(stored["damaged"]))


def _count(value: object) -> int:
    if not isinstance(value, int) or value < 0:
        raise ValueError(value)
    return value
