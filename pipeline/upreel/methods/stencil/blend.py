"""Adds up every pixel's patch, in vector code.

A weight's values for the eight stencils share one vector, so `permute` looks it up for a whole run of pixels. A patch
turned by half a circle is that of the opposite neighbour, so sums and differences of opposite neighbours give two
entries for the price of one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.canvas import MARGIN
from upreel.kernels.compiling import inline, kernel, subroutine
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_copy, aligned_zeros, in_vectors
from upreel.kernels.vector import Vector, gather, load, load_ints, permute, splat, store, store_pixels
from upreel.methods.stencil.directions import Stencils
from upreel.methods.stencil.model import CENTRE, OUTSIDE, STENCILS


class _Tables(NamedTuple):
    weights: NDArray  # (entry of the patch's first half, term, stencil): of four sums, the centre, four differences
    ring: NDArray  # (vector, entry, lane): patches summed down the picture, not yet across
    finished: NDArray  # (entry, LANES + pixel): the entries that no later row adds to
    phases: NDArray  # (phase, pixel): one output row, before its phases are interleaved
    sources: NDArray  # (vector, lane): where in `phases` an output pixel lies
    first_row: int  # of the output, for the first row of stencils
    columns: int  # of a patch
    peak: int


class Blender:
    """`patches` is [stencil, neighbour, row, column], and `factors` are across and down."""

    def __init__(self, patches: NDArray, stencils: Stencils, width: int, factors: tuple[int, int], peak: int) -> None:
        (across, down), (rows, columns), pixels = factors, patches.shape[2:], stencils.numbers.shape[1]
        x = np.arange(width * across) + (columns - across) // 2
        self._numbers = stencils.numbers
        self._tables = _Tables(
            weights=_paired_weights(patches),
            ring=aligned_zeros((pixels // LANES, rows * columns, LANES)),
            finished=aligned_zeros((down * columns, LANES + pixels)),
            phases=aligned_zeros((across, pixels)),
            sources=aligned_copy(in_vectors(x % across * pixels + x // across + OUTSIDE), np.int32),
            first_row=-OUTSIDE * down - (rows - down) // 2,
            columns=columns,
            peak=peak,
        )

    def __call__(self, canvas: NDArray, target: NDArray) -> None:
        self._tables.ring.fill(0)
        _blend(canvas, self._numbers, self._tables, target)


def _paired_weights(patches: NDArray) -> NDArray:
    entries = patches.reshape(STENCILS, 9, -1).T
    half = entries[: (len(entries) + 1) // 2].copy()
    if len(entries) % 2:
        half[-1] /= 2  # the middle entry is its own opposite, and is added twice
    near, far = half[:, :CENTRE], half[:, :CENTRE:-1]
    terms = np.concatenate([(near + far) / 2, half[:, [CENTRE]], (near - far) / 2], axis=1)
    return aligned_copy(np.tile(terms, LANES // STENCILS))


@inline
def _sum_and_difference(canvas: NDArray, at: int, offset: int) -> tuple[Vector, Vector]:
    near, far = load(canvas, at - offset), load(canvas, at + offset)
    return near + far, near - far


@subroutine
def _add_row(canvas: NDArray, numbers: NDArray, y: int, tables: _Tables) -> None:
    weights, ring, finished, down = tables.weights, tables.ring, tables.finished, canvas.shape[1]
    entries = ring.shape[1]
    start = y * len(finished) % entries
    for vector in range(len(ring)):
        at = (MARGIN - OUTSIDE + y) * down + MARGIN - OUTSIDE + vector * LANES
        stencils, centre = load_ints(numbers, (y, vector * LANES)), load(canvas, at)
        pairs = (
            _sum_and_difference(canvas, at, down + 1),
            _sum_and_difference(canvas, at, down),
            _sum_and_difference(canvas, at, down - 1),
            _sum_and_difference(canvas, at, 1),
        )
        front = back = start
        for entry in range(len(weights)):
            even, odd = centre * permute(load(weights, (entry * 9 + CENTRE) * LANES), stencils), splat(0)
            for term in range(CENTRE):
                even += pairs[term][0] * permute(load(weights, (entry * 9 + term) * LANES), stencils)
                odd += pairs[term][1] * permute(load(weights, (entry * 9 + CENTRE + 1 + term) * LANES), stencils)
            back = (back if back else entries) - 1
            store(ring, (vector, front, 0), load(ring, (vector, front, 0)) + (even + odd))
            store(ring, (vector, back, 0), load(ring, (vector, back, 0)) + (even - odd))
            front = front + 1 if front + 1 < entries else 0
        front = start
        for entry in range(len(finished)):
            store(finished, (entry, LANES + vector * LANES), load(ring, (vector, front, 0)))
            store(ring, (vector, front, 0), splat(0))
            front = front + 1 if front + 1 < entries else 0


@subroutine
def _sum_across(tables: _Tables, row: int) -> None:
    finished, phases, columns = tables.finished, tables.phases, tables.columns
    factor = len(phases)
    for phase in range(factor):
        count = (columns - phase + factor - 1) // factor
        for x in range(0, phases.shape[1], LANES):
            total = splat(0)
            for back in range(count):
                total += load(finished, (row * columns + phase + back * factor, LANES + x - back))
            store(phases, (phase, x), total)


@kernel
def _blend(canvas: NDArray, numbers: NDArray, tables: _Tables, target: NDArray) -> None:
    height, width = target.shape
    factor = len(tables.finished) // tables.columns
    for y in range(len(numbers)):
        _add_row(canvas, numbers, y, tables)
        top = tables.first_row + y * factor
        for row in range(max(top, 0), min(top + factor, height)):
            _sum_across(tables, row - top)
            for x in range(0, width, LANES):
                pixels = gather(tables.phases, 0, load_ints(tables.sources, x))
                store_pixels(target, (row, x), pixels, tables.peak, width - x)
