"""The kernels of `jbi`.

Each column of a band is done in stages, through a little scratch memory. In one loop, the square root and the guide
would hold up the sixteen weights that wait for them, for longer than the processor can look ahead.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.compiling import inline, kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros
from upreel.kernels.vector import (
    GAUSSIAN_GAIN,
    Vector,
    gaussian,
    load,
    load_ints,
    maximum,
    splat,
    sqrt,
    store,
    store_pixels,
)
from upreel.methods import wadi
from upreel.methods.windows import BAND, Four, Windows, dot, fill_band, four_taps, plane_kernel

LAST_RESORT = 1e-20  # added to the four middle weights, which take over where no sample is at all like the guide
_RESORT = LAST_RESORT * GAUSSIAN_GAIN


class Tuning(NamedTuple):
    strength: np.float32  # of the guide's warp
    nearness: np.float32  # a spatial weight is 2 ** (nearness * distance^2)
    spread: np.float32  # a range weight is 2 ** -(difference^2 / max(spread * variance, least))
    least: np.float32


class Column(NamedTuple):
    """The scratch memory: for each row of a band, vectors. A window has the number of its first row."""

    taps: NDArray[np.float32]  # (plane, input row * 4 + tap, lane); plane 0 is the guide at the input's samples
    sums: NDArray[np.float32]  # of each input row's four taps
    squares: NDArray[np.float32]
    warped: NDArray[np.float32]  # `wadi` across each input row
    strictness: NDArray[np.float32]  # of each window: a range weight is 2 ** -(strictness * difference)^2
    guide: NDArray[np.float32]  # at each output row


def make_column(planes: int) -> Column:
    rows = BAND + 3
    return Column(aligned_zeros((planes, 4 * rows, LANES)), *(aligned_zeros((rows, LANES)) for _ in Column._fields[1:]))


@inline
def _total(four: Four) -> Vector:
    return (four[0] + four[1]) + (four[2] + four[3])


@inline
def _four(vectors: NDArray, first: int) -> Four:
    at = first * LANES
    return load(vectors, at), load(vectors, at + LANES), load(vectors, at + 2 * LANES), load(vectors, at + 3 * LANES)


@inline
def _window(taps: NDArray, row: int) -> Any:
    return _four(taps, 4 * row), _four(taps, 4 * row + 4), _four(taps, 4 * row + 8), _four(taps, 4 * row + 12)


@inline
def _gather_row(band: NDArray, row: int, start: int, offsets: Vector, taps: NDArray) -> Four:
    four = four_taps(band, row, start, offsets)
    for tap in range(4):
        store(taps, (4 * row + tap) * LANES, four[tap])
    return four


@inline
def _gather_guide_row(band: NDArray, row: int, start: int, offsets: Vector, column: Column) -> Four:
    four = _gather_row(band, row, start, offsets, column.taps[0])
    store(column.sums, row * LANES, _total(four))
    store(column.squares, row * LANES, dot(four, four))
    return four


@inline
def _find_strictness(column: Column, rows: int, settings: Tuning) -> None:
    for row in range(rows - 3):
        mean = _total(_four(column.sums, row)) * (1 / 16)
        variance = _total(_four(column.squares, row)) * (1 / 16) - mean * mean
        store(column.strictness, row * LANES, 1 / sqrt(maximum(variance * settings.spread, settings.least)))


@inline
def _row_weights(likes: Four, aim: Vector, strictness: Vector, across: Four) -> Four:
    """`across` holds the spatial weights' logarithms, and `aim` is the guide times the strictness."""
    return (
        gaussian(aim - likes[0] * strictness, across[0]),
        gaussian(aim - likes[1] * strictness, across[1]),
        gaussian(aim - likes[2] * strictness, across[2]),
        gaussian(aim - likes[3] * strictness, across[3]),
    )


@inline
def _weights(likes: Any, guide: Vector, strictness: Vector, s: Vector, settings: Tuning) -> Any:
    """Without the spatial weights down, which `_mean` applies to whole rows."""
    aim, near = guide * strictness, settings.nearness
    across = (s + 1) * (s + 1) * near, s * s * near, (s - 1) * (s - 1) * near, (s - 2) * (s - 2) * near
    return (
        _row_weights(likes[0], aim, strictness, across),
        _row_weights(likes[1], aim, strictness, across),
        _row_weights(likes[2], aim, strictness, across),
        _row_weights(likes[3], aim, strictness, across),
    )


