"""What each method and guided colour cost on one thread, in L, beside libswscale and OpenCV."""

import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from av.video.reformatter import VideoReformatter

from benchmarks.figure import Figure
from upreel import Upscaler
from upreel.frames.formats import Family, FrameFormat
from upreel.frames.lattice import Lattices
from upreel.kernels.processor import HAS_AVX512
from upreel.methods.table import METHODS
from upreel.methods.treatment import Treatment
from upreel.picture.colour import build_colour
from upreel.picture.frame import FrameUpscaler
from upreel.picture.recipe import Recipe

CLIP = Path("clips/bunny_540p.mp4")
FULL_HD = (1920, 1080)
LEAST_ROUNDS = 3
LEAST_SECONDS = 1.0
ALLOWANCE = 1.0 if HAS_AVX512 else 1.7  # the targets assume AVX-512

TARGETS = {
    "bilinear": 1.5,
    "bicubic": 1.5,
    "lanczos": 1.5,
    "spline": 3,
    "adaptive": 1.5,
    "wadi": 2.5,
    "local-bicubic": 5,
    "jbi": 6,
    "nedi": 40,
    "wavelet": 4,
    "stencil": 20,
    "diffusion": 120,
    "neural": 7,
    "neural-best": 22,
}
SOURCES = {"2x": (960, 540), "1.5x": (1280, 720), "2.25x": (854, 480)}

Timer = Callable[[], float]
"""Makes one pass over its frames, and gives this thread's processor seconds for each."""


