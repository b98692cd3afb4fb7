"""Real commands, really killed."""

import json
import random
import sys

import pytest

import upreel
from tests.support.clips import make_clip
from tests.support.resuming import LOSSLESS, as_flags, film_of, start_upreel
from tests.support.systems import press_ctrl_c
from tests.support.waiting import wait_for

FRAMES = 1500
OPTIONS = {**LOSSLESS, "workers": 1, "segment_seconds": 2}


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    folder = tmp_path_factory.mktemp("film")
    times = [index * 40 + index % 5 * 7 for index in range(FRAMES)]
    source = make_clip(folder / "in.mkv", times=times, options={"x264-params": "open-gop=1:keyint=30"}, audio=True)
    upreel.upscale_file(source, folder / "whole.mkv", **OPTIONS, resume=False)
    return source, film_of(folder / "whole.mkv")


def start(source, folder, **popen):
    return start_upreel("upscale", source, folder / "out.mkv", "--json", *as_flags(OPTIONS), **popen)


def saved_bytes(folder):
    """Grows with every frame, so a threshold can fall anywhere in a segment."""
    try:
        return sum(path.stat().st_size for path in (folder / ".out.mkv.resume").iterdir())
    except FileNotFoundError:
        return 0


def segments(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / ".out.mkv.resume").glob("*.segment")}


def finish(source, folder, whole):
    command = start(source, folder)
    report, errors = command.communicate()
    assert command.returncode == 0, errors
    assert "resuming" in errors
    assert json.loads(report)["frames_out"] == FRAMES
    assert film_of(folder / "out.mkv") == whole
    assert [path.name for path in folder.iterdir()] == ["out.mkv"]


def test_kills_at_random_points_lose_no_saved_segment_and_change_nothing(film, tmp_path):
    source, whole = film
    size = (source.parent / "whole.mkv").stat().st_size
    chance = random.Random(7)
    points = sorted(chance.uniform(0.05, 0.5) * size for _ in range(3))
    kept = {}
    for point, gently in zip(points, [False, True, False], strict=True):
        command = start(source, tmp_path)
        wait_for(lambda: saved_bytes(tmp_path) > point and len(segments(tmp_path)) > len(kept))  # noqa: B023
        press_ctrl_c(command) if gently else command.kill()
        errors = command.communicate()[1]
        if gently:
            assert command.returncode == 130
            assert "Traceback" not in errors
        assert not (tmp_path / "out.mkv").exists()
        assert kept.items() < segments(tmp_path).items()
        kept = segments(tmp_path)
    finish(source, tmp_path, whole)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_disk_that_fills_during_the_final_mux_costs_no_segment(film, tmp_path):
    import resource

    source, whole = film
    limit = (source.parent / "whole.mkv").stat().st_size // 2
    command = start(source, tmp_path)
    wait_for(lambda: segments(tmp_path))  # by now the shared memory, which the limit would also bound, is made
    resource.prlimit(command.pid, resource.RLIMIT_FSIZE, (limit, limit))
    errors = command.communicate()[1]
    assert command.returncode == 1
    assert f"{FRAMES} frames are saved" in errors
    assert "Traceback" not in errors
    finish(source, tmp_path, whole)
