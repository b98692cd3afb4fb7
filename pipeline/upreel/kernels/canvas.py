"""A float plane inside a margin, so that kernels read neighbours at constant offsets, with no border cases."""

import math

from numpy.typing import NDArray

from upreel.kernels.compiling import inline, kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros, widen_row
from upreel.kernels.vector import load, store

MARGIN = 16  # pixels on every side: a whole number of vectors


def new_canvas(height: int, width: int) -> NDArray:
    """The plane's corner is at (MARGIN, MARGIN). Rows are whole margins long, with one to spare on the right."""
    return aligned_zeros((height + 2 * MARGIN, (math.ceil(width / MARGIN) + 3) * MARGIN))


@kernel
def paint(plane: NDArray, canvas: NDArray) -> None:
    """Puts a plane of any type on its canvas, and repeats its edge pixels all over the margin."""
    for y in range(canvas.shape[0]):
        widen_row(plane, y - MARGIN, canvas[y], MARGIN)


@inline
def _reflected(position: int, length: int) -> int:
    period = max(2 * length - 2, 1)
    position %= period
    return min(position, period - position)


@inline
def mirror_row(row: NDArray, width: int) -> None:
    """Fills a row's margins with its reflection about the first and the last pixel."""
    for step in range(1, MARGIN + 1):
        inward = step if step < width else _reflected(step, width)
        row[MARGIN - step] = row[MARGIN + inward]
        row[MARGIN + width - 1 + step] = row[MARGIN + width - 1 - inward]


@kernel
def mirror(canvas: NDArray, width: int) -> None:
    """Fills the margin with the plane's reflection, as `np.pad(mode="reflect")` does."""
    height = canvas.shape[0] - 2 * MARGIN
    for y in range(height):
        mirror_row(canvas[MARGIN + y], width)
    for step in range(1, MARGIN + 1):
        for y in (-step, height - 1 + step):
            inside = _reflected(y, height)
            for x in range(0, canvas.shape[1], LANES):
                store(canvas, (MARGIN + y, x), load(canvas, (MARGIN + inside, x)))
