"""`jbi`: joint bilateral interpolation (Wang, Jin, Xu and Zhang, 2011).

Each output pixel is a mean of its 4x4 window, weighted by distance and by likeness to a guide, which is `wadi`.
`build` enlarges one plane. `build_joint` and `JointFilter` give several planes the weights of one guide.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.methods import wadi
from upreel.methods.compiling import inline, kernel
from upreel.methods.grid import Grid
from upreel.methods.luminance import luminance, luminance_reference
from upreel.methods.parameters import AUTO
from upreel.methods.plane import Geometry, Plane, PlaneScaler, check_shapes
from upreel.methods.processor import LANES
from upreel.methods.rows import aligned_zeros
from upreel.methods.vector import Vector, load, load_ints, maximum, rough_exp2, splat, sqrt, store_pixels
from upreel.methods.windows import (
    BAND,
    TAPS,
    Four,
    Windows,
    column_walk,
    dot,
    fill_band,
    four_taps,
    make_windows,
    plane_kernel,
    window_samples,
    window_scaler,
)

_LEAST_SIGMA_R = 0.5  # 8-bit levels
_LAST_RESORT = 1e-20  # the weight of a plain value, which takes over where no sample is at all like the guide
_GAUSS = 0.5 * math.log2(math.e)  # exp(-x^2 / 2) is 2 ** (-_GAUSS * x^2)


class Sigmas(NamedTuple):
    """The defaults are the paper's."""

    sigma_d: float = 0.88  # input pixels
    sigma_r: float | str = AUTO  # 8-bit levels, or `spread` times the window's standard deviation
    spread: float = 0.5


def filter_reference(
    plane: NDArray, small: NDArray, guide: NDArray, grid: Grid, sigmas: Sigmas, level: float
) -> NDArray:
    """`plane` enlarged, where `small` is the guide at its samples, and `guide` at the output's."""
    likes, s, t = window_samples(small, grid)
    sigma_r = sigmas.spread * likes.std(axis=(0, 1)) if sigmas.sigma_r == AUTO else float(sigmas.sigma_r) * level
    sigma_r = np.maximum(sigma_r, _LEAST_SIGMA_R * level)
    distance = (TAPS[:, None, None, None] - t) ** 2 + (TAPS[:, None, None] - s) ** 2
    weights = np.exp(-distance / (2 * sigmas.sigma_d**2) - (guide - likes) ** 2 / (2 * sigma_r**2))
    weights[1:3, 1:3] += _LAST_RESORT
    return np.sum(weights * window_samples(plane, grid)[0], axis=(0, 1)) / weights.sum(axis=(0, 1))


def reference(source: NDArray, geometry: Geometry, *, k: float, grid: Grid | None = None, **sigmas: Any) -> NDArray:
    """`source` is a plane, or R, G and B planes on the first axis."""
    grid = grid or Grid.centred(geometry)
    small = source if source.ndim == 2 else luminance_reference(source)
    guide = wadi.reference(small, geometry, k=k, grid=grid)
    planes = source.reshape(-1, *small.shape)
    results = [filter_reference(plane, small, guide, grid, Sigmas(**sigmas), geometry.level) for plane in planes]
    return results[0] if source.ndim == 2 else np.stack(results)


class _Settings(NamedTuple):
    strength: np.float32  # of the guide's warp
    nearness: np.float32  # a spatial weight is 2 ** (nearness * distance^2)
    spread: np.float32  # sigma_r^2 / _GAUSS is spread * variance, or `least` if that is more
    least: np.float32


def _tables(grid: Grid, sigmas: Sigmas, level: float, strength: float = 0.0) -> tuple[NDArray, _Settings]:
    """Each output row's terms (the warp's two, and the four spatial weights down), and the settings."""
    nearness = -_GAUSS / sigmas.sigma_d**2
    down = np.exp2(nearness * (TAPS - grid.down.cells()[1][:, None]) ** 2)
    spread, least = (sigmas.spread, 0.0) if sigmas.sigma_r == AUTO else (0.0, float(sigmas.sigma_r))
    least = max(least, _LEAST_SIGMA_R) * level
    settings = _Settings(*np.float32([strength, nearness, spread**2 / _GAUSS, least**2 / _GAUSS]))  # type: ignore
    return np.column_stack([wadi.warp_terms(grid, strength), down]), settings


@inline
def _total(four: Four) -> Vector:
    return (four[0] + four[1]) + (four[2] + four[3])


@inline
def _moments(taps: Four) -> Any:
    return _total(taps), dot(taps, taps)


@inline
def _strictness(a: Any, b: Any, c: Any, d: Any, settings: _Settings) -> Vector:
    """From four rows' moments: the factor of a difference, such that the range weight is 2 ** -(their product^2)."""
    mean, square = _total((a[0], b[0], c[0], d[0])) * (1 / 16), _total((a[1], b[1], c[1], d[1])) * (1 / 16)
    return 1 / sqrt(maximum((square - mean * mean) * settings.spread, settings.least))


@inline
def _weight(like: Vector, aim: Vector, strictness: Vector, distance: Vector, settings: _Settings) -> Vector:
    difference = aim - like * strictness
    return rough_exp2(distance * distance * settings.nearness - difference * difference)


@inline
def _row_weights(likes: Four, aim: Vector, strictness: Vector, s: Vector, settings: _Settings) -> Four:
    """Without the row's own spatial weight. `aim` is the guide times the strictness."""
    return (
        _weight(likes[0], aim, strictness, s + 1, settings),
        _weight(likes[1], aim, strictness, s, settings),
        _weight(likes[2], aim, strictness, s - 1, settings),
        _weight(likes[3], aim, strictness, s - 2, settings),
    )


