"""How soon a library call ends when it is cancelled, and the speed of `upscale_frames`."""

import itertools
import json
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from unittest.mock import patch

import av
import numpy as np

import upreel
from benchmarks.figure import Figure

CLIP = Path("clips/bunny_540p.mp4")
DELAYS = (0.05, 0.3, 1.0, 3.0)  # seconds into a job: start-up, the look, the first frames and full speed
FRAMES = 60


def seconds_to_cancel(job: Callable[..., object], delay: float) -> float:
    cancel = threading.Event()
    threading.Timer(delay, cancel.set).start()
    asked = time.perf_counter() + delay
    with suppress(upreel.Cancelled):
        job(cancel=cancel)
        raise RuntimeError("the job ended before it was cancelled")
    return time.perf_counter() - asked


def cancelling(clip: Path, folder: Path) -> Iterator[Figure]:
    (folder / "batch.yaml").write_text(json.dumps({"jobs": [{"input": str(clip), "output": "batch.mkv"}]}))
    jobs = {
        "upscale_file": partial(upreel.upscale_file, clip, folder / "file.mkv", scale=4),
        "run_batch": partial(upreel.run_batch, folder / "batch.yaml", scale=4),
    }
    for name, job in jobs.items():
        yield Figure(f"cancel {name}: the slowest", max(seconds_to_cancel(job, at) for at in DELAYS), "s", at_most=2)
        with patch.dict(os.environ, UPREEL_CACHE_DIR=str(folder / name)):
            yield Figure(f"cancel {name} while it compiles", seconds_to_cancel(job, 4), "s", at_most=2)


def frame_rates(clip: Path) -> Iterator[Figure]:
    with av.open(str(clip)) as container:
        rgb = [frame.to_ndarray(format="rgb24") for frame in itertools.islice(container.decode(video=0), FRAMES)]
    for name, frames in {"RGB": rgb, "grey": [np.ascontiguousarray(frame[..., 1]) for frame in rgb]}.items():
        list(upreel.upscale_frames(frames[:5]))
        for threads, workers in {"one thread": 1, "all threads": None}.items():
            started = time.perf_counter()
            count = sum(1 for _ in upreel.upscale_frames(frames, workers=workers))
            yield Figure(
                f"upscale_frames: 540p {name} at 2x, {threads}", count / (time.perf_counter() - started), "fps"
            )


def run(data: Path) -> Iterator[Figure]:
    yield from frame_rates(data / CLIP)
    with tempfile.TemporaryDirectory() as scratch:
        yield from cancelling(data / CLIP, Path(scratch))