def read_frames(data: Path, size: tuple[int, int] = SOURCES["2x"], every: int = 10) -> list[list[np.ndarray]]:
    """The Y, U and V planes of the speed clip's frames, at that size."""
    (width, height), frames = size, []
    with av.open(str(data / CLIP)) as container:
        for number, frame in enumerate(container.decode(video=0)):
            if number % every == 0:
                luma, u, v = np.split(frame.reformat(width, height).to_ndarray().ravel(), _plane_ends(width, height))
                frames.append([luma.reshape(height, width), u.reshape(height // 2, -1), v.reshape(height // 2, -1)])
    return frames


def _plane_ends(width: int, height: int) -> list[int]:
    return [width * height, width * height * 5 // 4]


def read_lumas(data: Path, size: tuple[int, int] = SOURCES["2x"]) -> list[np.ndarray]:
    return [planes[0] for planes in read_frames(data, size)]


def _pass_seconds(work: Callable[[Any], object], items: Sequence[Any]) -> float:
    started = time.thread_time()
    for item in items:
        work(item)
    return (time.thread_time() - started) / len(items)


def timer(work: Callable[[Any], object], items: Sequence[Any]) -> Timer:
    work(items[-1])  # compiles
    return lambda: _pass_seconds(work, items)


def l_timer(lumas: Sequence[np.ndarray], *, reuse_scaler: bool = False) -> Timer:
    """L: `frame.reformat` of a 960x540 plane, which sets libswscale up for each frame, as PyAV's users do.

    With `reuse_scaler`, one VideoReformatter serves all frames.
    """
    scale = VideoReformatter().reformat if reuse_scaler else av.VideoFrame.reformat

    def one_pass() -> float:
        frames = [av.VideoFrame.from_ndarray(luma, format="gray") for luma in lumas]  # a frame keeps its scaler
        return _pass_seconds(lambda frame: scale(frame, *FULL_HD, interpolation="LANCZOS", threads=1), frames)

    return one_pass


def ratio(first: Timer, second: Timer, rounds: int = LEAST_ROUNDS) -> float:
    """The median over rounds in which the two take turns, since the machine's speed drifts."""
    ratios, started = [], time.thread_time()
    while len(ratios) < rounds or time.thread_time() - started < LEAST_SECONDS:
        ratios.append(first() / second())
    return statistics.median(ratios)


def seconds_each(work: Callable[[Any], object], items: Sequence[Any]) -> float:
    one_pass = timer(work, items)
    return statistics.median(one_pass() for _ in range(LEAST_ROUNDS))


def measure_l(lumas: Sequence[np.ndarray]) -> float:
    """In seconds."""
    one_pass = l_timer(lumas)
    return statistics.median(one_pass() for _ in range(3 * LEAST_ROUNDS))


def run(data: Path) -> Iterator[Figure]:
    frames = {name: read_frames(data, size) for name, size in SOURCES.items()}
    lumas = {name: [planes[0] for planes in clip] for name, clip in frames.items()}
    halves, unit = lumas["2x"], l_timer(lumas["2x"])

    def cost(work: Callable[[Any], object], items: Sequence[Any] = halves) -> float:
        return ratio(timer(work, items), unit)

    yield Figure("L: libswscale Lanczos, 540p to 1080p", measure_l(halves) * 1000, "ms")
    yield Figure("libswscale Lanczos, one scaler reused", ratio(l_timer(halves, reuse_scaler=True), unit), "L")
    cv2.setNumThreads(1)
    for name, flag in (("bilinear", cv2.INTER_LINEAR), ("bicubic", cv2.INTER_CUBIC), ("Lanczos-4", cv2.INTER_LANCZOS4)):
        yield Figure(f"OpenCV {name}", cost(partial(cv2.resize, dsize=FULL_HD, interpolation=flag)), "L")
    for name in (name for name, method in METHODS.items() if not method.reach):
        target = TARGETS[name] * ALLOWANCE if name in TARGETS else None
        yield Figure(name, cost(Upscaler(method=name)), "L", at_most=target)
    yield Figure("neural, told its weights", cost(Upscaler(set={"weights": "compressed"})), "L")
    yield from _restoring(data, unit)
    yield from _ratios(lumas)
    for name, clip in frames.items():
        yield Figure(f"guided colour, 4:2:0 at {name}", cost(_guided(SOURCES[name]), clip), "L", at_most=3 * ALLOWANCE)


def _restoring(data: Path, unit: Timer) -> Iterator[Figure]:
    """Colour is what a whole frame costs beyond its luma: restoring it, and the guided enlargement."""
    clip = read_frames(data, every=1)
    windows = [clip[start : start + 5] for start in range(0, len(clip), 20)]

    def restore(family: Family, planes: int) -> Timer:
        source, target = FrameFormat(*SOURCES["2x"], family), FrameFormat(*FULL_HD, family)
        upscale, out = (
            FrameUpscaler(Recipe(source, target, Treatment("neural-video"))),
            target.planes_in(bytearray(target.nbytes)),
        )
        cut = [[frame[:planes] for frame in window] for window in windows]
        return timer(lambda window: upscale(window[2], out, window[:2] + window[3:]), cut)

    luma, whole = restore("gray", 1), restore("yuv", 3)
    yield Figure("neural-video, luma with motion and wear", ratio(luma, unit), "L", at_most=45 * ALLOWANCE)
    yield Figure("neural-video, colour", ratio(lambda: whole() - luma(), unit, 9), "L", at_most=6 * ALLOWANCE)


def _ratios(lumas: dict[str, list[np.ndarray]]) -> Iterator[Figure]:
    halves = lumas["2x"]
    adaptive = timer(Upscaler(method="adaptive"), halves)
    everywhere = timer(Upscaler(method="adaptive", set={"threshold": 0}), halves)
    yield Figure("adaptive over itself with bicubic everywhere", ratio(adaptive, everywhere), "x", at_most=1)
    yield Figure("adaptive over bicubic", ratio(adaptive, timer(Upscaler(method="bicubic"), halves)), "x")
    jbi = Upscaler(method="jbi", height=FULL_HD[1])
    for name in ("1.5x", "2.25x"):
        pixels = jbi(lumas[name][0]).size / jbi(halves[0]).size
        per_pixel = ratio(timer(jbi, lumas[name]), timer(jbi, halves)) / pixels
        yield Figure(f"jbi at {name} over 2x, per output pixel", per_pixel, "x", at_most=1.5)


def _guided(size: tuple[int, int]) -> Callable[[list[np.ndarray]], None]:
    source, target = FrameFormat(*size), FrameFormat(*FULL_HD)
    lattices = Lattices.of(source, target)
    colour = build_colour("guided", source, lattices)
    luma, *colours = target.planes_in(np.full(target.nbytes, 128, np.uint8))
    return lambda planes: colour(planes[0], luma if lattices.needs_target_luma else planes[0], planes[1:], colours)
