"""`nearest`, `bilinear`, `bicubic`, `spline` and `lanczos`: fixed filters, through the polyphase kernel."""

import numpy as np
from numpy.typing import NDArray

from upreel.frames.grid import Axis, Grid
from upreel.frames.plane import Geometry, Plane, PlaneScaler
from upreel.methods import filters
from upreel.methods.resample import Resampler

_FIXED = {
    "nearest": filters.NEAREST,
    "bilinear": filters.BILINEAR,
    "spline": filters.SPLINE,
    "lanczos": filters.LANCZOS,
}
_SPLINE_MARGIN = 16  # pixels; the prefilter's memory falls by 3.7 with each


def _filter(shape: str, a: float) -> filters.Filter:
    return filters.keys(a) if shape == "bicubic" else _FIXED[shape]


def build(geometry: Geometry, *, shape: str, a: float = -0.5, grid: Grid | None = None) -> PlaneScaler:
    return Resampler(*filters.grid_taps(grid or Grid.centred(geometry), _filter(shape, a)), geometry.peak)


def reference(source: Plane, geometry: Geometry, *, shape: str, a: float = -0.5, grid: Grid | None = None) -> NDArray:
    grid = grid or Grid.centred(geometry)
    if shape == "spline":
        return _exact_spline(_exact_spline(source, grid.down).T, grid.across).T
    return filters.apply_taps(source, *filters.grid_taps(grid, _filter(shape, a)))


def _exact_spline(samples: NDArray, axis: Axis) -> NDArray:
    """Solves for the B-spline coefficients that pass through the samples, where the kernel uses a truncated filter."""
    knots = np.arange(-_SPLINE_MARGIN, axis.in_size + _SPLINE_MARGIN)
    extended = samples[np.clip(knots, 0, axis.in_size - 1)].astype(np.float64)
    coefficients = np.linalg.solve(filters.b_spline(knots[:, None] - knots), extended)
    return filters.b_spline(axis.positions[:, None] - knots) @ coefficients
