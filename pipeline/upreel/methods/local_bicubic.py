"""`local-bicubic`: `wadi`'s warp, with less weight for an inner sample that lies beside a steep change.

A reconstruction of Yuan et al.'s method from its description by Wang, Jin, Xu and Zhang (2011). Along each axis, the
warp and the steepness come from the window's two middle lines.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.frames.grid import Grid
from upreel.frames.plane import Geometry, Plane, PlaneScaler
from upreel.kernels.compiling import inline
from upreel.kernels.vector import Vector, maximum, splat, sqrt
from upreel.methods.wadi import asymmetry, keys_weights, warp, warp_reference, warp_terms
from upreel.methods.windows import Four, column_walk, dot, plane_kernel, window_samples, window_scaler

_LEAST_SUM = 0.05  # of an axis's weights: the outer two are negative, and can cancel weakened inner ones


def reference(source: Plane, geometry: Geometry, *, k: float, alpha: float, grid: Grid | None = None) -> NDArray:
    def axis_weights(one: NDArray, other: NDArray, s: NDArray) -> NDArray:
        weights = keys_weights(warp_reference((one, other), s, k / geometry.peak))
        for inner, outer in ((1, 0), (2, 3)):
            steepness = np.abs(one[inner] - one[outer]) + np.abs(other[inner] - other[outer])
            weights[inner] /= np.sqrt(1 + alpha / geometry.level * steepness)
        weights /= np.maximum(weights.sum(axis=0), _LEAST_SUM)
        weights[1:3] += (1 - weights.sum(axis=0)) / 2  # nothing, unless the divisor was guarded
        return weights

    window, s, t = window_samples(source, grid or Grid.centred(geometry))
    across, down = axis_weights(window[1], window[2], s), axis_weights(window[:, 1], window[:, 2], t)
    return np.sum(window * across * down[:, None], axis=(0, 1))


class _Settings(NamedTuple):
    strength: np.float32
    alpha: np.float32


@inline
def _survey(one: Four, other: Four, settings: _Settings) -> Any:
    """Of two middle lines: their mean asymmetry, and the factors of the two inner weights."""
    before = abs(one[1] - one[0]) + abs(other[1] - other[0])
    after = abs(one[2] - one[3]) + abs(other[2] - other[3])
    leaning = (asymmetry(one) + asymmetry(other)) * 0.5
    return leaning, 1 / sqrt(before * settings.alpha + 1), 1 / sqrt(after * settings.alpha + 1)


@inline
def _weights(survey: Any, s: Vector, reach: Vector) -> Four:
    s = warp(s, survey[0], reach)
    rest = 1 - s
    dip = s * rest * -0.5
    first, last = dip * rest, dip * s
    second, third = (rest - 2 * first + last) * survey[1], (s - 2 * last + first) * survey[2]
    share = 1 / maximum(dip + second + third, _LEAST_SUM)
    inner, lean = (1 - dip * share) * 0.5, (second - third) * share * 0.5
    return first * share, inner + lean, inner - lean, last * share


@inline
def _enter(taps: Four, _s: Vector, _settings: _Settings) -> Four:
    return taps


@inline
def _settle(rows: Any, s: Vector, settings: _Settings) -> Any:
    a, b, c, d = rows
    across = _weights(_survey(b, c, settings), s, s * (1 - s) * settings.strength)
    down = _survey((a[1], b[1], c[1], d[1]), (a[2], b[2], c[2], d[2]), settings)
    return (dot(a, across), dot(b, across), dot(c, across), dot(d, across)), down


@inline
def _emit(window: Any, _s: Vector, terms: NDArray, _settings: _Settings) -> Vector:
    values, survey = window
    return dot(values, _weights(survey, splat(terms[0]), splat(terms[1])))


_local_bicubic = plane_kernel(column_walk(_enter, _settle, _emit))


def build(geometry: Geometry, *, k: float, alpha: float, grid: Grid | None = None) -> PlaneScaler:
    grid, strength = grid or Grid.centred(geometry), k / geometry.peak
    settings = _Settings(np.float32(strength), np.float32(alpha / geometry.level))
    return window_scaler(_local_bicubic, grid, warp_terms(grid, strength), settings, geometry.peak)
