"""Lays a frame out in tiles of one size, with as little overlap in all as the model and the memory allow.

One size, because GPUs tune or compile a model for each. Tiles end at the frame's edges wherever the model's sizes let
them, so that it treats those as it would in the whole frame.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from upreel.models.description import Profile, Side

FADE = 16  # input pixels to each side of a join, over which a global model's tiles are blended
_ASSURED_OVERLAP = 64  # more is given only where tiles can still keep to their bound
_PERIOD = 16  # a model that pads by itself may still work in blocks, which tiles must not shift


@dataclass(frozen=True, eq=False)
class Span:
    """A tile along one axis."""

    start: int  # in the frame; beyond its ends the frame repeats its edge
    size: int
    skipped: int  # of the tile's output, before the part that is used
    place: int  # of that part, in the frame's output
    weights: NDArray[np.float32]  # for each of its pixels; over all tiles they sum to one


def lay_out(profile: Profile, height: int, width: int) -> list[tuple[Span, Span]]:
    """Each tile's rows and columns."""
    axes = _Axis(profile, profile.sizes.height, height), _Axis(profile, profile.sizes.width, width)

    def cost(choice: tuple[tuple[int, list[int]], ...]) -> tuple[int, int]:
        area = math.prod(size for size, _ in choice)
        return max(area, profile.tile_pixels), area * math.prod(len(starts) for _, starts in choice)

    best = min(itertools.product(*(axis.choices() for axis in axes)), key=cost)
    down, across = (axis.spans(*choice) for axis, choice in zip(axes, best, strict=True))
    return list(itertools.product(down, across))


class _Axis:
    """Positions here include the padding before the frame, which a model that trims its output needs."""

    def __init__(self, profile: Profile, side: Side, length: int) -> None:
        self._side, self._length, self._sizes = side, length, profile.sizes
        self._padding = profile.sizes.padding
        overlap = min(profile.overlap, max(_ASSURED_OVERLAP, math.isqrt(profile.tile_pixels) // 4))
        self._fade = FADE * profile.is_global
        if not side.step:  # a small fixed tile must keep some of its pixels
            room = (side.least - 2 * self._padding) // 3
            overlap = min(overlap, self._padding + room)
            self._fade = min(self._fade, (self._padding + room - max(overlap, self._padding)) // 2)
        self._margin = max(overlap, self._padding) + self._fade
        self._period = math.lcm(side.step, _PERIOD) if side.step else 1

    def choices(self) -> list[tuple[int, list[int]]]:
        """Sizes of tile, each with the places where the tiles start."""
        whole, period = self._length + 2 * self._padding, self._period
        if not self._side.step:
            return [(self._side.least, self._starts(max(whole, self._side.least), self._side.least))]
        whole = self._side.fitting(whole)
        shortest = max(self._side.least, 3 * self._margin + period)
        by_count = {1: (whole, [0])}
        for size in range(whole - period, shortest - 1, -period):
            starts = self._starts(whole, size)
            by_count[len(starts)] = size, starts
        return list(by_count.values())

    def _starts(self, whole: int, size: int) -> list[int]:
        periods, longest_stride = (whole - size) // self._period, (size - 2 * self._margin) // self._period
        joins = -(-periods // longest_stride)
        return [periods * index // max(joins, 1) * self._period for index in range(joins + 1)]

    def spans(self, size: int, starts: list[int]) -> list[Span]:
        scale, starts = self._sizes.scale, [start - self._padding for start in starts]
        joins = [(later + earlier + size) // 2 * scale for earlier, later in itertools.pairwise(starts)]
        centres = np.arange(self._length * scale) + 0.5
        past = [np.clip((centres - join) / max(2 * self._fade * scale, 1) + 0.5, 0, 1) for join in joins]
        shares = itertools.pairwise([np.ones_like(centres), *past, np.zeros_like(centres)])
        spans = []
        for start, (begun, ended) in zip(starts, shares, strict=True):
            used = np.flatnonzero(weights := begun - ended)
            place, skipped = int(used[0]), int(used[0]) - start * scale - self._sizes.trim
            spans.append(Span(start, size, skipped, place, weights[used].astype(np.float32)))
        return spans


def cut(images: NDArray, rows: Span, columns: Span) -> NDArray:
    """A tile of images whose last two axes are the frame's."""
    widths = [(0, 0)] * (images.ndim - 2)
    for span, length in zip((rows, columns), images.shape[-2:], strict=True):
        widths.append((max(0, -span.start), max(0, span.start + span.size - length)))
    inside = images[
        ..., max(0, rows.start) : rows.start + rows.size, max(0, columns.start) : columns.start + columns.size
    ]
    return np.pad(inside, widths, "edge") if np.any(widths) else inside
