"""The last guard: mends any frame that is still combed after its treatment, and leaves all others as they are.

It takes no frame away and adds none. A frame's fate depends on a short window around it, so reading may begin anywhere.
"""

from collections import deque
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import av

from upreel.media.input.fields.combing import CLEARLY, Combing, FieldTaps, may_have_fields
from upreel.media.input.fields.fixed import Progressive, Timed
from upreel.media.input.fields.rebuilding import Interpolator, woven
from upreel.media.input.fields.teeth import COMBED, FAINT, SUSPECT, TALL, Ballot, Teeth
from upreel.media.scan import FieldOrder

_REACH = 3  # frames on each side, since the nearest may be repeats
_REACH_SECONDS = Fraction(1, 5)  # twice this, and the field filter's half second, are within the reader's lead-in


@dataclass
class _Checked:
    timed: Timed
    least: int  # height of a tooth
    ballot: Ballot | None = None  # once it has come out

    @cached_property
    def teeth(self) -> Teeth:
        return Teeth.of(self.timed.frame, self.least)


class Guard(Progressive):
    """Frames come out four pushes late. Without `looks_ahead` only a suspect one waits, and only for the next."""

    def __init__(self, time_base: Fraction, looks_ahead: bool, has_fields: bool = False) -> None:
        """`has_fields` says that the source is known to have some, so that less proof is needed.

        But then faint teeth do not count: a codec mixes a frame's fields, and so leaves some in the right weave.
        """
        self._has_fields = has_fields
        self._reach, self._looks_ahead = int(_REACH_SECONDS / time_base), looks_ahead
        self._window: deque[_Checked] = deque()
        self._next = 0  # in the window: the first that has not come out

    def push(self, timed: Timed) -> list[Timed]:
        if not may_have_fields(timed.frame.width, timed.frame.height):
            return [timed]
        self._window.append(_Checked(timed, TALL if self._has_fields else FAINT))
        ready = []
        while self._next < len(self._window) and not self._must_wait():
            ready.append(self._take())
        return ready

    def flush(self) -> list[Timed]:
        rest = [self._take() for _ in range(self._next, len(self._window))]
        self._window.clear()
        self._next = 0
        return rest

    def _must_wait(self) -> bool:
        later = len(self._window) - self._next - 1
        return later <= _REACH if self._looks_ahead else not later and self._ballot(self._next).lead >= SUSPECT

    def _take(self) -> Timed:
        at, checked = self._next, self._window[self._next]
        checked.ballot = self._ballot(at)
        order = self._combed_in(at, checked.ballot)
        timed = replace(checked.timed, frame=self._mended(at, order), mended=True) if order else checked.timed
        self.has_acted |= timed.mended
        if at < _REACH:
            self._next += 1
        else:
            self._window.popleft()
        return timed

    def _combed_in(self, at: int, own: Ballot) -> FieldOrder | None:
        """Beside a combed frame less proof is needed, since the teeth of fast motion favour no order.

        But there the fine detail of a whole frame votes for the other order.
        """
        if not own.teeth:
            return None
        teeth, (before, after) = self._window[at].teeth, self._sides(at)
        beside = [each.ballot for each in before[:1] if each.ballot and each.ballot.lead >= COMBED]
        if after and (beside or own.lead >= SUSPECT) and (later := self._ballot(at + 1)).lead >= COMBED:
            beside.append(later)
        if own.lead >= SUSPECT and any(each.order != own.order and each.teeth > own.teeth for each in beside):
            return None
        if (beside or self._has_fields) and own.teeth > max(len(teeth) // 3, teeth.most_of_detail):
            return own.order
        alike = [each.order for each in beside if 2 * own.teeth >= each.teeth]
        if own.lead >= (SUSPECT if own.order in alike else COMBED):
            return own.order
        return alike[0] if len(alike) == 2 else None

    def _mended(self, at: int, order: FieldOrder) -> av.VideoFrame:
        """The moment of the later field, unless the next frame shows that and no frame would show the earlier one."""
        own, field = self._window[at], 1
        earlier, later = ([each for each in side if own.teeth.differs_from(each.teeth)] for side in self._sides(at))
        before, after = (side[0].timed.frame if side else None for side in (earlier, later))
        taps = FieldTaps.of_frame(frame := own.timed.frame)
        if after and _meet(ahead := Combing.between(taps, FieldTaps.of_frame(after)), order, ahead.before):
            behind = Combing.between(FieldTaps.of_frame(before), taps) if before else None
            teeth = Teeth.of(whole := woven(after, frame, order), own.least)
            left = teeth.ballot(*([each.teeth for each in side] for side in (earlier, later[1:])))
            was_shown, next_is_combed = behind and _meet(behind, order, behind.own), _meet(ahead, order, ahead.own)
            if not (was_shown or next_is_combed):
                field = 0
            elif len(teeth) < min(len(own.teeth), teeth.most_of_detail) and left.lead < SUSPECT:
                return whole
        return Interpolator().fields(before, frame, after, order)[field]

    def _ballot(self, at: int) -> Ballot:
        if self._window[at].timed.interpolated:
            return Ballot()
        before, after = ((each.teeth for each in side) for side in self._sides(at))
        return self._window[at].teeth.ballot(before, after)

    def _sides(self, at: int) -> tuple[list[_Checked], list[_Checked]]:
        """The frames within reach, nearest first."""
        time = self._window[at].timed.time
        near = [
            (index, each)
            for index, each in enumerate(self._window)
            if abs(index - at) <= _REACH and abs(each.timed.time - time) <= self._reach
        ]
        return [each for index, each in near[::-1] if index < at], [each for index, each in near if index > at]


def _meet(combing: Combing, order: FieldOrder, combed: float) -> bool:
    """Whether the two fields that meet between two frames are of one moment, given the combing of one of the frames.

    Beyond the detail that a whole frame has, the outer two fields then comb at most four times as much as that one.
    """
    near, far = combing.crossed[:: 1 if order == "tff" else -1]
    return near * CLEARLY < combed or combed - near > max(far - near, near) / 6
