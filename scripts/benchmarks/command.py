"""The whole command: wall time beside ffmpeg's, frame rates, start-up and memory."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.figure import Figure
from benchmarks.kernels import CLIP, FULL_HD, read_lumas, seconds_each
from upreel import Upscaler

FRAMES = 300  # in CLIP
ROUNDS = 3
UPREEL = (sys.executable, "-m", "upreel")
FFMPEG = ("ffmpeg", "-nostdin", "-v", "error", "-y")
RAW = ("-", "--format", "yuv4mpegpipe")
ULTRAFAST = ("--preset", "ultrafast")

Command = tuple[str | Path, ...]


def upscale(*arguments: str | Path) -> Command:
    return (*UPREEL, "upscale", "--quiet", "--overwrite", *arguments)


def wall_seconds(*commands: Command, rounds: int = ROUNDS) -> list[float]:
    """Each command's median. They take turns, as the machine's speed drifts."""

    def once(command: Command) -> float:
        started = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        return time.perf_counter() - started

    times = [[once(command) for command in commands] for _ in range(rounds)]
    return [statistics.median(each) for each in zip(*times, strict=True)]


def first_frame_seconds(command: Command, **variables: str) -> float:
    started = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=os.environ | variables
    ) as process:
        assert process.stdout is not None
        size = FULL_HD[0] * FULL_HD[1] * 3 // 2
        if len(process.stdout.read(size)) < size:
            raise RuntimeError(f"no frame came from {command}")
        seconds = time.perf_counter() - started
        process.communicate()
    return seconds


def peak_megabytes(command: Command) -> float:
    """Over the command and its workers, with shared pages counted once where the system can tell (PSS)."""
    peak = 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                uses = [member.memory_full_info() for member in (process, *process.children(recursive=True))]
                peak = max(peak, sum(getattr(use, "pss", use.rss) for use in uses))
            time.sleep(0.2)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return peak / 1e6


def resized(clip: Path, height: int, folder: Path) -> Path:
    target = folder / f"{height}p.mp4"
    encoding = ("-c:v", "libx264", "-preset", "veryfast", "-crf", "20", "-c:a", "copy")
    subprocess.run((*FFMPEG, "-i", clip, "-vf", f"scale=-2:{height}:flags=lanczos", *encoding, target), check=True)
    return target


def _start_up(clip: Path, folder: Path) -> Iterator[Figure]:
    yield Figure("--help", wall_seconds((*UPREEL, "upscale", "--help"))[0], "s", at_most=0.3)
    for method in ("neural-video", "neural", "jbi"):
        command = upscale(clip, *RAW, "--method", method, "--duration", "1")
        cold = first_frame_seconds(command, UPREEL_CACHE_DIR=str(folder / method))
        warm = statistics.median(first_frame_seconds(command) for _ in range(ROUNDS))
        yield Figure(f"first frame with {method}, warm", warm, "s", at_most=1.5)
        yield Figure(f"first frame with {method}, cold", cold, "s", at_most=20)


def _speed(clip: Path, folder: Path) -> Iterator[Figure]:
    out, methods = folder / "out.mp4", {"neural-video": 1.6, "neural": 1.35, "jbi": 1.35}
    encoding = ("-c:v", "libx264", "-crf", "18", "-preset", "medium", "-c:a", "copy")
    lanczos = (*FFMPEG, "-i", clip, "-vf", "scale=1920:1080:flags=lanczos", *encoding, out)
    theirs, *ours = wall_seconds(lanczos, *(upscale(clip, out, "--method", method) for method in methods))
    yield Figure("end to end with FFmpeg's Lanczos", theirs, "s")
    for method, seconds in zip(methods, ours, strict=True):
        yield Figure(f"end to end with {method}, over that", seconds / theirs, "x", at_most=methods[method])

    sources = {480: resized(clip, 480, folder), 540: clip, 720: resized(clip, 720, folder)}
    runs = {"neural-video": (480, 540), "neural": (540, 720), "neural-best": (540,)}
    for name, height in ((name, height) for name, heights in runs.items() for height in heights):
        (seconds,) = wall_seconds(upscale(sources[height], out, "--method", name, "--height", "1080", *ULTRAFAST))
        label, least = (
            f"{name}, {height}p to 1080p, ultrafast, start-up included",
            None if name == "neural-best" else 30,
        )
        yield Figure(label, FRAMES / seconds, "fps", at_least=least)


def _scaling(data: Path, clip: Path, long_clip: Path) -> Iterator[Figure]:
    runs = ("neural", clip, FRAMES, ROUNDS), ("neural", long_clip, 10 * FRAMES, 1), ("neural-best", clip, FRAMES, 1)
    for method, source, frames, rounds in runs:
        commands = (upscale(source, *RAW, "--method", method, "--workers", count) for count in "12")
        one, two = wall_seconds(*commands, rounds=rounds)
        yield Figure(f"two workers over one, {method}, raw output, {frames} frames", one / two, "x", at_least=1.7)
    small, large = (read_lumas(data, size)[::2] for size in ((960, 540), FULL_HD))
    ratio = seconds_each(Upscaler(), large) / 4 / seconds_each(Upscaler(), small)
    yield Figure("neural per pixel, from 1080p over from 540p", ratio, "x", at_most=1.2)


def _memory(clip: Path, long_clip: Path, folder: Path) -> Iterator[Figure]:
    out = folder / "out.mp4"
    short, long = (peak_megabytes(upscale(source, out, "--workers", "2")) for source in (clip, long_clip))
    yield Figure("memory, 540p to 1080p, two workers", short, "MB", at_most=1000)
    yield Figure("memory for ten times the length, over that", long / short, "x", at_most=1.1)
    to_4k = upscale(resized(clip, 1080, folder), out, "--duration", "5")
    yield Figure("memory, 1080p to 2160p", peak_megabytes(to_4k), "MB", at_most=2500)


def run(data: Path) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder, clip, long_clip = Path(name), data / CLIP, Path(name, "long.mp4")
        subprocess.run((*FFMPEG, "-stream_loop", "9", "-i", clip, "-c", "copy", long_clip), check=True)
        yield from _start_up(clip, folder)
        yield from _speed(clip, folder)
        yield from _scaling(data, clip, long_clip)
        yield from _memory(clip, long_clip, folder)
