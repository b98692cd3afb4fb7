"""The disk cache, through real processes that run a small kernel in a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from upreel.kernels import cache

PROBE = """
from upreel.kernels.compiling import kernel, on_compilation
from upreel.kernels.helper import offset

def adder(amount):
    @kernel
    def add(x):
        return offset(x) + amount
    return add

told, one, two = [], adder(10), adder(20)
with on_compilation(lambda: told.append(1)):
    print(one(0), two(0), len(told), sum(sum(add.stats.cache_misses.values()) for add in (one, two)))
"""
HELPER = """
from upreel.kernels.compiling import inline
from upreel.kernels.constant import OFFSET

offset = inline(lambda x: x + OFFSET)
"""


class Sandbox:
    def __init__(self, root):
        self.kernels, self.folder = root / "upreel" / "kernels", root / "cache"
        self.kernels.mkdir(parents=True)
        for name in ("kernels/cache.py", "kernels/compiling.py", "kernels/processor.py", "filesystem.py"):
            shutil.copy(Path(cache.__file__).parents[1] / name, root / "upreel" / name)
        (root / "upreel" / "__init__.py").touch()
        for name, text in {"probe": PROBE, "helper": HELPER, "constant": "OFFSET = 1", "unrelated": ""}.items():
            (self.kernels / f"{name}.py").write_text(text)
        self._root = root

    def start(self, **variables):
        environment = {**os.environ, cache.FOLDER_VARIABLE: str(self.folder), **variables}
        command = [sys.executable, "-B", "-m", "upreel.kernels.probe"]
        return subprocess.Popen(command, cwd=self._root, env=environment, stdout=subprocess.PIPE, text=True)

    def run(self, **variables):
        """Two results, how often the listener heard of a compilation, and how many there were."""
        return finish(self.start(**variables))


def finish(process):
    output = process.communicate()[0]
    assert process.returncode == 0
    return [int(word) for word in output.split()]


@pytest.fixture
def sandbox(tmp_path):
    return Sandbox(tmp_path)


def test_compiles_again_only_when_it_must(sandbox):
    assert sandbox.run() == [11, 21, 2, 2]
    (sandbox.kernels / "unrelated.py").write_text("CHANGED = True")
    assert sandbox.run() == [11, 21, 0, 0]
    damaged = next(sandbox.folder.rglob("*.bin"))
    damaged.write_bytes(damaged.read_bytes()[:-100])
    assert sandbox.run() == [11, 21, 1, 1]
    assert sandbox.run(NUMBA_CPU_NAME="generic") == [11, 21, 2, 2]
    (sandbox.kernels / "constant.py").write_text("OFFSET = 5")
    assert sandbox.run() == [15, 25, 2, 2]


def test_processes_that_start_together_compile_once_between_them(sandbox):
    outcomes = [finish(process) for process in [sandbox.start() for _ in range(3)]]
    assert all(outcome[:2] == [11, 21] for outcome in outcomes)
    assert sum(outcome[3] for outcome in outcomes) == 2


def test_only_entries_that_have_long_lain_unread_are_forgotten(tmp_path):
    for name in ("old.bin", "new.bin"):
        cache.write_entry(tmp_path / name, b"code")
    os.utime(tmp_path / "old.bin", (10**9, 10**9))
    if (tmp_path / "old.bin").stat().st_atime > 10**9:
        pytest.skip("this system, as Wine does, counts a look at a file as reading it")
    cache.forget_old_entries(tmp_path)
    assert [cache.read_entry(tmp_path / name) for name in ("old.bin", "new.bin")] == [None, b"code"]


@pytest.fixture
def blocked(tmp_path, monkeypatch):
    """Every usual place for the cache lies under a file, where not even root can make a folder."""
    (tmp_path / "file").touch()
    for variable in (cache.FOLDER_VARIABLE, "XDG_CACHE_HOME", "LOCALAPPDATA", "HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "file" / "folder"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


def test_without_a_home_the_cache_is_a_temporary_folder(blocked, tmp_path):
    assert cache.cache_folder.__wrapped__().parents[1] == tmp_path


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_folder_that_anyone_can_write_is_not_trusted(blocked):
    cache.cache_folder.__wrapped__().chmod(0o777)
    assert cache.cache_folder.__wrapped__() is None
