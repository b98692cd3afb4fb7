"""Small planes for the tests of methods, and a way to enlarge them."""

import cv2
import numpy as np

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Geometry
from upreel.methods import table
from upreel.methods.treatment import Treatment
from upreel.picture.frame import FrameUpscaler
from upreel.picture.recipe import Recipe


def textured(height, width, peak=255, seed=0):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).random((height, width)), (0, 0), 1.5)
    return np.rint(cv2.normalize(noise, None, 0, peak, cv2.NORM_MINMAX)).astype(np.uint8 if peak == 255 else np.uint16)


def slanted_edge(size, scale=1, slope=0.6):
    """An edge from 50 to 200, as a camera with `size * scale` pixels on each side sees it."""
    fine = 8 * size
    y, x = np.indices((fine, fine)) + 0.5 - fine / 2
    scene = np.where(y > slope * x, 200, 50).astype(np.float32)
    return np.rint(cv2.resize(scene, (size * scale,) * 2, interpolation=cv2.INTER_AREA)).astype(np.uint8)


def geometry_of(source, scale):
    height, width = source.shape
    return Geometry(width, height, round(width * scale), round(height * scale))


def scaler_for(method, geometry, **parameters):
    """For one plane, by the way that a job's frames take."""
    source = FrameFormat(geometry.in_width, geometry.in_height, "gray", geometry.depth)
    target = FrameFormat(geometry.out_width, geometry.out_height, "gray", geometry.depth)
    upscale = FrameUpscaler(Recipe(source, target, Treatment(method, tuple(parameters.items()))))
    return lambda plane, result: upscale([plane], [result])


def enlarge(method, source, scale, **parameters):
    geometry = geometry_of(source, scale)
    target = np.empty((geometry.out_height, geometry.out_width), np.uint8)
    scaler_for(method, geometry, **parameters)(source, target)
    return target


def gap_to_twin(method, source, scale, **parameters):
    twin = table.reference(method, source, geometry_of(source, scale), parameters)
    return np.abs(enlarge(method, source, scale, **parameters) - np.clip(twin, 0, 255))
