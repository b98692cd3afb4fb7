"""A real scheduler and real worker processes, on loopback."""

import json
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import upreel
from tests.support.clips import make_clip
from tests.support.models import picking
from tests.support.resuming import LOSSLESS, film_of, start_upreel
from tests.support.waiting import wait_for
from upreel.jobs.cluster.software import digest_of_package, software_versions
from upreel.planning.model import model_for
from upreel.settings import make_settings

distributed = pytest.importorskip("distributed")

from upreel.jobs.cluster import connection  # noqa: E402
from upreel.jobs.cluster.runner import share_out  # noqa: E402


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, and the two workers' processes by name."""
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as running:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
            process = running.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            running.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = {name: start("worker", "--nthreads", "1", "--no-nanny", "--name", name) for name in "ab"}
        with distributed.Client(scheduler_file=str(folder / "scheduler.json"), timeout=90) as client:
            client.wait_for_workers(2, 90)
            yield client, workers


def write_batch(folder, output, **options):
    job = {"input": "in", "output": f"{output}/{{stem}}.mkv"}
    defaults = {**LOSSLESS, "workers": 1, "segment-seconds": 2, **options}
    (folder / f"{output}.yaml").write_text(json.dumps({"defaults": defaults, "jobs": [job]}))
    return folder / f"{output}.yaml"


@pytest.fixture
def batch(tmp_path):
    (tmp_path / "in").mkdir()
    make_clip(tmp_path / "in" / "short.mp4", 10, audio=True)
    return write_batch(tmp_path, "spread")


def test_a_worker_with_another_version_is_named_before_any_work(cluster, batch, monkeypatch):
    monkeypatch.setattr(connection, "software_versions", lambda: {"upreel": "0.0.1"})
    with pytest.raises(upreel.WorkerError, match=r"the worker tcp://.* this machine has 0\.0\.1"):
        upreel.run_batch(batch, cluster=cluster[0].scheduler.address)
    assert not (batch.parent / "spread").exists()


@pytest.mark.parametrize("name", ["upreel build", "FFmpeg", "numba"])
def test_so_is_one_whose_software_differs_under_the_same_version(cluster, batch, monkeypatch, name):
    monkeypatch.setattr(connection, "software_versions", lambda: software_versions() | {name: "another"})
    with pytest.raises(upreel.WorkerError, match=f"has {name} .* this machine has another"):
        upreel.run_batch(batch, cluster=cluster[0].scheduler.address)


def test_a_build_is_known_by_its_code_and_its_weights(tmp_path):
    (tmp_path / "w").mkdir()
    digests = []
    for name, data in [
        ("a.py", b"1"),
        ("a.py", b"2"),
        ("w/a.npz", b"1"),
        ("w/a.npz", b"2"),
        ("a.pyc", b""),
    ]:
        (tmp_path / name).write_bytes(data)
        digests.append(digest_of_package(tmp_path))
    assert len(set(digests)) == 4 and digests[-1] == digests[-2]


def test_storage_that_the_workers_do_not_share_is_named_before_any_work(cluster, batch, monkeypatch):
    monkeypatch.setattr(connection, "_leave_token", lambda folder, _: str(folder / "only on this machine"))
    with pytest.raises(upreel.WorkerError, match="does not share"):
        upreel.run_batch(batch, cluster=cluster[0].scheduler.address)


