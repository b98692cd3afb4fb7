"""Users' ONNX models on the CPU: the command's time over the model's own, the error of tiling, and memory."""

import math
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
from numpy.typing import NDArray

from benchmarks.command import FFMPEG, peak_megabytes, upscale, wall_seconds
from benchmarks.figure import Figure
from benchmarks.kernels import CLIP
from upreel.frames.formats import FrameFormat
from upreel.machine import usable_cores
from upreel.methods.treatment import Treatment
from upreel.models.description import Model
from upreel.models.runtime import onnxruntime
from upreel.models.tensors import feed_still, from_tensor
from upreel.models.tiling import lay_out
from upreel.picture.frame import FrameUpscaler
from upreel.picture.recipe import Recipe
from upreel.planning.model import model_for
from upreel.settings import make_settings

TIMED = ("realesr-animevideov3.onnx", "AnimeJaNai_HD_V3_SuperUltraCompact_fp16.onnx")
TIMED_SECONDS = 60  # of the model's own time, in the command; start-up counts against it
OWN_SECONDS = 10  # before the command and after it, as the machine's speed drifts
REST_MEGABYTES = 500  # besides the model's run: two processes, the frames and the encoder
TILED_SIZE, TILED_PIXELS = (400, 300), 50_000  # far smaller tiles than the real ones, so the error is larger


def _session(model: Model) -> object:
    """With ONNX Runtime's own defaults, on the same cores."""
    options = onnxruntime().SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = usable_cores(), 4
    return onnxruntime().InferenceSession(model.placement.path, options, providers=["CPUExecutionProvider"])


def _own_seconds(model: Model, image: NDArray) -> float:
    """For one whole frame, in a session that is warm."""
    session = _session(model)
    inputs = feed_still(session, model.profile.signature, image.astype(np.float32) / 255)
    session.run(None, inputs)
    runs, started = 0, time.perf_counter()
    while (spent := time.perf_counter() - started) < OWN_SECONDS:
        session.run(None, inputs)
        runs += 1
    return spent / runs


def _tile_errors(model: Model, image: NDArray) -> tuple[int, NDArray]:
    """The number of tiles, and each sample's distance from ONNX Runtime's result for the whole, in levels."""
    session, signature = _session(model), model.profile.signature
    (tensor,) = session.run([signature.output.name], feed_still(session, signature, image.astype(np.float32) / 255))
    whole = from_tensor(tensor, signature)[0].clip(0, 1) * 255
    model = replace(model, profile=replace(model.profile, tile_pixels=TILED_PIXELS))
    family, result = "rgb" if len(image) == 3 else "gray", np.empty(whole.shape, np.uint8)
    source, target = (FrameFormat(*each.shape[:0:-1], family, full_range=True) for each in (image, result))
    FrameUpscaler(Recipe(source, target, Treatment("model", model=model)))(list(image), list(result))
    return len(lay_out(model.profile, *image.shape[1:])), np.abs(result - np.rint(whole))


def _command(clip: Path, frames: int, model: Model, folder: Path) -> tuple[str | Path, ...]:
    short = folder / f"{frames}.mp4"
    subprocess.run((*FFMPEG, "-i", clip, "-frames:v", str(frames), "-an", "-crf", "18", short), check=True)
    return upscale(short, folder / "out.mp4", "--model", model.placement.path, "--device", "cpu")


def run(data: Path) -> Iterator[Figure]:
    settings = [make_settings("upscale", {"model": path, "device": "cpu"}) for path in (data / "models").glob("*.onnx")]
    models = {model.name: model for model in map(model_for, settings) if model}
    if not models.keys() >= set(TIMED):
        raise FileNotFoundError(f"{data} needs the folder models, with {' and '.join(TIMED)}")
    with av.open(str(data / CLIP)) as container:
        image = next(container.decode(video=0)).to_ndarray(format="rgb24").transpose(2, 0, 1).copy()

    for name, model in sorted(models.items()):
        if model.profile.sizes.width.step:  # one of a fixed size has no result for the whole
            crop = image[: model.profile.signature.channels, 120:, 280:][:, : TILED_SIZE[1], : TILED_SIZE[0]].copy()
            tiles, errors = _tile_errors(model, crop)
            yield Figure(f"{name} in {tiles} tiles, mean error", float(errors.mean()), "levels", at_most=0.5)
            yield Figure(f"{name} in {tiles} tiles, largest error", float(errors.max()), "levels")

    with tempfile.TemporaryDirectory() as scratch:
        for name, model in sorted(models.items()):  # this also compiles what the timed commands need
            peak = peak_megabytes(_command(data / CLIP, 2, model, Path(scratch)))
            bound = (model.profile.tile_pixels * model.profile.pixel_bytes) / 1e6
            most = min(bound, 2 * model.profile.pixel_bytes * image[0].size / 1e6) + REST_MEGABYTES
            yield Figure(f"{name}, memory for two 540p frames", peak, "MB", at_most=most)
        for name in TIMED:
            before = _own_seconds(models[name], image)
            frames = min(math.ceil(TIMED_SECONDS / before), 300)
            (seconds,) = wall_seconds(_command(data / CLIP, frames, models[name], Path(scratch)), rounds=1)
            own = (before + _own_seconds(models[name], image)) / 2
            yield Figure(f"{name}, its own time for a 540p frame", own, "s")
            yield Figure(f"{name}, the command over that, {frames} frames", seconds / frames / own, "x", at_most=1.15)
