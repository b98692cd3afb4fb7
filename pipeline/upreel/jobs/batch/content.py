"""Tells an input that was only touched or copied from one that has changed."""

from collections.abc import Callable
from pathlib import Path

from upreel.jobs.batch.record import Entry
from upreel.jobs.fingerprint import SAMPLE_BYTES, SAMPLES, FileMark, digest_input


def whole_digest(source: Path, mark: FileMark, check: Callable[[], None]) -> str:
    """Empty where the mark covers all of the input already. `check` may raise between blocks; so may reading."""
    if mark.size <= SAMPLES * SAMPLE_BYTES and source.is_file():
        return ""
    return digest_input(source, check)


def is_unchanged(source: Path, mark: FileMark, entry: Entry, check: Callable[[], None]) -> bool:
    """Without a whole digest the samples decide; but those of numbered images are all from the first."""
    if mark == entry.input or not mark.same_content(entry.input):
        return mark == entry.input
    return whole_digest(source, mark, check) == entry.input_digest if entry.input_digest else source.exists()