def test_a_scheduler_that_is_not_there_gets_one_line(batch, monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.3)
    with socket.socket() as unanswered, pytest.raises(upreel.UpreelError, match="no scheduler answers"):
        unanswered.bind(("127.0.0.1", 0))
        upreel.run_batch(batch, cluster=f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")


def test_made_frames_are_those_of_one_machine(cluster, tmp_path):
    (tmp_path / "in").mkdir()
    make_clip(tmp_path / "in" / "clip.mp4", 75, rate=12)
    upreel.run_batch(write_batch(tmp_path, "local", fps=25), resume=False)
    upreel.run_batch(write_batch(tmp_path, "spread", fps=25), cluster=cluster[0].scheduler.address)
    assert film_of(tmp_path / "spread" / "clip.mkv") == film_of(tmp_path / "local" / "clip.mkv")


def test_a_cancelled_batch_carries_on(cluster, batch):
    cancel, address = threading.Event(), cluster[0].scheduler.address
    with pytest.raises(upreel.Cancelled):
        upreel.run_batch(batch, cluster=address, cancel=cancel, progress=lambda _: cancel.set())
    assert not (batch.parent / "spread" / "short.mkv").exists()
    wait_for(lambda: not list(batch.parent.rglob("*.lock")))
    assert [job.frames_out for job in upreel.run_batch(batch, cluster=address).jobs] == [10]


def test_neighbouring_frames_are_read_across_the_borders_of_tasks(cluster, tmp_path):
    (tmp_path / "in").mkdir()
    make_clip(tmp_path / "in" / "clip.mkv", 220)
    options = {"method": "neural-video", "denoise": "strong"}
    upreel.run_batch(write_batch(tmp_path, "local", **options), resume=False, workers=2)
    upreel.run_batch(write_batch(tmp_path, "spread", **options), cluster=cluster[0].scheduler.address)
    assert film_of(tmp_path / "spread" / "clip.mkv") == film_of(tmp_path / "local" / "clip.mkv")


def test_a_model_gives_the_frames_of_a_local_run_and_is_checked_on_every_worker(cluster, tmp_path):
    (tmp_path / "in").mkdir()
    make_clip(tmp_path / "in" / "clip.mkv", 120)
    model, address = picking(tmp_path / "net.onnx", 7, 0), cluster[0].scheduler.address
    upreel.run_batch(write_batch(tmp_path, "local"), model=model, resume=False)
    upreel.run_batch(write_batch(tmp_path, "spread"), model=model, cluster=address)
    assert film_of(tmp_path / "spread" / "clip.mkv") == film_of(tmp_path / "local" / "clip.mkv")
    with pytest.raises(upreel.WorkerError, match=r"the worker .* has no directml"):
        upreel.run_batch(write_batch(tmp_path, "other"), model=model, cluster=address, device="directml")
    known = model_for(make_settings("batch", {"model": model}))
    picking(model, 7, 1)
    with pytest.raises(upreel.WorkerError, match="sees another model"):
        connection.check_models(cluster[0], [known])


def test_a_worker_killed_in_mid_job_changes_no_frame_and_no_time(cluster, batch, tmp_path):
    client, workers = cluster
    times = [index * 40 + index % 5 * 7 for index in range(1500)]
    make_clip(tmp_path / "in" / "long.mkv", times=times, options={"x264-params": "open-gop=1:keyint=30"}, audio=True)
    make_clip(tmp_path / "in" / "untimed.h264", 120)
    (tmp_path / "in" / "bad.mp4").write_bytes(b"not a video")
    local = upreel.run_batch(write_batch(tmp_path, "local"), resume=False)

    command = start_upreel("batch", batch, "--cluster", client.scheduler.address, "--json")
    wait_for(lambda: list((tmp_path / "spread").glob(".long.mkv.resume/*.segment")))
    assert all(client.processing().values()), "both workers should be in mid-job"
    workers["a"].kill()
    report, errors = command.communicate()

    assert command.returncode == 1, errors
    jobs = json.loads(report)["jobs"]
    for field in ("status", "frames_in", "frames_out", "warnings"):
        assert [job[field] for job in jobs] == [getattr(job, field) for job in local.jobs]
    assert "on this machine" not in errors
    assert sorted(path.name for path in (tmp_path / "spread").iterdir()) == ["long.mkv", "short.mkv", "untimed.mkv"]
    for path in (tmp_path / "local").iterdir():
        assert film_of(tmp_path / "spread" / path.name) == film_of(path)


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 40), st.sets(st.integers(0, 40)), st.integers(1, 9))
def test_the_tasks_cover_each_missing_segment_once(count, saved, parts):
    gaps = share_out(count, saved, parts)
    covered = [index for gap in gaps for index in range(gap.start, gap.stop or count)]
    assert covered == [index for index in range(count) if index not in saved]
    assert count - 1 in saved or gaps[-1].stop is None
