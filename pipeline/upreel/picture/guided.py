"""Guided colour: Lanczos, plus the detail that luma shows it to have missed.

    colour = Lanczos(source colour) + slope * (guide - Lanczos(small guide))

The bracket is what luma loses on colour's way, down and up again. The slope says how colour changes with luma nearby:
it is their regression over 3x3 source samples, on the finest detail that they have, times the squared correlation.
So colour that is soft, or that goes its own way, stays Lanczos. To first order this is the difference between joint
bilateral interpolation with the guide and with its blurred copy, at a fraction of that cost.

R, G and B each hold luma itself: with `share` = 1 they take all of its detail, and the slope is that of the rest.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from upreel.frames.lattice import Lattices
from upreel.frames.plane import Plane
from upreel.kernels.compiling import inline, kernel, subroutine
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros, repeat_ends, whole_vectors, widen_row
from upreel.kernels.vector import Vector, load, maximum, minimum, splat, store, store_pixels
from upreel.methods.filters import BILINEAR, LANCZOS, Filter, Taps, apply_taps, grid_taps
from upreel.methods.resample import Tables, make_tables, resample_row
from upreel.picture.guides import guide_taps, small_guide_taps

# Fitted on photographs and video with sharp and with softened colour, none of them a test picture.
STRENGTH = 0.85
_NOISE = 9.0  # added to each sum of nine squares, in 8-bit levels squared
_STEEPEST = 2.0

_LAPLACIAN_TWICE = (
    np.array([[0, 0, 1, 0, 0], [0, 2, -8, 2, 0], [1, -8, 20, -8, 1], [0, 2, -8, 2, 0], [0, 0, 1, 0, 0]]) / 16
)
_RING = 8  # rows kept at the source colour's size: Lanczos reads from 2 before a row, and slopes look 4 past it
_MARGIN = LANES


def reference(
    luma: NDArray, guide: NDArray, colour: NDArray, lattices: Lattices, depth: int, share: float, strength: float
) -> NDArray:
    """The twin, for one plane. `luma` is the source's, and `guide` the luma that `guide_taps` starts from."""

    def convolve(plane: NDArray, weights: NDArray) -> NDArray:
        padded = np.pad(plane, len(weights) // 2, mode="edge")
        return np.tensordot(sliding_window_view(padded, weights.shape), weights, 2)

    small, box, noise = apply_taps(luma, *small_guide_taps(lattices)), np.ones((3, 3)), _noise(depth)
    x, y = convolve(small, _LAPLACIAN_TWICE), convolve(colour - share * small, _LAPLACIAN_TWICE)
    xx, xy, yy = convolve(x * x, box) + noise, convolve(x * y, box), convolve(y * y, box) + noise
    slope = np.clip(strength * xy / xx * xy**2 / (xx * yy), -_STEEPEST, _STEEPEST) + share
    lanczos, bilinear = (grid_taps(lattices.colour_grid, shape) for shape in (LANCZOS, BILINEAR))
    missed = apply_taps(guide, *guide_taps(lattices)) - apply_taps(small, *lanczos)
    return apply_taps(colour, *lanczos) + apply_taps(slope, *bilinear) * missed


def _noise(depth: int) -> float:
    return _NOISE * (((1 << depth) - 1) / 255) ** 2


class _Rings(NamedTuple):
    """Each is (plane, row modulo _RING, _MARGIN + column). Plane 0 is luma."""

    samples: NDArray[np.float32]
    details: NDArray[np.float32]
    slopes: NDArray[np.float32]


class _Plan(NamedTuple):
    small_guide: Tables
    guide: Tables
    lanczos: Tables  # these two read rings
    bilinear: Tables
    steps: NDArray[np.int32]  # for each output row, how often `_advance` must have run
    rings: _Rings
    lines: NDArray[np.float32]  # four rows of output
    share: np.float32
    strength: np.float32
    noise: np.float32
    peak: float


@inline
def _slot(y: int, height: int) -> int:
    return min(max(y, 0), height - 1) % _RING


@inline
def _pair(row: NDArray, x: int, reach: int) -> Vector:
    return load(row, x - reach) + load(row, x + reach)


@subroutine
def _find_detail(ring: NDArray, y: int, height: int, width: int, detail: NDArray) -> None:
    top, above, here = ring[_slot(y - 2, height)], ring[_slot(y - 1, height)], ring[y % _RING]
    below, bottom = ring[_slot(y + 1, height)], ring[_slot(y + 2, height)]
    for x in range(_MARGIN, _MARGIN + width, LANES):
        near = _pair(here, x, 1) + load(above, x) + load(below, x)
        far = _pair(here, x, 2) + load(top, x) + load(bottom, x)
        diagonal = _pair(above, x, 1) + _pair(below, x, 1)
        store(detail, x, load(here, x) * (20 / 16) - near * (8 / 16) + diagonal * (2 / 16) + far * (1 / 16))
    repeat_ends(detail, _MARGIN, width)


@inline
def _find_slopes(plan: _Plan, plane: int, y: int, height: int, width: int) -> None:
    luma, colour, slopes = plan.rings.details[0], plan.rings.details[plane], plan.rings.slopes[plane, y % _RING]
    rows = _slot(y - 1, height), _slot(y, height), _slot(y + 1, height)
    for x in range(_MARGIN, _MARGIN + width, LANES):
        xx, xy, yy = splat(plan.noise), splat(0), splat(plan.noise)
        for row in range(3):
            for column in range(3):
                at = rows[row] * luma.shape[1] + x + column - 1
                across = load(luma, at)
                up = load(colour, at) - across * plan.share
                xx, xy, yy = across * across + xx, across * up + xy, up * up + yy
        slope = xy / xx
        slope *= slope * xy / yy * plan.strength
        store(slopes, x, minimum(maximum(slope, -_STEEPEST), _STEEPEST) + plan.share)
    repeat_ends(slopes, _MARGIN, width)


@inline
def _advance(luma: NDArray, sources: Any, plan: _Plan, y: int) -> None:
    """Takes in source row y, which completes the details of row y - 2 and the slopes of row y - 3."""
    (height, width), rings = sources[0].shape, plan.rings
    if y < height:
        row = rings.samples[0, y % _RING]
        resample_row(luma, plan.small_guide, y, row[_MARGIN:], 0.0)
        repeat_ends(row, _MARGIN, width)
        for plane in range(len(sources)):
            widen_row(sources[plane], y, rings.samples[plane + 1, y % _RING], _MARGIN)
    if 0 <= y - 2 < height:
        for plane in range(len(sources) + 1):
            _find_detail(rings.samples[plane], y - 2, height, width, rings.details[plane, (y - 2) % _RING])
    if y >= 3:
        for plane in range(len(sources)):
            _find_slopes(plan, plane + 1, y - 3, height, width)


@kernel
def _guided(luma: NDArray, guide: NDArray, sources: Any, plan: _Plan, targets: Any) -> None:
    sharp, soft, colour, slope = plan.lines[0], plan.lines[1], plan.lines[2], plan.lines[3]
    (height, width), step = targets[0].shape, np.intp(0)
    for y in range(height):
        while step < plan.steps[y]:
            _advance(luma, sources, plan, step)
            step += 1
        resample_row(guide, plan.guide, y, sharp, 0.0)
        resample_row(plan.rings.samples[0], plan.lanczos, y, soft, 0.0)
        for plane in range(len(sources)):
            resample_row(plan.rings.samples[plane + 1], plan.lanczos, y, colour, 0.0)
            resample_row(plan.rings.slopes[plane + 1], plan.bilinear, y, slope, 0.0)
            target = targets[plane][y]
            for x in range(0, width, LANES):
                pixels = load(slope, x) * (load(sharp, x) - load(soft, x)) + load(colour, x)
                store_pixels(target, x, pixels, plan.peak, width - x)


def _ring_tables(lattices: Lattices, shape: Filter, ring_width: int) -> tuple[Tables, NDArray]:
    """Tables that read a ring instead of a plane, and the last source row that each output row needs."""
    across, down = grid_taps(lattices.colour_grid, shape)
    tables = make_tables(Taps(ring_width, across.first + _MARGIN, across.weights), down)
    return tables._replace(rows=tables.rows % _RING), down.indices.max(axis=1)


class GuidedColour:
    """Enlarges colour planes, row by row, with a few rows of state."""

    def __init__(self, lattices: Lattices, planes: int, depth: int, share: float, strength: float = STRENGTH) -> None:
        ring_width = _MARGIN + whole_vectors(lattices.source_colour.size[0]) + LANES
        lanczos, last_sample = _ring_tables(lattices, LANCZOS, ring_width)
        bilinear, last_slope = _ring_tables(lattices, BILINEAR, ring_width)
        self._plan = _Plan(
            small_guide=make_tables(*small_guide_taps(lattices)),
            guide=make_tables(*guide_taps(lattices)),
            lanczos=lanczos,
            bilinear=bilinear,
            steps=np.maximum(last_sample + 1, last_slope + 4).astype(np.int32),
            rings=_Rings(*(aligned_zeros((planes + 1, _RING, ring_width)) for _ in _Rings._fields)),
            lines=aligned_zeros((4, whole_vectors(lattices.target_colour.size[0]))),
            share=np.float32(share),
            strength=np.float32(strength),
            noise=np.float32(_noise(depth)),
            peak=float((1 << depth) - 1),
        )

    def __call__(self, luma: Plane, guide: Plane, sources: Sequence[Plane], targets: Sequence[Plane]) -> None:
        _guided(luma, guide, tuple(sources), self._plan, tuple(targets))
