"""What a whole frame to 1080p costs on one thread, in L: all planes, motion and the meters, sharpened or not."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.figure import Figure
from benchmarks.kernels import ALLOWANCE, FULL_HD, Timer, l_timer, ratio, read_frames, read_lumas, timer
from upreel.frames.formats import FrameFormat
from upreel.methods.treatment import Sharpen, Treatment
from upreel.picture.frame import FrameUpscaler
from upreel.picture.recipe import Recipe

SOURCES = ((960, 540), (720, 480), (640, 360), (426, 240))
MOST_L = 36
ROUNDS = 3


def frame_timer(frames: list[list], size: tuple[int, int], sharpen: Sharpen) -> Timer:
    source, target = FrameFormat(*size), FrameFormat(*FULL_HD)
    upscale = FrameUpscaler(Recipe(source, target, Treatment("neural-video", sharpen=sharpen)))
    planes = target.planes_in(bytearray(target.nbytes))
    windows = [frames[start : start + 5] for start in range(0, len(frames), 30)]
    return timer(lambda window: upscale(window[2], planes, window[:2] + window[3:]), windows)


def run(data: Path) -> Iterator[Figure]:
    """`medium` stands for `auto`, which costs as much unless it finds nothing to do."""
    unit = l_timer(read_lumas(data))
    for size in SOURCES:
        frames = read_frames(data, size, every=1)
        for sharpen, most in (("off", None), ("medium", MOST_L * ALLOWANCE)):
            cost = ratio(frame_timer(frames, size, sharpen), unit, ROUNDS)
            yield Figure(f"from {size[0]}x{size[1]}, --sharpen {sharpen}", cost, "L", at_most=most)
