#!/usr/bin/env python3
"""Draws one sheet of real clips at 1080p: a row for each, with Lanczos, some strengths of --sharpen, and a model."""

import argparse
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

import upreel
from upreel.jobs.compare.sampler import Burst, Sampler
from upreel.methods.treatment import Treatment
from upreel.picture.frame import FrameUpscaler
from upreel.picture.window import Window
from upreel.settings import make_settings

FRAMES = 6  # two in the middle, and their neighbours
CHANGE_GAIN = 4
MODEL_MARGIN = 64  # output pixels around a crop that the model is given too


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sheet", type=Path)
    parser.add_argument("clips", nargs="+", help="FILE, or FILE@SECONDS,X,Y with the crop's middle from 0 to 1")
    parser.add_argument("--sharpen", default="off,auto,strong", help="the strengths to show")
    parser.add_argument("--model", help="an ONNX model to show as well")
    parser.add_argument("--changes", action="store_true", help="show the difference to the next frame, magnified")
    parser.add_argument("--crop", type=int, nargs=2, default=(384, 288), metavar=("WIDTH", "HEIGHT"))
    return parser.parse_args()


def as_bgr(planes: list[np.ndarray], full_range: bool) -> np.ndarray:
    """By BT.601, which is near enough to look at."""
    luma, u, v = (cv2.resize(plane, planes[0].shape[::-1], interpolation=cv2.INTER_CUBIC) for plane in planes[:3])
    luma = luma if full_range else ((luma - 16.0) * 255 / 219).clip(0, 255).round().astype(np.uint8)
    return cv2.cvtColor(np.dstack([luma, v, u]), cv2.COLOR_YCrCb2BGR)


def treated(burst: Burst, number: int, treatment: Treatment) -> np.ndarray:
    recipe = replace(burst.recipe, treatment=treatment)
    window = Window.around(burst.frames, number, recipe.reach)
    planes = recipe.target.planes_in(np.empty(recipe.target.nbytes, np.uint8))
    FrameUpscaler(recipe)(window.centre, planes, window.neighbours)
    return as_bgr(planes, recipe.target.full_range)


def modelled(burst: Burst, number: int, model: str, box: np.ndarray) -> np.ndarray:
    """Only around the box, to save minutes; the rest is black."""
    source, target = burst.recipe.source, burst.recipe.target
    scale, size = np.array([target.width / source.width, target.height / source.height]), (target.width, target.height)
    first, last = ((box + MODEL_MARGIN * np.array([[-1], [1]])).clip(0, size) / scale).astype(int)
    cut = as_bgr(burst.frames[number], source.full_range)[first[1] : last[1], first[0] : last[0], ::-1]
    large = upreel.upscale_image(cut, model=model, scale=4)[..., ::-1]
    placing = np.column_stack([np.diag(scale / 4), first * scale + scale / 8 - 0.5])
    return cv2.warpAffine(large, placing, size, flags=cv2.INTER_CUBIC)


def row_of(clip: str, arguments: argparse.Namespace) -> np.ndarray:
    path, _, place = clip.partition("@")
    seconds, *middle = map(Fraction, (place or "0,0.5,0.5").split(","))
    burst = Sampler(path, make_settings("upscale", {"height": 1080})).burst(seconds, FRAMES)
    if burst is None:
        raise SystemExit(f"{path}: no frame at {seconds} s")
    size = np.array([burst.recipe.target.width, burst.recipe.target.height])
    corner = (size * np.array(middle, float) - np.divide(arguments.crop, 2)).clip(0, size - arguments.crop).astype(int)
    (left, top), (right, bottom) = box = np.array([corner, corner + arguments.crop])
    columns = {"Lanczos": Treatment("lanczos", chroma="plain")}
    columns |= {level: Treatment("neural-video", sharpen=level) for level in arguments.sharpen.split(",")}
    numbers = [min(number, len(burst.frames) - 1) for number in range(2, 3 + arguments.changes)]
    frames = {name: [treated(burst, number, one) for number in numbers] for name, one in columns.items()}
    if arguments.model:
        frames["model"] = [modelled(burst, number, arguments.model, box) for number in numbers]
    panels = []
    for name, (first, *next_frame) in frames.items():
        whole = cv2.addWeighted(*next_frame, CHANGE_GAIN, first, -CHANGE_GAIN, 128) if next_frame else first
        panels.append(whole[top:bottom, left:right].copy())
        label = name if len(panels) > 1 else f"{name}: {Path(path).stem}"
        cv2.putText(panels[-1], label, (4, 16), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (0, 255, 255), 1, cv2.LINE_AA)
    return np.hstack(panels)


if __name__ == "__main__":
    given = parse_arguments()
    cv2.imwrite(str(given.sheet), np.vstack([row_of(clip, given) for clip in given.clips]))
