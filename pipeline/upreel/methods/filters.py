"""Interpolation filters, their tables of taps, and the NumPy twin of the kernel that applies such tables."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from upreel.frames.grid import Axis, Grid


@dataclass(frozen=True)
class Filter:
    radius: float
    weight: Callable[[NDArray], NDArray]  # of the distance from the output sample to an input sample


def keys(a: float = -0.5) -> Filter:
    """Keys' cubic convolution. With a = -0.5 it is Catmull-Rom."""

    def weight(distance: NDArray) -> NDArray:
        x = np.abs(distance)
        inner, outer = ((a + 2) * x - (a + 3)) * x * x + 1, a * (((x - 5) * x + 8) * x - 4)
        return np.where(x < 1, inner, np.where(x < 2, outer, 0))

    return Filter(2, weight)


def b_spline(distance: NDArray) -> NDArray:
    x = np.abs(distance)
    return (np.maximum(2 - x, 0) ** 3 - 4 * np.maximum(1 - x, 0) ** 3) / 6


def _cardinal_spline(distance: NDArray) -> NDArray:
    """The cubic B-spline with its prefilter folded in, whose impulse response is sqrt(3) (sqrt(3) - 2)^|k| (Unser)."""
    root = math.sqrt(3)
    return np.sum([root * (root - 2) ** abs(k) * b_spline(distance - k) for k in range(-9, 10)], axis=0)


NEAREST = Filter(0.5, np.ones_like)
BILINEAR = Filter(1, lambda distance: np.maximum(1 - np.abs(distance), 0))
BICUBIC = keys()
LANCZOS = Filter(3, lambda distance: np.sinc(distance) * np.sinc(distance / 3) * (np.abs(distance) < 3))
SPLINE = Filter(7, _cardinal_spline)  # the weights that this radius leaves out come to under 1 part in 5,000


@dataclass(frozen=True, eq=False)
class Taps:
    """Output sample X is the sum over t of `weights[X, t] * input[first[X] + t]`. Beyond its ends the input repeats."""

    in_size: int
    first: NDArray[np.intp]
    weights: NDArray[np.float64]

    @property
    def indices(self) -> NDArray[np.intp]:
        return np.clip(self.first[:, None] + np.arange(self.weights.shape[1]), 0, self.in_size - 1)


def axis_taps(axis: Axis, shape: Filter = LANCZOS) -> Taps:
    """Weights sum to one. Where the axis shrinks, the filter widens with it, against aliasing."""
    stretch = max(axis.step, 1.0)
    reach = shape.radius * stretch
    first = np.floor(axis.positions - reach).astype(np.intp) + 1
    phases, phase_of = np.unique(first - axis.positions, return_inverse=True)
    weights = shape.weight((phases[:, None] + np.arange(math.ceil(2 * reach))) / stretch)
    weights /= weights.sum(axis=1, keepdims=True)
    used = np.flatnonzero(np.abs(weights).max(axis=0) > 1e-9)  # an axis that stays as it is needs one tap
    return Taps(axis.in_size, first + used[0], weights[phase_of, used[0] : used[-1] + 1])


def grid_taps(grid: Grid, shape: Filter = LANCZOS) -> tuple[Taps, Taps]:
    """Across, and down."""
    return axis_taps(grid.across, shape), axis_taps(grid.down, shape)


def apply_taps(source: NDArray, across: Taps, down: Taps) -> NDArray[np.float64]:
    """The twin of `resample.Resampler`."""
    result = np.asarray(source, np.float64)
    for taps in (down, across):
        terms = zip(taps.indices.T, taps.weights.T, strict=True)
        result = np.transpose(sum(result[indices] * weights[:, None] for indices, weights in terms))
    return result
