"""How a worker process is started.

It is a fresh `python -m` child: `fork` hangs once FFmpeg has threads, and multiprocessing's spawn would run an
unguarded script again and is refused inside daemonic processes such as Dask's.
"""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import IO, Any

PACKAGE_ROOT = Path(__file__).parents[2]  # the folder that holds `upreel`

SINGLE_THREADED = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
        "OPENCV_FOR_THREADS_NUM",
    ),
    "1",
)


def launch_worker(inherited_descriptors: list[int], log: IO[bytes]) -> subprocess.Popen[bytes]:
    """On Linux the worker is killed when the calling thread ends, so that thread must stay until the worker has."""
    # In a process group of its own, a worker does not get the terminal's Ctrl-C: the parent decides when it stops.
    platform_options: dict[str, Any]
    if sys.platform == "win32":
        platform_options = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    else:
        platform_options = {"process_group": 0, "pass_fds": inherited_descriptors}
    python, variables = _interpreter()
    return subprocess.Popen(
        [python, "-P", "-m", "upreel.engine.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        env=os.environ | SINGLE_THREADED | variables | {"PYTHONPATH": os.pathsep.join(_module_path())},
        **platform_options,
    )


def _interpreter() -> tuple[str, dict[str, str]]:
    """With the variables that it needs. On Windows a venv's python.exe only launches the real one, and if it is killed
    just then, that child lives on and holds our pipes. So it is passed over (bpo-35797)."""
    in_venv = sys.prefix != sys.base_prefix and Path(sys.executable).is_relative_to(sys.prefix)
    if sys.platform == "win32" and in_venv:
        return getattr(sys, "_base_executable", sys.executable), {"__PYVENV_LAUNCHER__": sys.executable}
    return sys.executable, {}


def _module_path() -> list[str]:
    """This process's module path without the user's own folders, where a `random.py` would shadow Python's."""
    users_folders = set()
    with contextlib.suppress(OSError):  # the working folder may have been deleted
        users_folders.add(Path.cwd())
    if script := getattr(sys.modules.get("__main__"), "__file__", None):
        users_folders.add(Path(script).resolve().parent)
    folders = [Path(entry) for entry in sys.path if Path(entry).is_absolute()]
    kept = [folder for folder in folders if folder.resolve() not in users_folders]
    return [str(folder) for folder in (*kept, PACKAGE_ROOT)]


def describe_exit(status: int, log: IO[bytes]) -> str:
    """Why a worker ended, in a few words."""
    if status < 0:
        return f"signal {-status}: {signal.strsignal(-status)}"
    log.seek(max(0, log.seek(0, os.SEEK_END) - 400))
    last_words = log.read().decode(errors="replace").strip().splitlines()
    return last_words[-1] if last_words else f"exit status {status}"
