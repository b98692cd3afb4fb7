"""What tests do in one way on POSIX systems, and in another on Windows."""

import contextlib
import signal
import sys
import tempfile
import uuid
from pathlib import Path

WINDOWS = sys.platform == "win32"

# Windows sends Ctrl-C to a whole console, pytest included. So the command raises it in itself when a file appears.
_WITH_A_DOORBELL = """
import os, runpy, signal, sys, threading, time
def listen(bell):
    while not os.path.exists(bell):
        time.sleep(0.1)
    signal.raise_signal(signal.SIGINT)
    os.rmdir(bell)
threading.Thread(target=listen, args=[sys.argv.pop(1)], daemon=True).start()
runpy.run_module("upreel", run_name="__main__")
"""


def upreel_command():
    """One that `press_ctrl_c` can reach."""
    if WINDOWS:
        return [sys.executable, "-c", _WITH_A_DOORBELL, str(Path(tempfile.gettempdir(), f"ctrl-c-{uuid.uuid4()}"))]
    return [sys.executable, "-m", "upreel"]


def press_ctrl_c(process):
    if WINDOWS:
        Path(process.args[3]).mkdir()
    else:
        process.send_signal(signal.SIGINT)


def try_to_link(link, target):
    """Whether it worked. Windows keeps symbolic links for administrators, and Wine only pretends to make them."""
    with contextlib.suppress(OSError):
        Path(link).symlink_to(target)
    return Path(link).is_symlink()