@inline
def _mean(window: Any, weights: Any, terms: NDArray) -> Vector:
    (a, b, c, d), (wa, wb, wc, wd) = window, weights
    down = splat(terms[2]), splat(terms[3]), splat(terms[4]), splat(terms[5])
    total = dot((dot(a, wa), dot(b, wb), dot(c, wc), dot(d, wd)), down)
    weight = dot((_total(wa), _total(wb), _total(wc), _total(wd)), down)
    return (_total((b[1], b[2], c[1], c[2])) * _RESORT + total) / (weight + 4 * _RESORT)


@inline
def _walk(windows: Windows, state: tuple[Tuning, Column], vector: int, top: int, bottom: int, target: NDArray) -> None:
    settings, column = state
    tops, start, x = windows.tops[top:bottom], windows.starts[vector], vector * LANES
    offsets, s, rows = load_ints(windows.offsets, x), load(windows.fractions, x), tops[-1] - tops[0] + 4
    terms, first, pixels = windows.terms[top:bottom], tops[0], target[top:bottom]
    for row in range(rows):
        four = _gather_guide_row(windows.band, row, start, offsets, column)
        store(column.warped, row * LANES, wadi.warped_across(four, s, settings))
    _find_strictness(column, rows, settings)
    for y in range(len(tops)):
        cubic = wadi.fit_cubic(_four(column.warped, tops[y] - first))
        store(column.guide, y * LANES, wadi.warped_down(cubic, s, terms[y], settings))
    for y in range(len(tops)):
        row = tops[y] - first
        window, strictness = _window(column.taps[0], row), load(column.strictness, row * LANES)
        weights = _weights(window, load(column.guide, y * LANES), strictness, s, settings)
        store_pixels(pixels, (y, x), _mean(window, weights, terms[y]), windows.peak, target.shape[1] - x)


self_guided = plane_kernel(_walk)


class Joint(NamedTuple):
    small: NDArray[np.float32]  # the guide at the input's samples
    guide: NDArray[np.float32]  # at the output's, with a vector's room behind it
    bands: NDArray[np.float32]  # as `Windows.band`, for each plane
    share: float
    windows: Windows
    settings: Tuning
    column: Column


@inline
def _walk_jointly(joint: Joint, vector: int, top: int, rows: int, targets: Any) -> None:
    windows, settings, column = joint.windows, joint.settings, joint.column
    tops, start, x = windows.tops[top : top + BAND], windows.starts[vector], vector * LANES
    offsets, s = load_ints(windows.offsets, x), load(windows.fractions, x)
    for row in range(rows):
        _gather_guide_row(windows.band, row, start, offsets, column)
        for plane in range(len(targets)):
            _gather_row(joint.bands[plane], row, start, offsets, column.taps[plane + 1])
    _find_strictness(column, rows, settings)
    for y in range(top, top + len(tops)):
        row, guide = windows.tops[y] - tops[0], load(joint.guide, (y, x))
        likes, terms = _window(column.taps[0], row), windows.terms[y]
        weights = _weights(likes, guide, load(column.strictness, row * LANES), s, settings)
        detail = (guide - _mean(likes, weights, terms)) * joint.share if joint.share else splat(0)
        for plane in range(len(targets)):
            pixels = _mean(_window(column.taps[plane + 1], row), weights, terms) + detail
            store_pixels(targets[plane], (y, x), pixels, windows.peak, joint.guide.shape[1] - x)


@kernel
def jointly(sources: Any, joint: Joint, targets: Any) -> None:
    for top in range(0, len(joint.guide), BAND):
        tops = joint.windows.tops[top : top + BAND]
        rows = fill_band(joint.small, tops, joint.windows.band)
        for plane in range(len(sources)):
            fill_band(sources[plane], tops, joint.bands[plane])
        for vector in range(len(joint.windows.starts)):
            _walk_jointly(joint, vector, top, rows, targets)
