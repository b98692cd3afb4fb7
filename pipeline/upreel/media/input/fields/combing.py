"""How well each field of a frame fits the other, and those of the frame before.

Combing is the mean square of the vertical filter 1, -4, 6, -4, 1 over a woven frame, after averaging columns, which
removes much of the noise and none of the combing. Each field gives its own taps of that filter, so any pair of fields
is measured without being woven. Only the tiles that change most count, since still detail would drown a small motion;
and they count about equally, since one long horizontal edge would outweigh the rest, and favour an order by chance.
Tiles that are steep from row to row count less: where rows come in equal pairs, as in drawings and doubled lines, a
vertical motion looks just like fields. The sums are of integers, and so the same on every machine.
"""

from dataclasses import dataclass
from functools import cached_property

import av
import numpy as np
from numpy.typing import NDArray

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.media.pixels import PixelLayout, layout_of, planes_of

SMALLEST_SIDE = 16  # bwdif needs four rows in every plane
CLEARLY = 2  # times the combing
TALLEST = 1152  # rows; no television system has more
_COLUMNS = 4  # that are averaged into a strip
_GAIN = 8 * _COLUMNS  # of a field's taps
_MOST_STRIPS = 120  # across a frame; a wider one has gaps between them
_MARGIN = 32  # this part of the height, at each edge, holds a tape's head switching and a broadcast's data lines
_TILE = (4, 2)  # rows of a field, and every other strip
_MOVING_PART, _FEWEST_TILES = 6, 48

Taps = NDArray[np.int32]


def may_have_fields(width: int, height: int) -> bool:
    return min(width, height) >= SMALLEST_SIDE and height <= TALLEST


@dataclass(frozen=True)
class FieldTaps:
    """Each field's estimate of the same pixels, by parity and tile. Of one moment, they differ by fine detail only."""

    top: Taps
    bottom: Taps

    @cached_property
    def steepness(self) -> Taps:
        """By tile: how much the fields change from each of their own rows to the next."""
        steps = (np.abs(taps[..., _TILE[1] :] - taps[..., : -_TILE[1]]) for taps in (self.top, self.bottom))
        return np.einsum("ijk->j", np.add(*steps))

    @classmethod
    def of_frame(cls, frame: av.VideoFrame) -> "FieldTaps":
        return cls.of(planes_of(frame), layout_of(frame.format.name))

    @classmethod
    def of(cls, planes: list[Plane], described: PixelLayout | FrameFormat) -> "FieldTaps":
        """Both sides are at least SMALLEST_SIDE."""
        luma = planes[described.family == "rgb"]  # or green
        height, width = luma.shape
        edge = height // _MARGIN // 2 * 2
        step = max(_COLUMNS, -(-width // _MOST_STRIPS))
        inner = luma[edge : height // 2 * 2 - edge, : width // step * step]
        strips = inner[:, ::step].astype(np.int32)
        for column in range(1, _COLUMNS):
            strips += inner[:, column::step]
        strips >>= described.depth - 8
        # Centred on the rows of one field alone, the filter would favour an order wherever contrast rises or falls.
        even, odd = strips[:-1, :-1:2], strips[1:, 1::2]
        top = np.stack([_tiled(_centred(even)), _tiled(_between(odd))])
        return cls(top, np.stack([_tiled(_between(even)), _tiled(_centred(odd))]))


@dataclass(frozen=True)
class Combing:
    """Mean squares, in 8-bit levels. Pairs are of the top field, then the bottom one."""

    own: float  # the frame as it is
    before: float  # the frame before, as it is
    crossed: tuple[float, float]  # this field, woven with the other one of the frame before
    changed: tuple[float, float]  # the difference between this field and the same one of the frame before
    changed_overall: tuple[float, float]  # the same in all tiles alike, which is steadier where all changes a little

    @classmethod
    def between(cls, earlier: FieldTaps, later: FieldTaps) -> "Combing":
        by_field = later.top - earlier.top, later.bottom - earlier.bottom
        overall = [int(np.square(each).sum(dtype=np.int64)) / (each.size * _GAIN**2) for each in by_field]
        change = np.abs(by_field[0]) + np.abs(by_field[1])
        amounts = np.einsum("ijk->j", change)
        trust = np.square(amounts / (amounts + earlier.steepness + later.steepness + 1))
        by_tile = amounts * trust
        still = max(0, len(by_tile) - max(_FEWEST_TILES, len(by_tile) // _MOVING_PART))
        moving = np.flatnonzero(by_tile >= np.partition(by_tile, still)[still])
        top, bottom = later.top[:, moving], later.bottom[:, moving]
        old_top, old_bottom = earlier.top[:, moving], earlier.bottom[:, moving]
        pairs = (
            (top, bottom),
            (old_top, old_bottom),
            (top, old_bottom),
            (bottom, old_top),
            (top, old_top),
            (bottom, old_bottom),
        )
        squares = np.array([np.square(one - other).sum(axis=(0, 2), dtype=np.int64) for one, other in pairs])
        usual = int(squares[4:].sum()) // len(moving) + 1
        weights = (usual << 16) // (squares[:4].sum(axis=0) + usual) + 1
        weights = (weights * np.square(trust[moving])).astype(np.int64) + 1
        count = int(weights.sum()) * (top.size // len(moving)) * _GAIN**2
        own, before, *rest = (int(total) / count for total in squares @ weights)
        return cls(own, before, (rest[0], rest[1]), (rest[2], rest[3]), (overall[0], overall[1]))


def _centred(strips: Taps) -> Taps:
    return strips[:-4:2] + 6 * strips[2:-2:2] + strips[4::2]


def _between(strips: Taps) -> Taps:
    return 4 * (strips[1:-3:2] + strips[3:-1:2])


def _tiled(taps: Taps) -> Taps:
    high, wide = _TILE
    down, across = taps.shape[0] // high, taps.shape[1] // wide
    return (
        taps[: down * high, : across * wide].reshape(down, high, across, wide).swapaxes(1, 2).reshape(-1, high * wide)
    )
