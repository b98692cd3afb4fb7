"""`upreel live` for ten minutes on an RTSP camera that is killed every 30 s: memory, descriptors and recovery.

On its own, from scripts/: python -m benchmarks.soak [SECONDS [SECONDS_BETWEEN_KILLS]]. Needs GStreamer's RTSP server.
"""

import contextlib
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import av
import psutil

from benchmarks.figure import Figure
from benchmarks.live import UPREEL

CAMERA = ["/usr/bin/python3", str(Path(__file__).parents[2] / "tests/support/rtsp_server.py")]
OUTAGE_SECONDS = 3  # long enough for the pause between attempts to reach its longest


@dataclass(frozen=True)
class Life:
    """One life of the camera. Usage is that of upreel and its workers, at the end of it."""

    recovery_seconds: float
    megabytes: float
    descriptors: int
    threads: int


def run(data: Path, seconds: float = 600, period: float = 30) -> Iterator[Figure]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [str(UPREEL), "live", f"rtsp://127.0.0.1:{port}/camera", "-", "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as live:
        assert live.stdout
        frame_seen = threading.Event()
        watcher = threading.Thread(target=_watch, args=(live.stdout.fileno(), frame_seen), daemon=True)
        watcher.start()
        try:
            count = max(3, round(seconds / period))
            _, first, *later = [_live_one_life(port, live.pid, period, frame_seen) for _ in range(count)]
        finally:
            live.send_signal(signal.SIGINT)
            watcher.join(10)
    name = f"live for {count * period:g} s, camera killed every {period:g} s"
    slowest = max(life.recovery_seconds for life in (first, *later))
    yield Figure(f"{name}: slowest recovery", slowest, "s", at_most=3)
    yield Figure(f"{name}: memory after one reconnect", first.megabytes, "MB")
    yield Figure(f"{name}: memory growth since", 100 * (later[-1].megabytes / first.megabytes - 1), "%", at_most=5)
    yield Figure(f"{name}: descriptors gained", later[-1].descriptors - first.descriptors, "", at_most=0)
    yield Figure(f"{name}: threads gained", later[-1].threads - first.threads, "", at_most=0)


def _live_one_life(port: int, pid: int, period: float, frame_seen: threading.Event) -> Life:
    started = time.perf_counter()
    frame_seen.clear()
    with subprocess.Popen([*CAMERA, str(port), "640x360"], stdout=subprocess.PIPE) as camera:
        try:
            if not (camera.stdout and camera.stdout.readline()):
                raise RuntimeError("GStreamer's RTSP server did not start; .ci/run lists the packages that it needs")
            listening = time.perf_counter()
            if not frame_seen.wait(60):
                raise RuntimeError("upreel live did not come back within a minute")
            recovery = time.perf_counter() - listening
            time.sleep(max(1, started + period - OUTAGE_SECONDS - time.perf_counter()))
            family = [psutil.Process(pid), *psutil.Process(pid).children()]
            life = Life(
                recovery,
                megabytes=sum(process.memory_info().rss for process in family) / 1e6,
                descriptors=sum(process.num_fds() for process in family),
                threads=sum(process.num_threads() for process in family),
            )
        finally:
            camera.kill()
    time.sleep(OUTAGE_SECONDS)
    return life


def _watch(descriptor: int, frame_seen: threading.Event) -> None:
    with contextlib.suppress(av.FFmpegError), av.open(f"pipe:{descriptor}", format="mpegts") as container:
        for _ in container.demux(video=0):
            frame_seen.set()


if __name__ == "__main__":
    for figure in run(Path(), *map(float, sys.argv[1:])):
        print(f"{figure.name}: {figure.value:.4g} {figure.unit}{' MISSED' if figure.missed else ''}")