@inline
def _weights(likes: Any, guide: Vector, strictness: Vector, s: Vector, settings: _Settings) -> Any:
    aim = guide * strictness
    return (
        _row_weights(likes[0], aim, strictness, s, settings),
        _row_weights(likes[1], aim, strictness, s, settings),
        _row_weights(likes[2], aim, strictness, s, settings),
        _row_weights(likes[3], aim, strictness, s, settings),
    )


@inline
def _mean(window: Any, weights: Any, terms: NDArray) -> Vector:
    (a, b, c, d), (wa, wb, wc, wd) = window, weights
    down = splat(terms[2]), splat(terms[3]), splat(terms[4]), splat(terms[5])
    total = dot((dot(a, wa), dot(b, wb), dot(c, wc), dot(d, wd)), down)
    weight = dot((_total(wa), _total(wb), _total(wc), _total(wd)), down)
    return (_total((b[1], b[2], c[1], c[2])) * _LAST_RESORT + total) / (weight + 4 * _LAST_RESORT)


@inline
def _enter(taps: Four, s: Vector, settings: _Settings) -> Any:
    return taps, wadi.warped_across(taps, s, settings), _moments(taps)


@inline
def _settle(rows: Any, _s: Vector, settings: _Settings) -> Any:
    a, b, c, d = rows
    cubic = wadi.fit_cubic((a[1], b[1], c[1], d[1]))
    return (a[0], b[0], c[0], d[0]), cubic, _strictness(a[2], b[2], c[2], d[2], settings)


@inline
def _emit(state: Any, s: Vector, terms: NDArray, settings: _Settings) -> Vector:
    window, cubic, strictness = state
    guide = wadi.warped_down(cubic, s, terms, settings)
    return _mean(window, _weights(window, guide, strictness, s, settings), terms)


_jbi = plane_kernel(column_walk(_enter, _settle, _emit))


def build(geometry: Geometry, *, k: float, grid: Grid | None = None, **sigmas: Any) -> PlaneScaler:
    grid = grid or Grid.centred(geometry)
    terms, settings = _tables(grid, Sigmas(**sigmas), geometry.level, k / geometry.peak)
    return window_scaler(_jbi, grid, terms, settings, geometry.peak)


@inline
def _window(band: NDArray, row: int, start: int, offsets: Vector) -> Any:
    return (
        four_taps(band, row, start, offsets),
        four_taps(band, row + 1, start, offsets),
        four_taps(band, row + 2, start, offsets),
        four_taps(band, row + 3, start, offsets),
    )


@kernel
def _joint(
    sources: Any,
    small: NDArray,
    guide: NDArray,
    windows: Windows,
    bands: NDArray,
    settings: _Settings,
    share: float,
    targets: Any,
) -> None:
    height, width = targets[0].shape
    for top in range(0, height, BAND):
        tops = windows.tops[top : top + BAND]
        fill_band(small, tops, windows.band)
        for plane in range(len(sources)):
            fill_band(sources[plane], tops, bands[plane])
        for vector in range(len(windows.starts)):
            start, x = windows.starts[vector], vector * LANES
            offsets, s = load_ints(windows.offsets, x), load(windows.fractions, x)
            for y in range(top, top + len(tops)):
                row, terms, aim = windows.tops[y] - tops[0], windows.terms[y], load(guide, (y, x))
                a, b, c, d = likes = _window(windows.band, row, start, offsets)
                strictness = _strictness(_moments(a), _moments(b), _moments(c), _moments(d), settings)
                weights = _weights(likes, aim, strictness, s, settings)
                detail = (aim - _mean(likes, weights, terms)) * share if share else splat(0)
                for plane in range(len(sources)):
                    pixels = _mean(_window(bands[plane], row, start, offsets), weights, terms) + detail
                    store_pixels(targets[plane], (y, x), pixels, windows.peak, width - x)


class JointFilter:
    """Enlarges several planes with one set of weights. Fill `small` and `guide` (see `filter_reference`), then call it.

    With `share` = 1 the filter takes only each plane's difference from the guide, and the guide is added back.
    """

    def __init__(self, grid: Grid, planes: int, depth: int, sigmas: Sigmas, share: float = 0.0) -> None:
        peak = (1 << depth) - 1
        terms, self._settings = _tables(grid, sigmas, peak / 255)
        self._windows = make_windows(grid, terms, peak)
        self._bands = aligned_zeros((planes, *self._windows.band.shape))
        self._share = float(share)
        self.small = np.zeros(grid.in_shape, np.float32)
        height, width = grid.out_shape
        # The kernel reads whole vectors, so the last row needs room behind it.
        self.guide = np.zeros(height * width + LANES, np.float32)[:-LANES].reshape(height, width)

    def __call__(self, sources: Sequence[Plane], targets: Sequence[Plane]) -> None:
        planned = [self.small.shape] * len(self._bands) + [self.guide.shape] * len(self._bands)
        check_shapes([plane.shape for plane in (*sources, *targets)], planned)
        tables = self._windows, self._bands, self._settings, self._share
        _joint(tuple(sources), self.small, self.guide, *tables, tuple(targets))


def build_joint(
    geometry: Geometry, *, k: float, grid: Grid | None = None, **sigmas: Any
) -> Callable[[Sequence[Plane], Sequence[Plane]], None]:
    """For R, G and B planes: one guide, made from their luminance, weighs all three."""
    grid = grid or Grid.centred(geometry)
    joint, make_guide = JointFilter(grid, 3, geometry.depth, Sigmas(**sigmas)), wadi.build(geometry, k=k, grid=grid)

    def scale(sources: Sequence[Plane], targets: Sequence[Plane]) -> None:
        luminance(sources, joint.small)
        make_guide(joint.small, joint.guide)  # type: ignore[arg-type]
        joint(sources, targets)

    return scale
