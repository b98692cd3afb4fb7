"""Treats each stretch of a video as its fields need: kept, deinterlaced, or woven back into film.

A frame's treatment depends on a short window around it and on nothing else, so reading may begin anywhere.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import av

from upreel.media.input.fields.combing import CLEARLY, SMALLEST_SIDE, Combing, FieldTaps
from upreel.media.input.fields.fixed import Progressive, Timed
from upreel.media.input.fields.patterns import NO_EVIDENCE, ORDERS, UNIT, Pattern, misfits, with_repeats
from upreel.media.input.fields.pulldown import film_share, phases_of
from upreel.media.input.fields.rebuilding import Interpolator, woven
from upreel.media.input.fields.spacing import Role, Spacer, TimeGrid
from upreel.media.input.fields.states import PROGRESSIVE, Costs, State, states_with
from upreel.media.input.fields.survey import fields_lasted
from upreel.media.input.fields.teeth import COMBED, Teeth, is_plainly_combed
from upreel.media.plan import Plan
from upreel.media.scan import FILM_SHARE, FieldOrder

_AHEAD, _BEHIND = 12, 15  # frames
_BEHIND_SECONDS = Fraction(1, 2)  # well within the reader's lead-in
_ALERT = 30  # frames after one with teeth, in which a source without samples may begin to have fields
_OVERRULED_START: dict[Pattern, float] = {"first repeats": 1, "straddles": -1}  # as in 3:2


@dataclass
class _Seen:
    timed: Timed
    examined: bool
    costs: Costs
    combing: Combing | None = None
    soft: bool = False

    @cached_property
    def taps(self) -> FieldTaps:
        return FieldTaps.of_frame(self.timed.frame)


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
        is_pal = abs(25 / self._cadence.rate - 1) < Fraction(1, 50)  # older checkpoints have 3:2 at any rate
        self._pulldown = "none" if is_pal and self._cadence.pulldown == "3:2" else self._cadence.pulldown
        self._states = states_with(self._pulldown)
        # Film of 25 frames a second slips against NTSC's 1001, so that any grid would lose or repeat frames.
        film = TimeGrid(first, 2 * self._field / FILM_SHARE) if film_share(self._pulldown) == FILM_SHARE else None
        self._spacer = Spacer(TimeGrid(first, 2 * self._field), film, one_rate)
        self._teeth: deque[Teeth] = deque(maxlen=3)
        self._alert = 0
        self._interpolator = Interpolator()
        self._waiting: deque[_Seen] = deque()
        self._before: _Seen | None = None
        self._behind: deque[tuple[int, Costs]] = deque(maxlen=_BEHIND)

    def push(self, timed: Timed) -> list[Timed]:
        frame, earlier = timed.frame, self._waiting[-1] if self._waiting else self._before
        examined = frame.interlaced_frame or self._cadence.unflagged
        examined &= min(frame.width, frame.height) >= SMALLEST_SIDE
        seen = _Seen(timed, examined, self._states.costs(NO_EVIDENCE) if examined else self._states.surely_progressive)
        if examined and earlier is not None:
            seen.combing = Combing.between(earlier.taps, seen.taps)
            found = misfits(seen.combing)
            seen.costs = self._states.costs(with_repeats(found, seen.combing) if self._cadence.heeds_repeats else found)
        if examined and self._cadence.learns:
            self._watch_for_teeth(frame)
        self._waiting.append(seen)
        return self._take(ended=False)

    def flush(self) -> list[Timed]:
        rest = self._take(ended=True) + self._spacer.flush()
        self._before = None
        self._behind.clear()
        self._teeth.clear()
        return rest

    def _watch_for_teeth(self, frame: av.VideoFrame) -> None:
        """No samples have proved that a pipe or a live source has fields. So it takes teeth or a flag to begin."""
        if self._usual == "progressive" and not frame.interlaced_frame:
            self._teeth.append(Teeth.of(frame))
            if len(self._teeth) < 3 or self._teeth[1].ballot([self._teeth[0]], [self._teeth[2]]).lead < COMBED:
                self._alert = max(self._alert - 1, 0)
                return
        else:
            self._teeth.clear()
        self._alert = _ALERT

    def _take(self, ended: bool) -> list[Timed]:
        ready = []
        while self._waiting and (state := self._next_state(ended)):
            seen = self._waiting.popleft()
            for timed, role in self._frames_of(seen, state):
                ready += self._spacer.push(timed, role)
            self._before = seen
            self.has_acted |= state != PROGRESSIVE
            self._behind.append((seen.timed.time, seen.costs))
            if self._cadence.learns and seen.examined:
                self._usual, self._order = state.scan, self._order if state.scan == "progressive" else state.order
        return ready

    def _next_state(self, ended: bool) -> State | None:
        """Of the first waiting frame; None while it needs later ones."""
        seen, ahead = self._waiting[0], _AHEAD * self._cadence.looks_ahead
        if not seen.examined:
            return PROGRESSIVE
        if len(self._waiting) <= ahead and not ended:
            return None
        if self._cadence.learns and not self._alert:
            return PROGRESSIVE
        behind = [costs for _, costs in self._recent(seen.timed)]
        window = behind + [each.costs for each in self._waiting]
        state = self._states.state_at(len(behind), window, self._usual, self._order)
        if len(self._waiting) == 1:
            return state if ended or state.scan == "progressive" else None
        # A frame after a cut looks progressive beside the one before. The next tells whether it is combed like itself.
        following = self._waiting[1]
        carries_on = any(
            cost < UNIT / 3 and self._states.follows(state, each)
            for each, cost in zip(self._states.all, following.costs, strict=True)
        )
        if not carries_on and following.combing and following.combing.before * CLEARLY > following.combing.own:
            later = self._states.state_at(len(behind) + 1, window, self._usual, self._order)
            if later.scan not in ("progressive", state.scan):
                return self._states.before(later)
        return state

    def _frames_of(self, seen: _Seen, state: State) -> list[tuple[Timed, Role]]:
        timed = seen.timed
        if (start := self._soft_start(seen)) is not None:
            seen.soft = True
            return [(self._later(timed.frame, timed, start), "film")]
        if state.scan == "progressive" or not seen.examined:
            return [(timed, "frame")]
        if state.scan == "interlaced" or (self._pulldown == "free" and self._is_video(seen, state)):
            fields = self._fields_of(seen, self._forced_order or state.order)
            return [(replace(each, interpolated=True), "field") for each in timed.shared_by(fields)]
        if self._pulldown == "free":
            return self._pictures_of(seen, state)
        if state.scan == "telecined":
            return self._film_of(seen, state)
        ahead = self._cadence.pairs_ahead
        earlier, later = (seen, self._waiting[0] if self._waiting else None) if ahead else (self._before, seen)
        frame = _matched(earlier, later, state.order) or self._fields_of(seen, state.order)[ahead]
        return [(Timed(frame, timed.time, timed.duration), "frame")]

    def _is_video(self, seen: _Seen, state: State) -> bool:
        """Among held pictures some move on every field, too briefly for the path to change its scan."""
        costs = dict(zip(self._states.all, seen.costs, strict=True))
        as_video = costs[State("interlaced", state.order, "interlaced")]
        return bool(as_video < min(costs[PROGRESSIVE] - UNIT / 2, costs[state]))

    def _pictures_of(self, seen: _Seen, state: State) -> list[tuple[Timed, Role]]:
        """That of the later field; and before it that of the earlier one, if it lasts for that field alone."""
        timed, order = seen.timed, state.order
        is_combed = is_plainly_combed(timed.frame)
        if state.pattern in ("whole", "second repeats") and not is_combed:
            return [(timed, "frame")]
        later = _whole(_matched(seen, self._waiting[0] if self._waiting else None, order))
        if is_combed and not _whole(_matched(self._before, seen, order)):
            first, second = self._fields_of(seen, order)
            return [(each, "field") for each in timed.shared_by([first, later or second])]
        return [(replace(timed, frame=later or self._fields_of(seen, order)[1]), "frame")]

    def _film_of(self, seen: _Seen, state: State) -> list[tuple[Timed, Role]]:
        """At an edit the path may be a frame late, so what the combing shows clearly overrules its phase."""
        kind, combing, first = state.pattern, seen.combing, ORDERS.index(state.order)
        following = self._waiting[0].combing if self._waiting else None
        completed = following is not None and following.crossed[first] * CLEARLY < following.before
        if combing and combing.crossed[first] * CLEARLY < combing.own:
            kind = kind if kind == "first repeats" else "straddles"
        elif completed and kind != "straddles":
            kind = "first repeats"
        role: Role = "spare" if kind == "first repeats" else "film"
        frame: av.VideoFrame | None = seen.timed.frame
        if kind == "straddles" and not (frame := _matched(self._before, seen, state.order)):
            frame, role = self._fields_of(seen, state.order)[0], "spare"
        elif kind == "first repeats" and completed:
            return []
        elif kind == "first repeats" and (combing is None or combing.own > 1.2 * combing.before):
            frame = self._fields_of(seen, state.order)[1]
        assert frame
        start = phases_of(self._pulldown)[state.phase].start if kind == state.pattern else _OVERRULED_START[kind]
        return [(self._later(frame, seen.timed, start), role)]

    def _fields_of(self, seen: _Seen, order: FieldOrder) -> list[av.VideoFrame]:
        before = self._before.timed.frame if self._before else None
        after = self._waiting[0].timed.frame if self._waiting else None
        return self._interpolator.fields(before, seen.timed.frame, after, order)

    def _soft_start(self, seen: _Seen) -> float | None:
        """As a phase's `start`, if the frame is film whose pulldown is only in flags and times."""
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


def _whole(frame: av.VideoFrame | None) -> av.VideoFrame | None:
    return frame if frame and not is_plainly_combed(frame) else None


def _matched(earlier: _Seen | None, later: _Seen | None, order: FieldOrder) -> av.VideoFrame | None:
    """The two fields that meet between them, woven; None if one is missing, or they are of different scenes."""
    if not (earlier and later and later.combing):
        return None
    fits = later.combing.crossed[ORDERS.index(order)] <= 1.5 * later.combing.own
    return woven(later.timed.frame, earlier.timed.frame, order) if fits else None
