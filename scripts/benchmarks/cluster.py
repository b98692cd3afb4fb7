"""A Dask cluster on this one machine against the local run, and the serial part that limits a larger cluster."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.batch import make_film, time_batch
from benchmarks.figure import Figure
from upreel.jobs.file import run_file
from upreel.jobs.resume.gaps import can_seek, fill_gaps
from upreel.jobs.resume.join import join_segments
from upreel.jobs.resume.saved import open_checkpoint
from upreel.jobs.video import VideoJob
from upreel.settings import make_settings

SECONDS = 50
SEGMENT_SECONDS = 10  # six segments of 250 frames, three for each worker


@contextmanager
def loopback_cluster(folder: Path) -> Iterator[str]:
    """A scheduler and two workers of one thread. Gives the address."""
    from distributed import Client

    file = folder / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    worker = ["worker", "--nthreads", "1", "--no-nanny"]
    with ExitStack() as running:
        for arguments in (["scheduler", "--port", "0"], worker, worker):
            process = subprocess.Popen([sys.executable, "-m", "dask", *arguments, *common], stderr=subprocess.DEVNULL)
            running.enter_context(process)
            running.callback(process.kill)
        with Client(scheduler_file=str(file), timeout=60) as client:
            client.wait_for_workers(2, 60)
        yield json.loads(file.read_text())["address"]


def serial_share(source: Path, target: Path) -> tuple[float, float]:
    """The seconds of a local job's upscaling, and of what a cluster leaves to one machine: the scan, checks and mux."""
    spread = 0.0

    def run_video(job: VideoJob, held: ExitStack) -> None:
        nonlocal spread
        checkpoint = held.enter_context(open_checkpoint(job))
        can_seek(job)
        started = time.perf_counter()
        fill_gaps(job, checkpoint)
        spread = time.perf_counter() - started
        checkpoint.segments.clear()
        checkpoint.refresh()  # reads them back, as it does those of workers
        join_segments(job, checkpoint)

    report = run_file(
        source, target, make_settings("upscale", {"segment_seconds": SEGMENT_SECONDS}), run_video=run_video
    )
    return spread, report.seconds - spread


def run(data: Path) -> Iterator[Figure]:
    flags = ("--segment-seconds", str(SEGMENT_SECONDS))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        film = make_film(data, folder / "film", SECONDS)
        time_batch(film, "--duration", "0.2")  # fills the kernel cache
        local = time_batch(film, *flags)
        with loopback_cluster(folder) as address:
            time_batch(film, "--duration", "0.2", "--cluster", address)  # new workers import upreel once
            spread = time_batch(film, *flags, "--cluster", address)
        upscaling, serial = serial_share(film / "film.mp4", folder / "out.mp4")
    yield Figure("cluster: two workers on this machine over the local run", spread.seconds / local.seconds, "x")
    yield Figure("cluster: serial part (probe, scan, mux) of a local job", 100 * serial / (upscaling + serial), "%")
    yield Figure("cluster: machines at which the serial part is half the time", upscaling / serial, "machines")
