"""`jbi`: joint bilateral interpolation (Wang, Jin, Xu and Zhang, 2011).

Each output pixel is a mean of its 4x4 window, weighted by distance and by likeness to a guide, which is `wadi`.
`build` enlarges one plane. `build_joint` and `JointFilter` give several planes the weights of one guide.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.frames.grid import Grid
from upreel.frames.plane import Geometry, Plane, PlaneScaler, check_shapes
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros
from upreel.methods import wadi
from upreel.methods.bilateral import LAST_RESORT, Joint, Tuning, jointly, make_column, self_guided
from upreel.methods.luminance import luminance, luminance_reference
from upreel.methods.parameters import AUTO
from upreel.methods.windows import TAPS, make_windows, window_samples, window_scaler

_LEAST_SIGMA_R = 0.5  # 8-bit levels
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
    weights[1:3, 1:3] += LAST_RESORT
    return np.sum(weights * window_samples(plane, grid)[0], axis=(0, 1)) / weights.sum(axis=(0, 1))


def reference(source: NDArray, geometry: Geometry, *, k: float, grid: Grid | None = None, **sigmas: Any) -> NDArray:
    """`source` is a plane, or R, G and B planes on the first axis."""
    grid = grid or Grid.centred(geometry)
    small = source if source.ndim == 2 else luminance_reference(source)
    guide = wadi.reference(small, geometry, k=k, grid=grid)
    planes = source.reshape(-1, *small.shape)
    results = [filter_reference(plane, small, guide, grid, Sigmas(**sigmas), geometry.level) for plane in planes]
    return results[0] if source.ndim == 2 else np.stack(results)


def _tables(grid: Grid, sigmas: Sigmas, level: float, strength: float = 0.0) -> tuple[NDArray, Tuning]:
    """Each output row's terms (the warp's two, and the four spatial weights down), and the settings."""
    nearness = -_GAUSS / sigmas.sigma_d**2
    down = np.exp2(nearness * (TAPS - grid.down.cells()[1][:, None]) ** 2)
    spread, least = (sigmas.spread, 0.0) if sigmas.sigma_r == AUTO else (0.0, float(sigmas.sigma_r))
    least = max(least, _LEAST_SIGMA_R) * level
    settings = Tuning(*map(np.float32, (strength, nearness, spread**2 / _GAUSS, least**2 / _GAUSS)))
    return np.column_stack([wadi.warp_terms(grid, strength), down]), settings


def build(geometry: Geometry, *, k: float, grid: Grid | None = None, **sigmas: Any) -> PlaneScaler:
    grid = grid or Grid.centred(geometry)
    terms, settings = _tables(grid, Sigmas(**sigmas), geometry.level, k / geometry.peak)
    return window_scaler(self_guided, grid, terms, (settings, make_column(1)), geometry.peak)


class JointFilter:
    """Enlarges several planes with one set of weights. Fill `small` and `guide` (see `filter_reference`), then call it.

    With `share` = 1 the filter takes only each plane's difference from the guide, and the guide is added back.
    """

    def __init__(self, grid: Grid, planes: int, depth: int, sigmas: Sigmas, share: float = 0.0) -> None:
        peak = (1 << depth) - 1
        terms, settings = _tables(grid, sigmas, peak / 255)
        windows, (height, width) = make_windows(grid, terms, peak), grid.out_shape
        self.small = np.zeros(grid.in_shape, np.float32)
        self.guide = np.zeros(height * width + LANES, np.float32)[:-LANES].reshape(height, width)
        bands = aligned_zeros((planes, *windows.band.shape))
        self._joint = Joint(self.small, self.guide, bands, float(share), windows, settings, make_column(planes + 1))
        self._shapes = [grid.in_shape] * planes + [grid.out_shape] * planes

    def __call__(self, sources: Sequence[Plane], targets: Sequence[Plane]) -> None:
        check_shapes([plane.shape for plane in (*sources, *targets)], self._shapes)
        jointly(tuple(sources), self._joint, tuple(targets))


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
