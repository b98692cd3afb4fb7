"""Drawn scenes that move, with their truth at twice the size."""

import functools

import cv2
import numpy as np

from upreel.frames.formats import FrameFormat
from upreel.methods.treatment import Treatment
from upreel.picture.frame import FrameUpscaler
from upreel.picture.recipe import Recipe


@functools.cache
def _world(seed):
    """Y, U and V of overlapping discs and lines, four times as fine as a source."""
    random, world = np.random.default_rng(seed), np.full((1024, 1280, 3), 128, np.uint8)
    for _ in range(900):
        at, colour = (
            random.integers(1280, size=2),
            (int(random.integers(30, 220)), *random.integers(90, 166, 2).tolist()),
        )
        if random.random() < 0.7:
            cv2.circle(world, at.tolist(), int(random.integers(6, 70)), colour, -1)
        else:
            cv2.line(world, at.tolist(), (at + random.integers(-150, 150, 2)).tolist(), colour, 3)
    return world.astype(np.float32)


def filmed(number, size=(128, 96), *, seed=0, step=(5, 3), noise=0.0, scale=1, depth=8, subsampling=(2, 2)):
    """A frame's Y, U and V. The camera moves by `step` quarters of a pixel, across and down, in each frame."""
    left, top = (200 + number * along for along in step)
    view = cv2.GaussianBlur(_world(seed)[top : top + 4 * size[1], left : left + 4 * size[0]], (0, 0), 0.8)
    shapes = FrameFormat(size[0] * scale, size[1] * scale, subsampling=subsampling).plane_shapes
    random, planes = np.random.default_rng([seed, number]), []
    for index, shape in enumerate(shapes):
        plane = cv2.resize(view[..., index], shape[::-1], interpolation=cv2.INTER_AREA)
        plane = (plane + noise * random.standard_normal(shape)).clip(0, 255) * (1 << depth - 8)
        planes.append(np.rint(plane).astype(np.uint8 if depth == 8 else np.uint16))
    return planes


def window(**options):
    """A frame, and its four neighbours."""
    frames = [filmed(number, **options) for number in range(5)]
    return frames[2], frames[:2] + frames[3:]


def upscaled(frame, neighbours=(), method="neural-video", scale=2, denoise="auto", sharpen="off", **described):
    height, width = frame[0].shape
    source = FrameFormat(width, height, **described)
    target = FrameFormat(round(width * scale), round(height * scale), **described)
    planes = [np.empty(shape, target.dtype) for shape in target.plane_shapes]
    FrameUpscaler(Recipe(source, target, Treatment(method, denoise=denoise, sharpen=sharpen)))(
        frame, planes, neighbours
    )
    return planes
