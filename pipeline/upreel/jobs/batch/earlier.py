"""Knows upreel's own outputs among the files that a search finds, so that they are not upscaled again."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from upreel.errors import SettingsError
from upreel.jobs.batch.inputs import Found
from upreel.jobs.batch.left_out import listed
from upreel.jobs.batch.record import Record
from upreel.jobs.fingerprint import mark_file
from upreel.jobs.provenance.keeping import name_before_keeping
from upreel.jobs.provenance.tag import Provenance, read_tag


class EarlierOutputs:
    def __init__(self, own: Record | None) -> None:
        """`own` is the record of the batch that searches, if it has just one."""
        self._own = own
        self._records: dict[Path, list[Record]] = {}  # by folder
        self._strangers: set[Path] = set()

    @property
    def notes(self) -> list[str]:
        words = "left out as earlier outputs; name one alone to upscale it"
        return [f"{words}: {listed(self._strangers)}"] * bool(self._strangers)

    def provenance(self, path: Path) -> Provenance | None:
        """By its tag, or else by a record in a folder above it."""
        if made := read_tag(path, check_content=False):
            return made
        name = name_before_keeping(path)
        for record in self._records_above(path):
            with suppress(OSError):
                if record.knows(name) and (entry := record.entry_for(name, mark_file(path))):
                    return entry.provenance
        return None

    def sift(self, found: Sequence[Found], is_apart: Callable[[Found], bool] = lambda _: True) -> list[Found]:
        """Without the outputs, unless there is nothing else: then a second pass is meant.

        That takes those that lie apart from this batch's outputs, and whose originals the batch has not had.
        """
        made = {each: self.provenance(each.path) for each in found}
        taken = [each for each, its in made.items() if its is None]
        if not taken and (own := self._own):
            taken = [each for each, its in made.items() if its and is_apart(each) and _is_new(each.path, its, own)]
        for each in made.keys() - set(taken):
            self.pass_over(each.path)
        return taken

    def pass_over(self, path: Path) -> None:
        """The user hears of those that this batch did not make."""
        records = [self._own] if self._own else self._records_in(path.absolute().parent)
        if not any(record.knows(name_before_keeping(path)) for record in records):
            self._strangers.add(path)

    def _records_above(self, path: Path) -> Iterator[Record]:
        if self._own:
            yield self._own
        for folder in Path(os.path.realpath(path)).parents:
            yield from self._records_in(folder)

    def _records_in(self, folder: Path) -> list[Record]:
        if folder not in self._records:
            self._records[folder] = []
            with suppress(OSError):
                for path in folder.glob(".?*.record"):
                    with suppress(SettingsError):  # another batch's, and not to be read
                        if path.is_file():
                            self._records[folder].append(Record(folder / path.stem[1:]))
        return self._records[folder]


def _is_new(path: Path, made: Provenance, record: Record) -> bool:
    return record.has_read(path) or not (made.input and record.has_made_from(made.input))
