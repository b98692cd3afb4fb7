"""Treats each stretch of a video as its fields need: kept, deinterlaced, or woven back into film.

A frame's treatment depends on a short window around it and on nothing else, so reading may begin anywhere.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from fractions import Fraction

import av

from upreel.media.input.fields.combing import SMALLEST_SIDE, Combing, FieldTaps
from upreel.media.input.fields.fixed import Progressive, Timed
from upreel.media.input.fields.rebuilding import Interpolator, woven
from upreel.media.input.fields.spacing import Role, Spacer, TimeGrid
from upreel.media.input.fields.states import (
    FIRST_REPEATS,
    NO_EVIDENCE,
    ORDERS,
    STATES,
    STRADDLES,
    SURELY_PROGRESSIVE,
    UNIT,
    Costs,
    State,
    misfits,
    state_at,
)
from upreel.media.input.fields.survey import fields_lasted
from upreel.media.pixels import layout_of, planes_of
from upreel.media.plan import Plan
from upreel.media.scan import FILM_SHARE

_AHEAD, _BEHIND = 12, 15  # frames
_BEHIND_SECONDS = Fraction(1, 2)  # well within the reader's lead-in
_EVEN_START = (0, 0.5, 1, -1, -0.5)  # by phase: fields from a video frame's start to that of its film frame
_CLEARLY = 2  # times the combing


@dataclass
class _Seen:
    timed: Timed
    examined: bool
    combing: Combing | None = None
    costs: Costs = field(default_factory=NO_EVIDENCE.copy)
    taps: FieldTaps | None = None
    soft: bool = False

    def measured(self) -> FieldTaps:
        frame = self.timed.frame
        self.taps = self.taps or FieldTaps.of(planes_of(frame), layout_of(frame.format.name))
        return self.taps


class AdaptiveFields(Progressive):
    """Frames that are examined come out up to half a second late, unless the cadence forbids looking ahead."""

    def __init__(self, plan: Plan) -> None:
        assert plan.decisions.cadence
        self._cadence, self._forced_order = plan.decisions.cadence, plan.decisions.field_order
        self._usual, self._order = self._cadence.usual, self._cadence.order
        self._tick = tick = plan.encoding.time_base
        self._field = 1 / (2 * self._cadence.rate * tick)
        first = (plan.source.first_frame - plan.origin) / tick
        one_rate = TimeGrid(first, 1 / (plan.encoding.rate * tick)) if plan.encoding.one_rate else None
        self._spacer = Spacer(TimeGrid(first, 2 * self._field / FILM_SHARE), one_rate)
        self._interpolator = Interpolator()
        self._waiting: deque[_Seen] = deque()
        self._before: _Seen | None = None
        self._behind: deque[tuple[int, Costs]] = deque(maxlen=_BEHIND)

    def push(self, timed: Timed) -> list[Timed]:
        frame, earlier = timed.frame, self._waiting[-1] if self._waiting else self._before
        examined = self._cadence.unflagged or frame.interlaced_frame
        seen = _Seen(timed, examined and min(frame.width, frame.height) >= SMALLEST_SIDE)
        if not seen.examined:
            seen.costs = SURELY_PROGRESSIVE
        elif earlier is not None:
            seen.combing = Combing.between(earlier.measured(), seen.measured())
            seen.costs = misfits(seen.combing, 1 / self._cadence.rate)
        self._waiting.append(seen)
        return self._take(ended=False)

    def flush(self) -> list[Timed]:
        rest = self._take(ended=True) + self._spacer.flush()
        self._before = None
        self._behind.clear()
        return rest

    def _take(self, ended: bool) -> list[Timed]:
        ready = []
        while self._waiting and (state := self._next_state(ended)):
            seen = self._waiting.popleft()
            for timed, role in self._frames_of(seen, state):
                ready += self._spacer.push(timed, role)
            self._before = seen
            self._behind.append((seen.timed.time, seen.costs))
            if self._cadence.learns and seen.examined:
                self._usual, self._order = state.scan, self._order if state.scan == "progressive" else state.order
        return ready

    def _next_state(self, ended: bool) -> State | None:
        """Of the first waiting frame; None while it needs later ones."""
        seen, ahead = self._waiting[0], _AHEAD * self._cadence.looks_ahead
        if not seen.examined:
            return State("progressive")
        if len(self._waiting) <= ahead and not ended:
            return None
        behind = [costs for _, costs in self._recent(seen.timed)]
        window = behind + [each.costs for each in self._waiting]
        state = state_at(len(behind), window, self._usual, self._order)
        if len(self._waiting) == 1:
            return state if ended or state.scan == "progressive" else None
        # A frame after a cut looks progressive beside the one before. The next tells whether it is combed like itself.
        following = self._waiting[1]
        carries_on = any(
            each.previous == state and cost < UNIT / 3 for each, cost in zip(STATES, following.costs, strict=True)
        )
        if not carries_on and following.combing and following.combing.before * _CLEARLY > following.combing.own:
            later = state_at(len(behind) + 1, window, self._usual, self._order)
            if later.scan not in ("progressive", state.scan):
                return later.previous
        return state

    def _frames_of(self, seen: _Seen, state: State) -> list[tuple[Timed, Role]]:
        timed = seen.timed
        if (start := self._soft_start(seen)) is not None:
            seen.soft = True
            return [(self._later(timed.frame, timed, start), "film")]
        if state.scan == "progressive" or not seen.examined:
            return [(timed, "frame")]
        if state.scan == "interlaced":
            fields = self._fields_of(seen, State("interlaced", self._forced_order or state.order))
            return [(each, "field") for each in timed.shared_by(fields)]
        if state.scan == "shifted":
            ahead = self._cadence.pairs_ahead
            earlier, later = (seen, self._waiting[0] if self._waiting else None) if ahead else (self._before, seen)
            frame = _matched(earlier, later, state) or self._fields_of(seen, state)[ahead]
            return [(Timed(frame, timed.time, timed.duration), "frame")]
        return self._film_of(seen, state)

    def _film_of(self, seen: _Seen, state: State) -> list[tuple[Timed, Role]]:
        """At an edit the path may be a frame late, so what the combing shows clearly overrules its phase."""
        phase, combing, first = state.phase, seen.combing, ORDERS.index(state.order)
        following = self._waiting[0].combing if self._waiting else None
        completed = following is not None and following.crossed[first] * _CLEARLY < following.before
        if combing and combing.crossed[first] * _CLEARLY < combing.own:
            phase = phase if phase == FIRST_REPEATS else STRADDLES
        elif completed and phase != STRADDLES:
            phase = FIRST_REPEATS
        role: Role = "spare" if phase == FIRST_REPEATS else "film"
        frame: av.VideoFrame | None = seen.timed.frame
        if phase == STRADDLES and not (frame := _matched(self._before, seen, state)):
            frame, role = self._fields_of(seen, state)[0], "spare"
        elif phase == FIRST_REPEATS and completed:
            return []
        elif phase == FIRST_REPEATS and (combing is None or combing.own > 1.2 * combing.before):
            frame = self._fields_of(seen, state)[1]
        assert frame
        return [(self._later(frame, seen.timed, _EVEN_START[phase]), role)]

    def _fields_of(self, seen: _Seen, state: State) -> list[av.VideoFrame]:
        before = self._before.timed.frame if self._before else None
        after = self._waiting[0].timed.frame if self._waiting else None
        return self._interpolator.fields(before, seen.timed.frame, after, state.order)

    def _soft_start(self, seen: _Seen) -> float | None:
        """As _EVEN_START, if the frame is film whose pulldown is only in flags and times."""
        if not self._cadence.soft or seen.timed.frame.interlaced_frame:
            return None
        own, before, after = (
            fields_lasted(each.timed.duration * self._tick, self._cadence.rate) if each else 0
            for each in (seen, self._before, self._waiting[0] if self._waiting else None)
        )
        if own == 2.5 or (own == 3 and 3 not in (before, after)):
            return 0
        at_end = len(self._waiting) < 2 and self._before is not None and self._before.soft  # where times are guessed
        return -0.5 if (own == 2 and 3 in (before, after)) or at_end else None

    def _later(self, frame: av.VideoFrame, timed: Timed, fields: float) -> Timed:
        """Rounded or shaky times are steadied by those around, or film near a slot's border would jump to and fro."""
        around = [time for time, _ in self._recent(timed)] + [each.timed.time for each in self._waiting]
        step = float(self._field) / (2 if fields_lasted(timed.duration * self._tick, self._cadence.rate) == 2.5 else 1)
        shake = math.fsum(math.remainder(time - timed.time, step) for time in around) / (len(around) + 1)
        return Timed(frame, timed.time + round(fields * self._field + shake), timed.duration)

    def _recent(self, timed: Timed) -> list[tuple[int, Costs]]:
        earliest = timed.time - math.floor(_BEHIND_SECONDS / self._tick)
        return [(time, costs) for time, costs in self._behind if time >= earliest]


def _matched(earlier: _Seen | None, later: _Seen | None, state: State) -> av.VideoFrame | None:
    """The two fields that meet between them, woven; None if one is missing, or they are of different scenes."""
    if not (earlier and later and later.combing):
        return None
    fits = later.combing.crossed[ORDERS.index(state.order)] <= 1.5 * later.combing.own
    return woven(later.timed.frame, earlier.timed.frame, state.order) if fits else None
