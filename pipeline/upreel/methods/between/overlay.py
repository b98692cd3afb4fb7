"""Finds subtitles and logos: pixels that are equal in both frames, among hard edges that have not moved.

They stay where they are, and hide what passes behind them, so no layer takes them along.
"""

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.compiling import inline, kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros
from upreel.kernels.vector import Vector, load, maximum, minimum, splat, store, store_pixels
from upreel.methods.motion.padded import PAD, PaddedPlanes

SOFTEST_EDGE = 30.0  # levels from one pixel to the next but one
EDGE_RAMP = 20.0  # levels more, at which an edge counts in full
REACH = 6  # pixels from the edges; it is less than LANES
FEWEST_EDGES = 25.0  # among the pixels within reach; twice as many are certain
FEWEST_FOR_WHITE = 2.0  # letters without an outline have few edges that stay as the scene passes behind them
DARKEST_WHITE, WHITE_RAMP = 180.0, 30.0  # levels
MOST_DIFFERENCE = 8.0  # levels; a codec makes up to half of that of a pixel that stays
CLEAR = 255


class Overlay:
    def __init__(self, luma: PaddedPlanes) -> None:
        self._luma, self._scratch = luma, aligned_zeros((3, *luma.samples.shape[1:]))
        self.clear = aligned_zeros((1, *luma.samples.shape[1:]), np.uint8)
        """Padded as the luma is: CLEAR where the scene shows, and 0 under an overlay and outside the frame."""

    def find(self) -> None:
        _find(self._luma.samples, *self._luma.shape, self._scratch, self.clear)


@inline
def _unit(value: Vector) -> Vector:
    return minimum(maximum(value, 0), 1)


@inline
def _still_edge(planes: NDArray, at: int, second: int, step: int) -> Vector:
    before = load(planes, at + step) - load(planes, at - step)
    after = load(planes, second + at + step) - load(planes, second + at - step)
    return minimum(abs(before), abs(after)) - abs(before - after)


@kernel
def _find(planes: NDArray, height: int, width: int, scratch: NDArray, clear: NDArray) -> None:
    """Each pass covers as much of the padding as the next one reads."""
    stride, second = planes.shape[2], planes.shape[1] * planes.shape[2]
    for y in range(PAD - REACH - 1, PAD + height + REACH + 1):
        for at in range(y * stride + PAD - 2 * LANES, y * stride + PAD + width + LANES, LANES):
            edge = maximum(_still_edge(planes, at, second, 1), _still_edge(planes, at, second, stride))
            store(scratch, at, _unit((edge - SOFTEST_EDGE) * (1 / EDGE_RAMP)))
        for at in range(y * stride + PAD - LANES, y * stride + PAD + width + 1, LANES):
            edges = splat(0)
            for x in range(-REACH, REACH + 1):
                edges += load(scratch, at + x)
            store(scratch, second + at, edges)
    for y in range(PAD - 1, PAD + height + 1):
        for at in range(y * stride + PAD - LANES, y * stride + PAD + width + 1, LANES):
            edges = splat(0)
            for down in range(-REACH, REACH + 1):
                edges += load(scratch, second + at + down * stride)
            same = _unit(2 - abs(load(planes, at) - load(planes, second + at)) * (2 / MOST_DIFFERENCE))
            white = _unit((load(planes, at) - DARKEST_WHITE) * (1 / WHITE_RAMP))
            store(scratch, at, _unit(edges * (1 / FEWEST_EDGES) - 1) * same)
            store(scratch, 2 * second + at, _unit(edges * (1 / FEWEST_FOR_WHITE) - 1) * same * white)
    for y in range(PAD, PAD + height):  # where the edges are many, one pixel more, for the letters' soft rims
        for x in range(0, width, LANES):
            at, covered = y * stride + PAD + x, load(scratch, 2 * second + y * stride + PAD + x)
            for line in (at - stride, at, at + stride):
                covered = maximum(covered, maximum(load(scratch, line - 1), load(scratch, line + 1)))
                covered = maximum(covered, load(scratch, line))
            store_pixels(clear, at, CLEAR - CLEAR * covered, CLEAR, width - x)
