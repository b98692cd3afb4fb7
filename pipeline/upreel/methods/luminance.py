"""Luminance from R, G and B planes, with the weights of Wang, Jin, Xu and Zhang (2011), which are nearly BT.601's."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from upreel.frames.plane import Plane, check_shapes
from upreel.kernels.compiling import kernel

_RED, _BLUE = 0.301, 0.113  # green has the rest


def luminance_reference(planes: NDArray) -> NDArray:
    return np.tensordot([_RED, 1 - _RED - _BLUE, _BLUE], planes, 1)


@kernel
def _weigh(red: NDArray, green: NDArray, blue: NDArray, rounding: float, target: NDArray) -> None:
    for at in range(target.size):
        grey = np.float32(green[at])  # as differences from green, so that grey stays exact
        tint = np.float32(_RED) * (np.float32(red[at]) - grey) + np.float32(_BLUE) * (np.float32(blue[at]) - grey)
        target[at] = grey + tint + rounding


def luminance(planes: Sequence[Plane], target: NDArray) -> None:
    """Fills `target`, which is float32 or, rounded, of the planes' type."""
    check_shapes([plane.shape for plane in planes], [target.shape] * 3)
    rounding = np.float32(0 if target.dtype == np.float32 else 0.5)
    _weigh(*(plane.reshape(-1) for plane in planes), rounding, target.reshape(-1))


@kernel
def _tint(colour: NDArray, grey: NDArray, middle: int, target: NDArray) -> None:
    for at in range(target.size):
        target[at] = (np.int32(colour[at]) - np.int32(grey[at]) + 2 * middle) >> 1


def split_colour(planes: Sequence[Plane], depth: int, target: NDArray) -> list[Plane]:
    """Luminance, and half of what blue and red have beyond it, around the middle level: nearly Y, U and V."""
    luminance(planes, target[0])
    for plane, tint in zip((planes[2], planes[0]), target[1:], strict=True):
        _tint(plane.reshape(-1), target[0].reshape(-1), 1 << depth - 1, tint.reshape(-1))
    return list(target)


def join_colour_reference(planes: NDArray, before: NDArray, after: NDArray) -> NDArray:
    grey, blue, red = after.astype(np.float64) - before
    return planes + grey + 2 * np.stack([red, -(_RED * red + _BLUE * blue) / (1 - _RED - _BLUE), blue])


@kernel
def _add_change(plane: NDArray, before: tuple, after: tuple, weights: tuple, peak: float, target: NDArray) -> None:
    for at in range(target.size):
        value = np.float32(plane[at]) + np.float32(0.5)
        for part in range(3):
            value += weights[part] * (np.float32(after[part][at]) - np.float32(before[part][at]))
        target[at] = min(max(value, np.float32(0)), peak)


def join_colour(planes: Sequence[Plane], before: Sequence, after: Sequence, depth: int, target: NDArray) -> None:
    """R, G and B, changed as their split planes were. What the split rounded away is not lost."""
    green, flat = -2 / (1 - _RED - _BLUE), [tuple(plane.reshape(-1) for plane in split) for split in (before, after)]
    weights = np.array([(1, 0, 2), (1, green * _BLUE, green * _RED), (1, 2, 0)], np.float32)
    for plane, row, joined in zip(planes, weights, target, strict=True):
        _add_change(plane.reshape(-1), *flat, tuple(row), np.float32((1 << depth) - 1), joined.reshape(-1))
