import pytest

from tests.support.clips import QUICK
from upreel.engine import WorkerPool
from upreel.jobs.file import run_file
from upreel.media.images.sequences import image_format
from upreel.settings import make_settings


@pytest.fixture(scope="session")
def file_pool():
    with WorkerPool(1) as pool:
        yield pool


@pytest.fixture
def upscale(file_pool, tmp_path):
    """`upscale(source, "out.mp4", **options)` gives the output's path and the report."""

    def run(source, name="out.mkv", **options):
        target = tmp_path / name
        quick = QUICK | {"preset": None} if image_format(str(source), name, options.get("format")) else QUICK
        return target, run_file(source, target, make_settings("upscale", quick | options), pool=file_pool)

    return run


@pytest.fixture
def restore(upscale):
    """At the same size and without loss, so that the moments can be read from the output."""
    return lambda source, name="out.mkv", **options: upscale(source, name, **{"scale": 1, "codec": "ffv1"} | options)
