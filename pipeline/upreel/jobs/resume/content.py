"""A digest of all of the input, which tells a touched or copied file from one that was edited between its samples."""

import hashlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from upreel.errors import InputError
from upreel.jobs.fingerprint import FileMark, files_of_input

DIGEST = "input.sha256"
_BLOCK_BYTES = 4 << 20
_DIGITS = 64


@contextmanager
def recording_digest(source: Path, folder: Path) -> Iterator[None]:
    """Reads the input alongside the job, which need not wait for it. A job that stops first records nothing."""
    stopping = threading.Event()

    def record() -> None:
        with suppress(OSError):
            if not _recorded(folder) and (digest := _digest(source, stopping)):
                (folder / DIGEST).write_text(digest, "ascii")

    thread = threading.Thread(target=record, name="upreel-digest", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def contradicts_digest(source: Path, mark: FileMark, folder: Path) -> bool:
    """False if none was recorded: then the samples, and the frames at the joins, are all there is to go by."""
    recorded = _recorded(folder)
    return bool(recorded) and recorded != _present_digest(source.absolute(), mark)


@lru_cache(maxsize=8)
def _present_digest(source: Path, mark: FileMark) -> str:
    """A job asks when it plans and again when it holds the lock. `mark` tells whether the answer still stands."""
    try:
        return _digest(source, threading.Event())
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror}); check the disk") from None


def _recorded(folder: Path) -> str:
    try:
        text = (folder / DIGEST).read_text("ascii", "replace")
    except OSError:
        return ""
    return text if len(text) == _DIGITS else ""


def _digest(source: Path, stopping: threading.Event) -> str:
    digest = hashlib.sha256()
    for path in files_of_input(source):
        with path.open("rb") as file:
            while block := file.read(_BLOCK_BYTES):
                if stopping.is_set():
                    return ""
                digest.update(block)
    return digest.hexdigest()
