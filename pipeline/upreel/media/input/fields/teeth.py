"""Finds the teeth of combing in one frame, and tells them from fine detail by the frames on either side.

A tooth is a pixel around which five rows go up and down in turn. Text, stripes and noise have such pixels too. But the
two levels of a true tooth are two moments: one carries on from the frame before, or the other goes on into the frame
after, and all over the picture it is the same field that comes first. So each tooth that neither frame shares votes
for a field order. Detail favours neither, and its votes cancel.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import av
import numpy as np
from numpy.typing import NDArray

from upreel.media.input.fields.strips import Strips, frame_strips
from upreel.media.scan import FieldOrder

COMBED, SUSPECT = 6.0, 2.0  # leads; fine detail in progressive video seldom passes 4

FAINT, TALL = 6, 11  # levels that a tooth must exceed
_FEWEST, _MOST = 8, 2048  # teeth that vote; of more, an even share does
# Votes are not independent: those along one long line agree, and so do a few in a hundred of all.
_ALIKE_IN_ROW, _ALIKE_IN_FRAME = 10, 1 / 40
_ONE_SIDED = 0.6  # of the lead, at a video's first or last frame
_GAIN = 8  # of a field's level
_ROWS = np.arange(-2, 3)[:, None]

Levels = NDArray[np.int16]  # by field, top first, and by tooth


@dataclass(frozen=True)
class Ballot:
    order: FieldOrder = "tff"
    lead: float = 0.0  # of that order, in standard deviations of a tie
    teeth: int = 0  # that neither neighbour has


@dataclass(frozen=True)
class _Side:
    """By tooth, what the frame before or after shows there."""

    votes: NDArray[np.int8]  # 1 for top first, and -1 for bottom first
    is_smooth: NDArray[np.bool_]


class Teeth:
    def __init__(self, strips: Strips, least: int = FAINT) -> None:
        self._strips, self._least = strips, least

    @classmethod
    def of(cls, frame: av.VideoFrame, least: int = FAINT) -> "Teeth":
        return cls(frame_strips(frame), least)

    def __len__(self) -> int:
        return len(self._places)

    def ballot(self, before: Iterable["Teeth"], after: Iterable["Teeth"]) -> Ballot:
        """The frames on each side are given nearest first. Those that only repeat this one are passed over."""
        if len(self) < _FEWEST:
            return Ballot()
        half, passing = self._heights >> 1, np.ones(len(self._heights), bool)
        sides = []
        for frames, flip in ((before, 1), (after, -1)):
            if (levels := self._nearest_change(frames)) is None:
                continue
            heights = np.abs(levels[0] - levels[1])
            passing &= np.abs(self._heights - heights) > half
            if np.count_nonzero(passing) < _FEWEST:
                return Ballot()
            top, bottom = (np.abs(self._own - levels[::-1]) < half)[::flip]  # is carried on by the other field there
            sides.append(_Side(top.astype(np.int8) - bottom, heights < _GAIN * self._least))
        return self._counted(sides, passing) if sides else Ballot()

    @cached_property
    def most_of_detail(self) -> int:
        """Teeth that the picture itself may have, going by those within each field. Only stripes have more."""
        return 2 * (_FEWEST + sum(len(Teeth(self._strips[field::2], self._least)) for field in (0, 1)))

    def differs_from(self, other: "Teeth") -> bool:
        return self._differs(self._levels_in(other))

    def _counted(self, sides: list[_Side], passing: NDArray[np.bool_]) -> Ballot:
        """Sums are whole, and so alike everywhere."""
        votes = [side.votes * passing for side in sides]
        by_row = np.bincount(self._voters // self._strips.shape[1], sum(votes))
        count, margin = sum(map(np.count_nonzero, votes)), float(by_row.sum())
        variance = 4 + count + float(np.square(by_row).sum()) / _ALIKE_IN_ROW + (count * _ALIKE_IN_FRAME) ** 2
        trust = _ONE_SIDED
        if len(sides) == 2:  # Stripes that appear get votes from one side. The other must agree, or have no stripes.
            margins = [int(each.sum()) for each in votes]
            weak, strong = sorted(range(2), key=lambda at: margin * margins[at])
            backed = int(votes[strong][sides[weak].is_smooth].sum()) + 2 * margins[weak]
            trust = min(max(backed / (margins[strong] or 1), 0), 1)
        teeth = int(np.count_nonzero(passing)) * len(self) // len(self._voters)
        return Ballot("tff" if margin >= 0 else "bff", trust * abs(margin) / math.sqrt(variance), teeth)

    def _nearest_change(self, frames: Iterable["Teeth"]) -> Levels | None:
        """The farthest if all repeat this one."""
        levels = None
        for frame in frames:
            if self._differs(levels := self._levels_in(frame)):
                break
        return levels

    def _differs(self, levels: Levels) -> bool:
        return bool(np.count_nonzero(np.abs(levels - self._own) > self._heights >> 1) >= _FEWEST)

    @cached_property
    def _places(self) -> NDArray[np.intp]:
        """Of each tooth's middle row, in the flattened strips."""
        steps = self._strips[1:] - self._strips[:-1]
        steps[1::2] *= -1
        rising, falling = steps > self._least, steps < -self._least
        rising, falling = rising[1:] & rising[:-1], falling[1:] & falling[:-1]
        return np.flatnonzero(rising[2:] & rising[:-2] | falling[2:] & falling[:-2]) + 2 * self._strips.shape[1]

    @cached_property
    def _voters(self) -> NDArray[np.intp]:
        return self._places[:: -(-len(self) // _MOST)]

    @cached_property
    def _is_bottom(self) -> NDArray[np.bool_]:
        return (self._voters // self._strips.shape[1] & 1).astype(bool)

    @cached_property
    def _own(self) -> Levels:
        return self._levels_in(self)

    @cached_property
    def _heights(self) -> Levels:
        return np.abs(self._own[0] - self._own[1])

    def _levels_in(self, frame: "Teeth") -> Levels:
        """Each field's estimate of the pixels where this frame has teeth."""
        rows = frame._strips.take(self._voters + _ROWS * self._strips.shape[1])
        levels = np.array([rows[0] + 6 * rows[2] + rows[4], 4 * (rows[1] + rows[3])])
        return np.where(self._is_bottom, levels[::-1], levels)


def is_plainly_combed(frame: av.VideoFrame) -> bool:
    """By the frame alone, which will do only where the source is known to have fields."""
    teeth = Teeth.of(frame, TALL)
    return len(teeth) > teeth.most_of_detail
