"""A digest of all of the input, which tells a touched or copied file from one that was edited between its samples."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from upreel.errors import Cancelled, InputError
from upreel.jobs.fingerprint import FileMark, digest_input

DIGEST = "input.sha256"
_DIGITS = 64


@contextmanager
def recording_digest(source: Path, folder: Path) -> Iterator[None]:
    """Reads the input alongside the job, which need not wait for it. A job that stops first records nothing."""
    stopping = threading.Event()

    def check() -> None:
        if stopping.is_set():
            raise Cancelled("the job has ended")

    def record() -> None:
        with suppress(OSError, Cancelled):
            if not _recorded(folder):
                (folder / DIGEST).write_text(digest_input(source, check), "ascii")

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
        return digest_input(source)
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror}); check the disk") from None


def _recorded(folder: Path) -> str:
    try:
        text = (folder / DIGEST).read_text("ascii", "replace")
    except OSError:
        return ""
    return text if len(text) == _DIGITS else ""
