"""What the methods that read a 4x4 window share: a walk over the plane that keeps the window in registers.

The output is made in bands of rows. Within a band, each column of LANES pixels is walked from top to bottom, so a
new input row costs four permutes, and whatever a method works out from a row or a window serves all its output rows.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.frames.grid import Grid
from upreel.frames.plane import PlaneScaler, check_shapes
from upreel.kernels.compiling import inline, kernel, subroutine
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_copy, aligned_zeros, in_vectors, whole_vectors, widen_row
from upreel.kernels.vector import Vector, load, load_ints, permute, store_pixels

BAND = 16  # output rows
MARGIN = LANES  # where the input's first column lies in a band's rows
TAPS = np.arange(-1, 3)  # of a window, from the input sample at or before the output sample

Four = tuple[Vector, Vector, Vector, Vector]


class Windows(NamedTuple):
    starts: NDArray[np.int32]  # (vector,): where in a band's row the first lane's window starts
    offsets: NDArray[np.int32]  # (vector, lane): each lane's window, from that start
    fractions: NDArray[np.float32]  # (vector, lane): how far the pixel lies between its two middle columns
    tops: NDArray[np.int32]  # (output row,): the window's first input row, which may lie outside the plane
    terms: NDArray[np.float32]  # (output row, n): whatever the method wants to know about that row
    band: NDArray[np.float32]  # the input rows under one band
    peak: float


def make_windows(grid: Grid, terms: NDArray, peak: float) -> Windows:
    if max(grid.across.step, grid.down.step) > 1:
        raise ValueError("a method's window cannot shrink a plane")
    columns, fractions = map(in_vectors, grid.across.cells())
    return Windows(
        starts=(columns[:, 0] + TAPS[0] + MARGIN).astype(np.int32),
        offsets=aligned_copy(columns - columns[:, :1], np.int32),
        fractions=aligned_copy(fractions),
        tops=(grid.down.cells()[0] + TAPS[0]).astype(np.int32),
        terms=np.ascontiguousarray(terms, np.float32),
        band=aligned_zeros((BAND + 3, MARGIN + whole_vectors(grid.across.in_size) + 3 * LANES)),
        peak=float(peak),
    )


def window_samples(source: NDArray, grid: Grid) -> tuple[NDArray, NDArray, NDArray]:
    """For twins: every output pixel's window as (row, column, y, x), and its fractions across and down."""
    (columns, across), (rows, down) = grid.across.cells(), grid.down.cells()
    rows = np.clip(rows + TAPS[:, None], 0, source.shape[0] - 1)
    columns = np.clip(columns + TAPS[:, None], 0, source.shape[1] - 1)
    return source[rows[:, None, :, None], columns[None, :, None, :]].astype(np.float64), across, down[:, None]


@subroutine
def fill_band(source: NDArray, tops: NDArray, band: NDArray) -> int:
    """Widens the input rows under the output rows that have these `tops`, and says how many they are."""
    count = tops[-1] - tops[0] + 4
    for row in range(count):
        widen_row(source, tops[0] + row, band[row], MARGIN)
    return count


@inline
def four_taps(band: NDArray, row: int, start: int, offsets: Vector) -> Four:
    """One row of each lane's window."""
    at = row * band.shape[1] + start
    return (
        permute(load(band, at), offsets),
        permute(load(band, at + 1), offsets),
        permute(load(band, at + 2), offsets),
        permute(load(band, at + 3), offsets),
    )


@inline
def dot(a: Four, b: Four) -> Vector:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


def column_walk(enter: Callable[..., Any], settle: Callable[..., Any], emit: Callable[..., Any]) -> Any:
    """Joins a method's three steps into the walk down one column of one band. `s` is the fraction across.

    enter(taps, s, settings)             per input row: what to keep of its four taps
    settle(rows, s, settings)            per window: what to keep of the last four rows
    emit(window, s, terms, settings)     per output row, with that row's terms: the pixels
    """

    @inline
    def walk(windows: Windows, settings: Any, vector: int, top: int, bottom: int, target: NDArray) -> None:
        band, start, x = windows.band, windows.starts[vector], vector * LANES
        offsets, s = load_ints(windows.offsets, x), load(windows.fractions, x)
        first = enter(four_taps(band, 0, start, offsets), s, settings)
        second = enter(four_taps(band, 1, start, offsets), s, settings)
        third = enter(four_taps(band, 2, start, offsets), s, settings)
        y, newest = np.uintp(top), 3
        while y < np.uintp(bottom):
            fourth = enter(four_taps(band, newest, start, offsets), s, settings)
            window, served = settle((first, second, third, fourth), s, settings), windows.tops[y]
            while True:
                pixels = emit(window, s, windows.terms[y], settings)
                store_pixels(target, (y, x), pixels, windows.peak, target.shape[1] - x)
                y += np.uintp(1)
                if y == np.uintp(bottom) or windows.tops[y] != served:
                    break
            first, second, third, newest = second, third, fourth, newest + 1

    return walk


def plane_kernel(walk: Any) -> Any:
    """The kernel that takes a `column_walk` over a whole plane."""

    @kernel
    def walk_plane(source: NDArray, windows: Windows, settings: Any, target: NDArray) -> None:
        for top in range(0, len(target), BAND):
            bottom = min(top + BAND, len(target))
            fill_band(source, windows.tops[top:bottom], windows.band)
            for vector in range(len(windows.starts)):
                walk(windows, settings, vector, top, bottom, target)

    return walk_plane


def window_scaler(run: Any, grid: Grid, terms: NDArray, settings: Any, peak: float) -> PlaneScaler:
    """Binds a kernel such as `plane_kernel` makes to its tables."""
    windows = make_windows(grid, terms, peak)

    def scale(source: NDArray, target: NDArray) -> None:
        check_shapes((source.shape, target.shape), (grid.in_shape, grid.out_shape))
        run(source, windows, settings, target)

    return scale
