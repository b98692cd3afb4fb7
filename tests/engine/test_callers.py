"""The engine under the kinds of process that use it."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from tests.support.waiting import wait_for

PRELUDE = """
import sys
from upreel.engine import Run, Task, WorkerPool
from upreel.frames.formats import FrameFormat
from upreel.methods.treatment import Treatment
from upreel.picture.recipe import Recipe

def upscale(method, notify=None):
    recipe = Recipe(FrameFormat(16, 16, "gray"), FrameFormat(32, 32, "gray"), Treatment(method))
    with WorkerPool(2) as pool:
        tasks = [Task(recipe, lambda planes, value=value: planes[0].fill(value), None) for value in (1, 2, 3)]
        with Run(pool, tasks, notify) as run:
            print(*(result.planes[0].max() for result in run), flush=True)
"""


def start(folder, code, **options):
    (folder / "script.py").write_text(PRELUDE + code)
    return subprocess.Popen([sys.executable, "script.py"], cwd=folder, stdout=subprocess.PIPE, text=True, **options)


def test_an_unguarded_script_among_shadowing_modules_on_a_thread_of_a_daemonic_process(tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('the user has a module of this name')")
    code = """
import multiprocessing, threading
multiprocessing.current_process().daemon = True
thread = threading.Thread(target=upscale, args=["nearest"])
thread.start()
thread.join()
"""
    with start(tmp_path, code) as script:
        assert script.stdout.read() == "1 2 3\n"


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
def test_a_cold_start_says_why_it_waits_and_sigkill_in_mid_compilation_leaves_nothing(tmp_path):
    cold = os.environ | {"UPREEL_CACHE_DIR": str(tmp_path / "cache")}
    with start(tmp_path, "upscale('jbi', lambda note: print(note, flush=True))", env=cold) as script:
        assert "Compiling jbi" in script.stdout.readline()
        workers = psutil.Process(script.pid).children()
        assert len(workers) == 2
        assert all(os.getpgid(worker.pid) != os.getpgid(script.pid) for worker in workers)  # out of Ctrl-C's reach
        script.send_signal(signal.SIGKILL)

    def gone(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(gone, workers)))
