"""Frame interpolation: how near a made frame is to one that was left out, and what it costs."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import upreel
from benchmarks.colour import read_planes
from benchmarks.command import FFMPEG, RAW, peak_megabytes, upscale, wall_seconds
from benchmarks.figure import Figure
from benchmarks.kernels import CLIP
from benchmarks.video import read_luma
from upreel.frames.formats import FrameFormat
from upreel.methods.treatment import Treatment
from upreel.picture.between import FrameInterpolator
from upreel.picture.frame import FrameUpscaler
from upreel.picture.interleaved import empty_planes
from upreel.picture.recipe import Recipe
from upreel.picture.window import sliding_windows
from upreel.quality.metrics import psnr

MINTERPOLATE = "mc_mode=aobmc:me_mode=bidir:vsbmc=1:scd=none"
MADE = slice(1, 24, 2)
PLAIN = ("--scale", "1", "--method", "lanczos")


def _quality(data: Path, folder: Path) -> Iterator[Figure]:
    half, ours, theirs, scores = folder / "half.mkv", folder / "ours.y4m", folder / "theirs.y4m", []
    for clip in sorted((data / "clips").glob("*.mkv")):
        thinning = ("-vf", "select='not(mod(n,2))',settb=1/15,setpts=N", "-r", "15", "-c:v", "ffv1")
        subprocess.run((*FFMPEG, "-i", clip, *thinning, half), check=True)
        subprocess.run((*FFMPEG, "-i", half, "-vf", f"minterpolate=30:{MINTERPOLATE}", theirs), check=True)
        upreel.upscale_file(half, ours, fps=30, scale=1, method="lanczos", deinterlace="off", overwrite=True)
        truth = read_luma(clip)
        blend = (truth[0:24:2].astype(np.float32) + truth[2:26:2]) / 2
        made = (blend, read_luma(theirs)[MADE], read_luma(ours)[MADE])
        scores.append([psnr(np.vstack(truth[MADE]), np.vstack(each)) for each in made])
    blend, minterpolate, own = np.mean(scores, axis=0)
    yield Figure("luma of a blend", blend, "dB")
    yield Figure("luma of minterpolate", minterpolate, "dB")
    yield Figure("luma of --fps", own, "dB", at_least=31.6)


def _cost(clip: Path, folder: Path) -> Iterator[Figure]:
    """Every fourth frame, as of a choppy clip, and each made frame has a search of its own."""
    few = folder / "few.y4m"
    subprocess.run((*FFMPEG, "-i", clip, "-vf", "framestep=4", few), check=True)
    recipe = Recipe(FrameFormat(960, 540), FrameFormat(1920, 1080), Treatment("neural-video", sharpen="auto"))
    upscaler, interpolator = FrameUpscaler(recipe), FrameInterpolator(recipe.source, recipe.target)
    before, after, made = (empty_planes(recipe.target) for _ in range(3))
    frames, seconds = ([np.ascontiguousarray(plane) for plane in frame] for frame in read_planes(few)), []
    for number, window in enumerate(sliding_windows(frames, recipe.reach)):
        before, after, started = after, before, time.process_time()
        upscaler(window.centre, after, window.neighbours)
        restored = time.process_time()
        interpolator(before if number else after, after, 0.5, made)
        seconds.append((restored - started, time.process_time() - restored))
    restoring, making = np.mean(seconds[2:], axis=0)
    yield Figure("a made frame at 1080p, from 540p", making * 1000, "ms")
    yield Figure("that, over a restored one", making / restoring, "x", at_most=1)


def _speed(clip: Path) -> Iterator[Figure]:
    filters = (f"minterpolate=60:{MINTERPOLATE}", "minterpolate=60")
    theirs = ((*FFMPEG, "-i", clip, "-an", "-vf", each, "-f", "yuv4mpegpipe", "-") for each in filters)
    *others, own = wall_seconds(*theirs, upscale(clip, *RAW, "--fps", "60", *PLAIN), rounds=1)
    for name, seconds in zip(("as above", "on its defaults"), others, strict=True):
        yield Figure(f"speed from 30 to 60 frames a second, over minterpolate {name}", seconds / own, "x", at_least=5)
    part = (clip, *RAW, "--method", "lanczos", "--duration", "3")
    double, eightfold = (upscale(*part, "--fps", factor) for factor in ("2x", "8x"))
    yield Figure("memory at 8x, over that at 2x", peak_megabytes(eightfold) / peak_megabytes(double), "x", at_most=1.1)


def run(data: Path) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        yield from _quality(data, Path(name))
        yield from _cost(data / CLIP, Path(name))
        yield from _speed(data / CLIP)
