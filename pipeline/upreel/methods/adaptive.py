"""`adaptive`: bilinear in smooth tiles of the output, and bicubic in the others.

A tile is smooth when no second difference of the input under it reaches the threshold. Along an axis, bicubic lies
within an eighth of the second difference from bilinear, which is why the tiles' borders do not show.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.frames.grid import Axis, Grid
from upreel.frames.plane import Geometry, Plane, PlaneScaler
from upreel.kernels.compiling import inline, kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_copy, aligned_zeros, whole_vectors
from upreel.kernels.vector import Vector, any_lane, load, maximum, splat, store
from upreel.methods import linear
from upreel.methods.wadi import keys_weights
from upreel.methods.windows import BAND, MARGIN, Four, Windows, column_walk, dot, fill_band, window_scaler

TILE = BAND  # output pixels each way, whatever the processor's vectors hold


def _tile_spans(axis: Axis) -> NDArray:
    """For each tile, the first input sample that bilinear reads, and the one after its last."""
    before = axis.cells()[0]
    firsts = np.arange(0, axis.out_size, TILE)
    return np.column_stack([before[firsts], before[np.minimum(firsts + TILE, axis.out_size) - 1] + 2])


def smooth_tiles(source: Plane, geometry: Geometry, threshold: float) -> NDArray[np.bool_]:
    grid = Grid.centred(geometry)
    padded = np.pad(source.astype(np.float64), 2, mode="edge")
    across, down = np.diff(padded[1:-1], 2, axis=1), np.diff(padded[:, 1:-1], 2, axis=0)
    rough = np.maximum(np.abs(across), np.abs(down)) >= threshold * geometry.level  # from sample -1 on
    rows, columns = _tile_spans(grid.down) + 1, _tile_spans(grid.across) + 1
    return np.array([[not rough[top:bottom, left:right].any() for left, right in columns] for top, bottom in rows])


def reference(source: Plane, geometry: Geometry, *, threshold: float) -> NDArray:
    smooth = smooth_tiles(source, geometry, threshold).repeat(TILE, axis=0).repeat(TILE, axis=1)
    bilinear, bicubic = (linear.reference(source, geometry, shape=shape) for shape in ("bilinear", "bicubic"))
    return np.where(smooth[: geometry.out_height, : geometry.out_width], bilinear, bicubic)


class _Settings(NamedTuple):
    threshold: np.float32
    spans: NDArray[np.int32]  # `_tile_spans` across
    roughness: NDArray[np.float32]  # the largest second difference in each column of a band
    lanes: NDArray[np.float32]  # 0, 1, 2, ...


@inline
def _linear_across(taps: Four, s: Vector, _settings: _Settings) -> Vector:
    return (taps[2] - taps[1]) * s + taps[1]


@inline
def _linear_down(rows: Four, _s: Vector, terms: NDArray, _settings: _Settings) -> Vector:
    return (rows[2] - rows[1]) * terms[4] + rows[1]


@inline
def _cubic_across(taps: Four, s: Vector, _settings: _Settings) -> Vector:
    first, last = s * (1 - s) * (1 - s) * -0.5, s * s * (1 - s) * -0.5
    return dot(taps, (first, 1 - s - 2 * first + last, s - 2 * last + first, last))


@inline
def _cubic_down(rows: Four, _s: Vector, terms: NDArray, _settings: _Settings) -> Vector:
    return dot(rows, (splat(terms[0]), splat(terms[1]), splat(terms[2]), splat(terms[3])))


@inline
def _keep(rows: Four, _s: Vector, _settings: _Settings) -> Four:
    return rows


_walk_smooth = column_walk(_linear_across, _keep, _linear_down)
_walk_rough = column_walk(_cubic_across, _keep, _cubic_down)


@inline
def _measure_roughness(band: NDArray, count: int, roughness: NDArray) -> None:
    stride = band.shape[1]
    for x in range(0, stride - LANES, LANES):
        above, here, largest = load(band, x), load(band, stride + x), splat(0)
        for row in range(1, count - 1):
            at = row * stride + x
            below = load(band, at + stride)
            across, down = load(band, at - 1) + load(band, at + 1) - 2 * here, above + below - 2 * here
            largest = maximum(largest, maximum(abs(across), abs(down)))
            above, here = here, below
        store(roughness, x, largest)


@inline
def _is_rough(settings: _Settings, tile: int) -> bool:
    x, stop = MARGIN + settings.spans[tile, 0], MARGIN + settings.spans[tile, 1]
    while x < stop:
        if any_lane((load(settings.roughness, x) >= settings.threshold) & (load(settings.lanes, 0) < stop - x)):
            return True
        x += LANES
    return False


@kernel
def _adaptive(source: NDArray, windows: Windows, settings: Any, target: NDArray) -> None:
    for top in range(0, len(target), BAND):
        bottom = min(top + BAND, len(target))
        count = fill_band(source, windows.tops[top:bottom], windows.band)
        _measure_roughness(windows.band, count, settings.roughness)
        for vector in range(len(windows.starts)):
            if _is_rough(settings, vector * LANES // TILE):
                _walk_rough(windows, settings, vector, top, bottom, target)
            else:
                _walk_smooth(windows, settings, vector, top, bottom, target)


def build(geometry: Geometry, *, threshold: float) -> PlaneScaler:
    grid = Grid.centred(geometry)
    t = grid.down.cells()[1]
    settings = _Settings(
        threshold=np.float32(threshold * geometry.level),
        spans=_tile_spans(grid.across).astype(np.int32),
        roughness=aligned_zeros((MARGIN + whole_vectors(geometry.in_width) + 3 * LANES,)),
        lanes=aligned_copy(np.arange(LANES)),
    )
    return window_scaler(_adaptive, grid, np.column_stack([*keys_weights(t), t]), settings, geometry.peak)
