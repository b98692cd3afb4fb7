"""What a batch has made, so that a rerun knows its own outputs and which of them are up to date.

The record is a file of JSON lines beside the batch file: a header, then a line for each output. A line is appended
and synced *before* its output takes its name, so no crash can leave an output that the record does not know. A record
of an older version goes on under a second header. What is learnt later goes into another line, which wins.
"""

import hashlib
import json
import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path

from upreel.errors import OutputError, SettingsError
from upreel.filesystem import is_writable, patiently
from upreel.jobs.fingerprint import FileMark, SettingsMark
from upreel.jobs.provenance.tag import Provenance, extension_of, milliseconds

FORMAT = "upreel-batch-record"
VERSION = 2


@dataclass(frozen=True)
class Entry:
    output: FileMark
    input: FileMark
    settings: SettingsMark
    input_path: str = ""  # as `Record.key` gives it
    input_digest: str = ""  # of all of it, where its mark has only samples
    damage: tuple[str, ...] = ()  # the job's warnings, if the input was damaged

    @property
    def provenance(self) -> Provenance:
        """For an output that has no tag."""
        made = Provenance(self.input, extension_of(Path(self.input_path)), damaged=bool(self.damage))
        with suppress(ValueError, TypeError, ZeroDivisionError):
            start, duration = (self.settings.given.get(key) for key in ("start", "duration"))
            made = replace(made, start_ms=milliseconds(Fraction(start or 0)))
            made = replace(made, duration_ms=milliseconds(Fraction(duration)) if duration else None)
        return made


class Record:
    def __init__(self, batch_file: Path) -> None:
        self.batch_file = batch_file
        self._folder = batch_file.parent.resolve()
        self._beside = self._folder / f".{batch_file.name}.record"
        self._existing = next(filter(os.path.exists, (self._beside, _in_state_folder(self._beside))), None)
        self._entries: dict[str, list[Entry]] = defaultdict(list)
        self._input_paths: set[str] = set()
        self._input_digests: set[str] = set()
        self._version = 1  # of the last header
        if self._existing:
            self._load()

    @cached_property
    def path(self) -> Path:
        """Asking this of a new record tries the folder with a file, so a dry run does not."""
        if self._existing:
            return self._existing
        return (
            self._beside if not self._folder.exists() or is_writable(self._folder) else _in_state_folder(self._beside)
        )

    def knows(self, output: Path) -> bool:
        """Whether this batch ever made a file of that name."""
        return self.key(output) in self._entries

    def entry_for(self, output: Path, mark: FileMark) -> Entry | None:
        """How the file that is there now was made, if this batch made it."""
        entries = self._entries.get(self.key(output), [])
        return next((entry for entry in reversed(entries) if entry.output.same_content(mark)), None)

    def has_read(self, source: Path) -> bool:
        return self.key(source) in self._input_paths

    def has_made_from(self, mark: FileMark) -> bool:
        return mark.digest in self._input_digests

    def made_by_default_method(self, output: Path) -> bool:
        """Whether this batch ever made a file of that name without being told the method."""
        return any("method" not in entry.settings.given for entry in self._entries.get(self.key(output), []))

    def add(self, output: Path, entry: Entry) -> None:
        key = self.key(output)
        try:
            with patiently(lambda: self.path.open("a", encoding="ascii")) as file:
                lines = [""] if file.tell() else []  # ends any torn line first
                if not lines or self._version != VERSION:
                    lines.append(json.dumps({"format": FORMAT, "version": VERSION}))
                file.write("\n".join([*lines, json.dumps({"path": key, **asdict(entry)})]))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise OutputError(f"{self.path}: cannot record a finished output: {error.strerror}") from error
        self._remember(key, entry)
        self._version = VERSION

    def key(self, path: Path) -> str:
        """Relative where it can be, so that a project folder may move."""
        real = path.parent.resolve() / path.name
        try:
            return Path(os.path.relpath(real, self._folder)).as_posix()
        except ValueError:  # another drive
            return real.as_posix()

    def _remember(self, key: str, entry: Entry) -> None:
        self._input_paths.add(entry.input_path)
        self._input_digests.add(entry.input.digest)
        self._entries[key].append(entry)

    def _load(self) -> None:
        try:
            lines = patiently(self.path.read_bytes).splitlines()
        except FileNotFoundError:
            return
        except OSError as error:
            raise SettingsError(f"{self.path}: cannot be read: {error.strerror}") from None
        for line in lines:
            try:
                values = json.loads(line)
                if "version" not in values:
                    stored = values["settings"]
                    settings = SettingsMark.of_version_1(stored) if self._version == 1 else SettingsMark(**stored)
                    entry = Entry(
                        FileMark(**values["output"]), FileMark(**values["input"]), settings,
                        values.get("input_path", ""), values.get("input_digest", ""), tuple(values.get("damage", ())),
                    )  # fmt: skip
                    self._remember(values["path"], entry)
                    continue
            except (
                ValueError,
                KeyError,
                TypeError,
                AttributeError,
            ):  # torn by a crash, before its output took its name
                continue
            if values not in ({"format": FORMAT, "version": version} for version in (1, VERSION)):
                raise SettingsError(f"{self.path}: written by a newer upreel; upgrade, or delete it to start afresh")
            self._version = values["version"]


def _in_state_folder(beside: Path) -> Path:
    state = Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"))  # noqa: PTH111 (no raise)
    return state / "upreel" / f"{hashlib.sha256(os.fsencode(beside)).hexdigest()[:16]}.record"
