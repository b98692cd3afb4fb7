"""Many short files against one long one, and what being able to resume costs. Needs the ffmpeg program."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.figure import Figure

CLIP = Path("clips/bunny_540p.mp4")  # ten seconds long
SECONDS = 100


@dataclass(frozen=True)
class Cost:
    seconds: float
    processor_seconds: float  # of the command and its own workers
    output_bytes: int


def make_film(data: Path, folder: Path, seconds: int = SECONDS) -> Path:
    """The speed clip at 360p, repeated, with its audio."""
    folder.mkdir()
    _ffmpeg("-stream_loop", -1, "-i", data / CLIP, "-t", seconds, *_AT_360P, folder / "film.mp4")
    return folder


def time_batch(inputs: Path, *flags: str) -> Cost:
    """The whole command on a folder, with the default settings unless `flags` say otherwise."""
    with tempfile.TemporaryDirectory(dir=inputs.parent) as scratch:
        file = Path(scratch) / "batch.yaml"
        file.write_text(json.dumps({"jobs": [{"input": str(inputs), "output": "out/{stem}.mp4"}]}))
        started, used = time.perf_counter(), _processor_seconds()
        subprocess.run([sys.executable, "-m", "upreel", "batch", file, "--quiet", *flags], check=True)
        seconds, used = time.perf_counter() - started, _processor_seconds() - used
        return Cost(seconds, used, sum(path.stat().st_size for path in (file.parent / "out").iterdir()))


def run(data: Path) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        film, clips = make_film(data, Path(scratch) / "film"), _make_clips(data, Path(scratch) / "clips")
        time_batch(film, "--duration", "0.2")  # fills the kernel cache
        unbroken, resumable, many = time_batch(film, "--no-resume"), time_batch(film), time_batch(clips)
    yield Figure("batch: 100 one-second clips over one of 100 s", many.seconds / resumable.seconds, "x", at_most=1.5)
    yield Figure("resume: extra time", _percent(resumable.seconds, unbroken.seconds), "%", at_most=3)
    yield Figure("resume: extra processor time", _percent(resumable.processor_seconds, unbroken.processor_seconds), "%")
    yield Figure("resume: extra size", _percent(resumable.output_bytes, unbroken.output_bytes), "%", at_most=3)


_AT_360P = ("-vf", "scale=640:360", "-c:v", "libx264", "-preset", "veryfast", "-crf", 20, "-c:a", "aac")


def _make_clips(data: Path, folder: Path) -> Path:
    """The same pictures as the film's, a second to a file."""
    folder.mkdir()
    for second in range(SECONDS):
        if second < 10:
            _ffmpeg("-ss", second, "-i", data / CLIP, "-t", 1, *_AT_360P, folder / f"{second:03}.mp4")
        else:
            shutil.copy(folder / f"{second % 10:03}.mp4", folder / f"{second:03}.mp4")
    return folder


def _ffmpeg(*arguments: object) -> None:
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", *map(str, arguments)], check=True)


def _processor_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _percent(value: float, base: float) -> float:
    return 100 * (value / base - 1)
