"""Renames, removals and checks of files that hold on Windows too.

There a file cannot be renamed or removed while any program has it open, and scanners and indexers open every new one.
`os.access` knows nothing of its permissions, and looking at a named pipe uses it up.
"""

import contextlib
import errno
import os
import re
import shutil
import stat
import sys
import time
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import TypeVar

WINDOWS = sys.platform == "win32"
RETRY_DELAYS = (0.01, 0.04, 0.15, 0.3, 0.5, 1.0)  # seconds: outlasts a virus scan, but does not wait for a player
_DEVICE = re.compile(r"[\\/]{2}[^\\/]+[\\/]pipe[\\/].+|([\\/]{2}\.[\\/])?nul:?", re.IGNORECASE)
_RESERVED = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\..*)?", re.IGNORECASE)
_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f]')
_LONG_PATH = 190  # characters; the names of working files add up to 55, and Windows stops at 248 for a folder

Result = TypeVar("Result")


def may_be_in_use(error: OSError) -> bool:
    """Windows says "access denied" for an open file too. Elsewhere only a Windows share refuses, with EBUSY."""
    return error.errno == errno.EBUSY or (WINDOWS and isinstance(error, PermissionError))


def patiently(action: Callable[[], Result]) -> Result:
    """Tries again for two seconds while a file seems to be open elsewhere."""
    for delay in RETRY_DELAYS:
        try:
            return action()
        except OSError as error:
            if not may_be_in_use(error):
                raise
        time.sleep(delay)
    return action()


def replace_file(new: Path, path: Path) -> None:
    patiently(lambda: new.replace(path))


def remove(path: Path) -> None:
    """A file, or a folder with all that it holds. It need not exist."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)  # as much as can go, even if one file stays
        with contextlib.suppress(FileNotFoundError):
            patiently(lambda: shutil.rmtree(path))
    else:
        patiently(lambda: path.unlink(missing_ok=True))


def discard(path: Path) -> None:
    """Removes what does no harm if it stays."""
    with contextlib.suppress(OSError):
        remove(path)


def check_writable(folder: Path) -> None:
    """Raises OSError unless a file can be made there. `tempfile` would try two billion names on Windows."""
    trial = folder / f".upreel-{os.urandom(6).hex()}"
    trial.touch(exist_ok=False)
    discard(trial)


def is_writable(folder: Path) -> bool:
    """It touches the folder only where there is no other way to know."""
    if not WINDOWS:
        return os.access(folder, os.W_OK)
    try:
        check_writable(folder)
    except OSError:
        return False
    return True


def is_windows_device(path: str) -> bool:
    """NUL or a named pipe, by its name alone: `stat` would connect to the pipe, and hang up."""
    return WINDOWS and _DEVICE.fullmatch(path) is not None


def is_stream(path: str) -> bool:
    """A pipe or a device, which can be opened only once and gone through only forwards."""
    if path == "-" or is_windows_device(path):
        return True
    try:
        mode = Path(path).stat().st_mode
    except (OSError, ValueError):
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def is_terminal(descriptor: int) -> bool:
    """Windows counts NUL as one too."""
    if sys.platform == "win32" and os.isatty(descriptor):
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return os.isatty(descriptor)


def fault_in_name(path: str) -> str | None:
    """Why this system cannot give a file that name. Windows would write to a device, or into another file's stream."""
    if not WINDOWS:
        return None
    name = PureWindowsPath(path).name
    if letter := _FORBIDDEN.search(name):
        return f"Windows allows no {letter[0]!r} in a name"
    if reserved := _RESERVED.fullmatch(name):
        return f"Windows keeps the name {reserved[1].upper()} for a device"
    return "Windows allows no dot or space at the end of a name" if name.endswith((".", " ")) else None


def without_length_limit(path: Path) -> Path:
    """On Windows, a long path in the form that may pass 260 characters, as those of its working files will."""
    if not WINDOWS:
        return path
    whole = os.path.abspath(path)  # noqa: PTH100 (that form takes no "..")
    if len(whole) < _LONG_PATH or whole.startswith(("\\\\?\\", "\\\\.\\")):
        return path
    return Path(f"\\\\?\\UNC{whole[1:]}" if whole.startswith("\\\\") else f"\\\\?\\{whole}")
