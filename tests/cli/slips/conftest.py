import shlex

import pytest

from tests.support.clips import QUICK_FLAGS
from upreel.cli.main import run
from upreel.engine import WorkerPool


class _LastingPool(WorkerPool):
    def close(self):
        """Starting a worker takes longer than any of these commands does."""


@pytest.fixture(scope="session")
def lasting_pool():
    pool = _LastingPool(1)
    yield pool
    WorkerPool.close(pool)


@pytest.fixture
def upreel(lasting_pool, tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and gives its status and its messages."""
    monkeypatch.chdir(tmp_path)
    for module in ("upreel.jobs.file", "upreel.jobs.batch.run"):
        monkeypatch.setattr(f"{module}.WorkerPool", lambda *_, **__: lasting_pool)

    def command(line):
        status = run([*shlex.split(line), *QUICK_FLAGS, "--workers", "1", "--deinterlace", "off"])
        return status, capsys.readouterr().err

    return command
