"""Where compiled kernels are kept, and what names them. Imports no numba."""

import contextlib
import functools
import hashlib
import importlib.util
import os
import re
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

FOLDER_VARIABLE = "UPREEL_CACHE_DIR"
_LAYOUT = "kernels-1"  # the number is the version of the stored format
_KEPT_SECONDS = 90 * 24 * 3600
_PACKAGE_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (upreel[\w.]*) import (\([^)]*\)|.*)|^import (upreel[\w.]*)", re.MULTILINE)


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get(FOLDER_VARIABLE):
        yield Path(chosen).expanduser()
    if shared := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        yield Path(shared, "upreel")
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 - Path.home() raises for a user who has none
    if home.is_absolute():
        yield home / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "upreel"
    yield Path(tempfile.gettempdir(), f"upreel-cache-{os.getuid()}" if hasattr(os, "getuid") else "upreel-cache")


def _is_private(folder: Path) -> bool:
    """The cache holds machine code, so a folder that another user can write is not to be trusted."""
    if not hasattr(os, "getuid"):
        return True
    status = folder.stat()
    owned = status.st_uid == os.getuid() and folder.parent.stat().st_uid in (0, os.getuid())
    return owned and not status.st_mode & stat.S_IWOTH


@functools.cache
def cache_folder() -> Path | None:
    """The first candidate that this user owns and can write. Without one, every process compiles for itself."""
    from upreel.filesystem import is_writable  # here, so that a change to it does not change every kernel's digest

    for candidate in _candidate_folders():
        folder = candidate / _LAYOUT
        try:
            candidate.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.mkdir(mode=0o700, exist_ok=True)
            if _is_private(folder) and is_writable(folder):
                return folder
        except OSError:
            continue
    return None


def _source_file(module: str) -> Path | None:
    stem = _PACKAGE_ROOT.joinpath(*module.split("."))
    return next((path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()), None)


@functools.cache
def _read(path: Path) -> tuple[bytes, frozenset[Path]]:
    """A source file's digest, and the files of this package that it imports at its top level."""
    text = importlib.util.decode_source(path.read_bytes())
    modules = set()
    for package, names, module in _IMPORT.findall(text):
        modules |= {package or module, *(f"{package}.{name}" for name in re.findall(r"\w+", names))}
    return hashlib.sha256(text.encode()).digest(), frozenset(filter(None, map(_source_file, modules)))


def source_digest(path: Path) -> str:
    """Changes when this file does, or any file of the package that it imports, directly or not.

    numba's own cache looks at the kernel's file alone, and so misses a change in a helper or a constant.
    """
    digests, waiting = {}, [path]
    while waiting:
        if (current := waiting.pop()) not in digests:
            digests[current], imported = _read(current)
            waiting.extend(imported)
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()


def write_entry(path: Path, payload: bytes) -> None:
    """Atomically, behind a checksum. A full disk costs only the next start's time, so it is no error."""
    aside = path.with_suffix(f".{os.getpid()}.part")
    try:
        aside.write_bytes(hashlib.sha256(payload).digest() + payload)
        aside.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            aside.unlink()


def forget_old_entries(folder: Path) -> None:
    """Every upgrade leaves entries behind that nothing will read again."""
    for path in folder.glob("*"):
        with contextlib.suppress(OSError):
            status = path.stat()
            if max(status.st_atime, status.st_mtime) < time.time() - _KEPT_SECONDS:
                path.unlink()


def read_entry(path: Path) -> bytes | None:
    """None for an entry that is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, payload = stored[:32], stored[32:]
    return payload if hashlib.sha256(payload).digest() == checksum else None
