"""`wadi`: Keys' cubic (a = -0.5) at a position warped toward the flatter side of an edge, across and then down.

This is the guide of Wang, Jin, Xu and Zhang (2011), after Ramponi's warped distance.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upreel.frames.grid import Grid
from upreel.frames.plane import Geometry, PlaneScaler
from upreel.kernels.compiling import inline
from upreel.kernels.vector import Vector, maximum, minimum, splat
from upreel.methods.filters import BICUBIC
from upreel.methods.windows import TAPS, Four, column_walk, plane_kernel, window_samples, window_scaler


def warp_reference(lines: Sequence[NDArray], s: NDArray, strength: float) -> NDArray:
    """By the mean asymmetry of `lines`, which have their four taps on the first axis. `strength` is k over the peak."""
    leaning = np.mean([np.abs(f[2] - f[0]) - np.abs(f[3] - f[1]) for f in lines], axis=0)
    return np.clip(s + strength * leaning * s * (1 - s), 0, 1)


def keys_weights(s: NDArray) -> NDArray:
    return np.stack([BICUBIC.weight(tap - s) for tap in TAPS])


def reference(source: NDArray, geometry: Geometry, *, k: float, grid: Grid | None = None) -> NDArray:
    def interpolate(samples: NDArray, s: NDArray) -> NDArray:
        return np.sum(samples * keys_weights(warp_reference([samples], s, k / geometry.peak)), axis=0)

    window, across, down = window_samples(source, grid or Grid.centred(geometry))
    return interpolate(np.stack([interpolate(row, across) for row in window]), down)


@inline
def asymmetry(taps: Four) -> Vector:
    return abs(taps[2] - taps[0]) - abs(taps[3] - taps[1])


@inline
def warp(s: Vector, leaning: Vector, reach: Vector) -> Vector:
    """`leaning` is the asymmetry, and `reach` the strength times s (1 - s)."""
    return minimum(maximum(leaning * reach + s, 0), 1)


@inline
def fit_cubic(taps: Four) -> Any:
    """The Catmull-Rom cubic's coefficients, from the constant up, and the taps' asymmetry."""
    rise, slope, next_slope = taps[2] - taps[1], (taps[2] - taps[0]) * 0.5, taps[3] - taps[1]
    bend = rise - slope
    cube = next_slope * 0.5 - rise - bend
    return taps[1], slope, bend - cube, cube, asymmetry(taps)


@inline
def warped_value(cubic: Any, s: Vector, reach: Vector) -> Vector:
    s = warp(s, cubic[4], reach)
    return ((cubic[3] * s + cubic[2]) * s + cubic[1]) * s + cubic[0]


@inline
def warped_across(taps: Four, s: Vector, settings: Any) -> Vector:
    """The strength comes first in `settings`."""
    return warped_value(fit_cubic(taps), s, s * (1 - s) * settings[0])


@inline
def _settle(rows: Four, _s: Vector, _settings: Any) -> Any:
    return fit_cubic(rows)


@inline
def warped_down(cubic: Any, _s: Vector, terms: NDArray, _settings: Any) -> Vector:
    """`terms` begins as `warp_terms` does."""
    return warped_value(cubic, splat(terms[0]), splat(terms[1]))


def warp_terms(grid: Grid, strength: float) -> NDArray:
    """For each output row, its fraction and its reach."""
    t = grid.down.cells()[1]
    return np.column_stack([t, strength * t * (1 - t)])


_wadi = plane_kernel(column_walk(warped_across, _settle, warped_down))


def build(geometry: Geometry, *, k: float, grid: Grid | None = None) -> PlaneScaler:
    grid, strength = grid or Grid.centred(geometry), k / geometry.peak
    return window_scaler(_wadi, grid, warp_terms(grid, strength), (np.float32(strength),), geometry.peak)
