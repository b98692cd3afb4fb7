"""Keeps two commands from working on one output. The system drops the lock when its holder dies, however it dies."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from upreel.errors import OutputError
from upreel.filesystem import WINDOWS, check_writable

LONGEST_NAME = 200  # bytes, which leaves room for a suffix within the usual limit of 255


def beside(output: Path, suffix: str) -> Path:
    """The name of a hidden working file in the output's folder."""
    name = os.fsencode(output.name)
    stem = output.name if len(name) <= LONGEST_NAME else hashlib.sha256(name).hexdigest()[:32]
    return output.with_name(f".{stem}.{suffix}")


@contextmanager
def output_lock(output: Path, shown_as: Path | None = None) -> Iterator[None]:
    name = shown_as or output
    path = beside(output, "lock")
    lock = FileLock(path, timeout=0)
    try:
        if not output.parent.is_dir():  # FileLock would make it
            raise OutputError(f"{name}: there is no folder {output.parent}; make it first")
        check_writable(output.parent)  # FileLock takes some refusals for another holder
        lock.acquire()
    except Timeout:
        raise OutputError(f"{name}: another upreel is working on it; wait for that one, or stop it") from None
    except OSError as error:
        raise OutputError(f"{name}: cannot write in its folder ({error.strerror}); choose another") from error
    try:
        yield
    finally:
        if WINDOWS:  # it removes no open file, and so not the next holder's either
            lock.release()
        with suppress(OSError):
            path.unlink()
        lock.release()
