"""What the guard against combing adds to reading a frame, in processor time on the thread that feeds the workers."""

import statistics
import time
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice, pairwise
from pathlib import Path

import av
import numpy as np

from benchmarks.figure import Figure
from upreel.media.input.fields.fixed import Timed
from upreel.media.input.fields.guard import Guard
from upreel.media.input.fields.rebuilding import woven
from upreel.media.pixels import planes_of

FRAMES, ROUNDS = 30, 5
NOISE = 8  # levels


def frames_of(path: Path, size: tuple[int, int]) -> list[av.VideoFrame]:
    with av.open(str(path)) as container:
        return [frame.reformat(*size, "yuv420p", threads=1) for frame in islice(container.decode(video=0), FRAMES)]


def with_noise(frames: list[av.VideoFrame]) -> list[av.VideoFrame]:
    rng = np.random.default_rng(0)
    for luma in (planes_of(frame)[0] for frame in frames):
        luma[:] = np.clip(luma + rng.normal(0, NOISE, luma.shape), 0, 255)
    return frames


def milliseconds(frames: list[av.VideoFrame]) -> float:
    guard, started = Guard(Fraction(1, 25), looks_ahead=True), time.thread_time()
    for at, frame in enumerate(frames):
        guard.push(Timed(frame, at, 1))
    guard.flush()
    return (time.thread_time() - started) * 1000 / len(frames)


def run(data: Path) -> Iterator[Figure]:
    foliage, bunny = data / "clips" / "foliage.mkv", data / "clips" / "bunny.mkv"
    film = frames_of(foliage, (720, 480))
    sources = {
        "720x480, animation": frames_of(bunny, (720, 480)),
        "720x480, foliage": film,
        "720x480, foliage with noise": with_noise(frames_of(foliage, (720, 480))),
        "1920x1080, foliage": frames_of(foliage, (1920, 1080)),
        "720x480, every frame mended": [woven(one, other, "bff") for other, one in pairwise(film)],
    }
    for name, frames in sources.items():
        yield Figure(f"the guard, {name}", statistics.median(milliseconds(frames) for _ in range(ROUNDS)), "ms")
