"""The delay of `upreel live`, seen from outside: from writing a frame into its pipe to reading its H.264 packet.

Each frame carries its number in a row of black and white blocks, which is read back after the run.
"""

import contextlib
import itertools
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import av
import numpy as np

from benchmarks.figure import Figure

WIDTH, HEIGHT, RATE = 640, 360, 30
SECONDS = 20  # counted from the first frame that comes out
BITS, BLOCK = 16, 16  # the frame number, and the side of each bit's block in pixels
TOO_SLOW = ["--method", "diffusion", "--workers", "1"]
UPREEL = Path(sys.executable).with_name("upreel")


@dataclass(frozen=True)
class Trial:
    delays_ms: np.ndarray  # of each frame after the first, which waited for start-up
    dropped: int


def run(data: Path) -> Iterator[Figure]:
    frames = _source_frames(data / "clips/bunny_540p.mp4")
    for method in ("neural-video", "neural"):
        trial, label = _trial(frames, ["--method", method]), f"live 360p to 720p, {method}"
        yield Figure(f"{label}: median delay", float(np.median(trial.delays_ms)), "ms")
        yield Figure(f"{label}: 95% within", float(np.percentile(trial.delays_ms, 95)), "ms", at_most=150)
        yield Figure(f"{label}: drops after start-up", trial.dropped, "frames", at_most=0)

    slow = _trial(frames, TOO_SLOW)
    first, _, last = np.array_split(slow.delays_ms, 3)
    yield Figure("live, diffusion on one worker: too slow by", 1 + slow.dropped / len(slow.delays_ms), "x", at_least=2)
    yield Figure("live, too slow: longest delay", float(slow.delays_ms.max()), "ms", at_most=1000)
    growth = float(np.median(last) - np.median(first))
    yield Figure("live, too slow: median delay, last third less first", growth, "ms", at_most=50)


def _source_frames(clip: Path) -> list[np.ndarray]:
    with av.open(clip) as container:
        return [frame.to_ndarray(width=WIDTH, height=HEIGHT, format="yuv420p") for frame in container.decode(video=0)]


def _trial(frames: list[np.ndarray], options: list[str]) -> Trial:
    command = [str(UPREEL), "live", "-", "-", "--format", "nut", "--codec", "h264", "--quiet", *options]
    sent: list[float] = []
    received: list[tuple[float, av.Packet]] = []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdin and process.stdout
        threading.Thread(target=_send, args=(process.stdin, frames, sent, received), daemon=True).start()
        quick = {"probesize": "32", "analyzeduration": "1", "fpsprobesize": "0"}
        with av.open(f"pipe:{process.stdout.fileno()}", format="nut", container_options=quick) as container:
            for packet in container.demux(video=0):
                received.append((time.perf_counter(), packet))
            arrivals = [(when, _number(frame)) for when, packet in received for frame in packet.decode()]
    if process.returncode:
        raise RuntimeError(f"upreel live ended with status {process.returncode}")
    delays = [1000 * (when - sent[number]) for when, number in arrivals[1:]]
    return Trial(np.array(delays), dropped=len(sent) - arrivals[0][1] - len(arrivals))


def _send(
    pipe: IO[bytes], frames: list[np.ndarray], sent: list[float], received: list[tuple[float, av.Packet]]
) -> None:
    """Notes when each frame was due, so that a pipe that blocks counts as delay."""
    start = time.perf_counter()
    with contextlib.suppress(BrokenPipeError), pipe:
        pipe.write(f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F{RATE}:1 Ip A1:1 C420mpeg2\n".encode())
        for number, frame in enumerate(itertools.cycle(frames)):
            due = start + number / RATE
            if received and due > received[0][0] + SECONDS:
                return
            frame[:BLOCK, : BITS * BLOCK] = np.where(number >> np.arange(BITS) & 1, 235, 16).repeat(BLOCK)
            time.sleep(max(0, due - time.perf_counter()))
            sent.append(due)
            pipe.write(b"FRAME\n" + frame.tobytes())
            pipe.flush()


def _number(frame: av.VideoFrame) -> int:
    middles = frame.to_ndarray()[BLOCK, BLOCK :: 2 * BLOCK][:BITS]
    return int((middles > 128) @ (1 << np.arange(BITS)))
