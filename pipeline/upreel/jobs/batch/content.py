"""Tells an input that was only touched or copied from one that has changed."""

import hashlib
from collections.abc import Callable
from pathlib import Path

from upreel.jobs.batch.record import Entry
from upreel.jobs.fingerprint import SAMPLE_BYTES, SAMPLES, FileMark, files_of_input

_BLOCK_BYTES = 4 << 20


def whole_digest(source: Path, mark: FileMark, check: Callable[[], None]) -> str:
    """Empty where the mark covers all of the input already. `check` may raise between blocks; so may reading."""
    if mark.size <= SAMPLES * SAMPLE_BYTES and source.is_file():
        return ""
    digest = hashlib.sha256()
    for path in files_of_input(source):
        with path.open("rb") as file:
            for block in iter(lambda: file.read(_BLOCK_BYTES), b""):
                check()
                digest.update(block)
    return digest.hexdigest()


def is_unchanged(source: Path, mark: FileMark, entry: Entry, check: Callable[[], None]) -> bool:
    """Without a whole digest the samples decide; but those of numbered images are all from the first."""
    if mark == entry.input or not mark.same_content(entry.input):
        return mark == entry.input
    return whole_digest(source, mark, check) == entry.input_digest if entry.input_digest else source.exists()
