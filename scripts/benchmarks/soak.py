"""`upreel live` left alone for ten minutes: memory, descriptors and recovery. Then a month of timestamps.

One command records an RTSP camera into a new file every 20 s, and another pushes it to an RTMP server. The camera and
the server are killed in turn. Needs GStreamer's RTSP server and the ffmpeg command.

On its own, from scripts/: python -m benchmarks.soak [SECONDS [SECONDS_BETWEEN_KILLS [DAYS]]]
"""

import contextlib
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import av
import psutil

from benchmarks import month
from benchmarks.figure import Figure
from benchmarks.live import UPREEL

CAMERA = ["/usr/bin/python3", str(Path(__file__).parents[2] / "tests/support/rtsp_server.py")]
OUTAGE_SECONDS = 3  # long enough for the pause between attempts to reach its longest
SPLIT_SECONDS = 20
SAMPLES = 10  # of usage, over a second: two files are open for a moment at a split


@dataclass(frozen=True)
class Usage:
    """Of one command and its workers."""

    megabytes: float
    descriptors: int
    threads: int


class Peer:
    """A process that is killed and started again. `progress` grows while upreel is working with it."""

    def __init__(self, start: Callable[[], subprocess.Popen[bytes]], progress: Callable[[], int]) -> None:
        self.recoveries: list[float] = []
        self._start, self._progress = start, progress
        self._process = start()

    def kill(self) -> None:
        with self._process:
            self._process.kill()

    def restart(self) -> None:
        self.kill()
        time.sleep(OUTAGE_SECONDS)
        self._process = self._start()
        self.recoveries.append(self.wait_for_progress())

    def wait_for_progress(self) -> float:
        started, before = time.perf_counter(), self._progress()
        while self._progress() <= before:
            if time.perf_counter() > started + 120:
                raise RuntimeError("upreel live did not come back within two minutes")
            time.sleep(0.02)
        return time.perf_counter() - started


def run(data: Path, seconds: float = 600, period: float = 30, days: float = 31) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _soak(Path(folder), max(3, round(seconds / period / 2)), period)
    yield from month.run(days)


def _soak(folder: Path, rounds: int, period: float) -> Iterator[Figure]:
    port, pushed_to, received = _free_port(), f"rtmp://127.0.0.1:{_free_port()}/live/door", folder / "received.flv"
    sinks = {
        "recording": [str(folder / "%Y-%m-%d/%H%M%S.mkv"), "--split-every", str(SPLIT_SECONDS)],
        "pushing": [pushed_to],
    }
    with contextlib.ExitStack() as stack:
        camera = Peer(lambda: _start_camera(port), lambda: _bytes_in(folder, "*/*.mkv"))
        stack.callback(camera.kill)
        server = Peer(lambda: _start_server(pushed_to, received), lambda: _bytes_in(folder, received.name))
        stack.callback(server.kill)
        commands = {}
        for job, sink in sinks.items():
            command = [str(UPREEL), "live", f"rtsp://127.0.0.1:{port}/camera", *sink, "--workers", "1", "--quiet"]
            commands[job] = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(commands[job].terminate)  # a background job inherits an ignored SIGINT
        camera.wait_for_progress()
        server.wait_for_progress()
        usages: dict[str, list[Usage]] = {job: [] for job in commands}
        for _ in range(rounds):
            for peer in (camera, server):
                started = time.perf_counter()
                peer.restart()
                time.sleep(max(1, started + period - time.perf_counter()))
            for job, process in commands.items():
                usages[job].append(_usage_of(process.pid))
    name = f"live for {2 * rounds * period:g} s, camera and server killed in turn"
    yield Figure(f"{name}: slowest recovery of the camera", max(camera.recoveries), "s", at_most=3)
    yield Figure(f"{name}: slowest recovery of the server", max(server.recoveries), "s", at_most=3)
    for job, (_, first, *_, last) in usages.items():
        yield Figure(f"{job}: memory after two rounds", first.megabytes, "MB")
        yield Figure(f"{job}: memory growth since", 100 * (last.megabytes / first.megabytes - 1), "%", at_most=5)
        yield Figure(f"{job}: descriptors gained", last.descriptors - first.descriptors, "", at_most=0)
        yield Figure(f"{job}: threads gained", last.threads - first.threads, "", at_most=0)
    files = list(folder.glob("*/*.mkv"))
    yield Figure("recording: files", len(files), "", at_least=2 * rounds * period // SPLIT_SECONDS)
    yield Figure("recording: files that do not open on a keyframe", sum(map(_is_broken, files)), "", at_most=0)


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def _start_camera(port: int) -> subprocess.Popen[bytes]:
    camera = subprocess.Popen([*CAMERA, str(port), "640x360"], stdout=subprocess.PIPE)
    if not (camera.stdout and camera.stdout.readline()):
        raise RuntimeError("GStreamer's RTSP server did not start; .ci/run lists the packages that it needs")
    return camera


def _start_server(address: str, received: Path) -> subprocess.Popen[bytes]:
    received.unlink(missing_ok=True)
    listening = ["-listen", "1", "-analyzeduration", "100000", "-i", address]
    copying = ["-c", "copy", "-flush_packets", "1", str(received)]
    return subprocess.Popen(["ffmpeg", "-nostdin", "-loglevel", "fatal", *listening, *copying])


def _bytes_in(folder: Path, pattern: str) -> int:
    return sum(path.stat().st_size for path in folder.glob(pattern))


def _usage_of(pid: int) -> Usage:
    samples = []
    for _ in range(SAMPLES):
        family = [psutil.Process(pid), *psutil.Process(pid).children()]
        with contextlib.suppress(psutil.NoSuchProcess):  # the process that compiles ahead has ended
            each = [(process.memory_info().rss / 1e6, process.num_fds(), process.num_threads()) for process in family]
            samples.append([sum(column) for column in zip(*each, strict=True)])
        time.sleep(1 / SAMPLES)
    return Usage(*map(min, zip(*samples, strict=True)))


def _is_broken(path: Path) -> bool:
    try:
        with av.open(path) as container:
            return not next(container.decode(video=0)).key_frame
    except (av.FFmpegError, StopIteration):
        return True


if __name__ == "__main__":
    for figure in run(Path(), *map(float, sys.argv[1:])):
        print(f"{figure.name}: {figure.value:.4g} {figure.unit}{' MISSED' if figure.missed else ''}")
