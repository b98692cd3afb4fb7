"""Which scan, and which place in its cadence, explains a run of frames best.

One frame proves little, so states are chosen along the run, as the path with the least misfit and the fewest changes
(Viterbi's algorithm).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from upreel.media.input.fields.patterns import ORDERS, UNIT, Misfits, Pattern, place_of
from upreel.media.input.fields.pulldown import CADENCES, Kind, phases_of
from upreel.media.scan import FieldOrder, Pulldown, Scan

Costs = NDArray[np.int64]  # of one frame, by state

_CHANGE_OF_SCAN, _BREAK_OF_CADENCE = 3 * UNIT, UNIT
_STRADDLING_ON = UNIT // 2  # in free pulldown, which must not swallow interlaced video and shifted film
# For each frame: of another scan where fields are usual, of any fields where they are not, and of the other order.
_UNUSUAL, _UNEXPECTED, _OTHER_ORDER = UNIT // 7, UNIT // 4, UNIT // 50
_MAY_FOLLOW: dict[Kind, tuple[Kind, ...]] = {  # in free pulldown
    "whole": ("whole", "first repeats"),
    "first repeats": ("straddles", "second repeats"),
    "straddles": ("straddles", "second repeats"),
    "second repeats": ("whole", "first repeats"),
}


@dataclass(frozen=True)
class State:
    scan: Scan
    order: FieldOrder
    pattern: Pattern
    phase: int = 0  # among those of a fixed cadence


PROGRESSIVE = State("progressive", "tff", "whole")


class States:
    """All that a frame may be in, where film has that pulldown. The first is the progressive one."""

    def __init__(self, pulldown: Pulldown) -> None:
        self._phases = phases_of(pulldown) if pulldown in CADENCES else ()
        kinds = [*_MAY_FOLLOW] if pulldown == "free" else [phase.kind for phase in self._phases]
        self.all = (
            PROGRESSIVE,
            *(State("interlaced", order, "interlaced") for order in ORDERS),
            *(State("shifted", order, "shifted") for order in ORDERS),
            *(State("telecined", order, kind, phase) for order in ORDERS for phase, kind in enumerate(kinds)),
        )
        self.surely_progressive: Costs = np.array([0] + [100 * UNIT] * (len(self.all) - 1))
        self._places = np.array([place_of(state.pattern, state.order) for state in self.all])
        self._steps = np.array([[self._step(old, new) for new in self.all] for old in self.all])
        self._bias = cache(self._bias_of)

    def costs(self, misfits: Misfits) -> Costs:
        return misfits[self._places]

    def follows(self, old: State, new: State) -> bool:
        if (old.scan, old.order) != (new.scan, new.order) or old.scan != "telecined":
            return old == new
        if self._phases:
            return new.phase == self._phases[old.phase].following
        return any(old.pattern == kind and new.pattern in later for kind, later in _MAY_FOLLOW.items())

    def before(self, state: State) -> State:
        """One that it follows; in free pulldown, a combed one if there is any."""
        earlier = [each for each in self.all if self.follows(each, state)]
        return next((each for each in earlier if each.pattern == "straddles"), earlier[0])

    def state_at(self, index: int, costs: Sequence[Costs], usual: Scan, order: FieldOrder) -> State:
        """Of one frame in a window of consecutive ones, beyond which the scan is probably the usual one."""
        extra = self._bias(usual, order)
        behind = ahead = np.array([(state.scan != usual) * _CHANGE_OF_SCAN // 2 for state in self.all])
        for each in costs[:index]:
            behind = ((behind + each + extra)[:, None] + self._steps).min(axis=0)
        for each in costs[:index:-1]:
            ahead = (self._steps + (ahead + each + extra)).min(axis=1)
        return self.all[int(np.argmin(behind + costs[index] + extra + ahead))]

    def best_path(self, costs: Sequence[Costs]) -> tuple[list[State], int]:
        """For a run of frames of which nothing else is known; and what it costs."""
        total, origins = np.zeros(len(self.all), np.int64), []
        for each in costs:
            arrivals = total[:, None] + self._steps
            origins.append(arrivals.argmin(axis=0))
            total = arrivals.min(axis=0) + each + self._bias("progressive", "tff") // 5
        path = [int(total.argmin())]
        for origin in origins[:0:-1]:
            path.append(int(origin[path[-1]]))
        return [self.all[index] for index in path[::-1]] if costs else [], int(total.min())

    def _bias_of(self, usual: Scan, order: FieldOrder) -> Costs:
        """What each state costs a frame beyond its misfit. It settles still shots."""
        unusual = _UNEXPECTED if usual == "progressive" else _UNUSUAL
        return np.array([(state.scan != usual) * unusual + (state.order != order) * _OTHER_ORDER for state in self.all])

    def _step(self, old: State, new: State) -> int:
        if self.follows(old, new):
            return _STRADDLING_ON * (old == new and old.pattern == "straddles")
        return _BREAK_OF_CADENCE if (old.scan, old.order) == (new.scan, new.order) else _CHANGE_OF_SCAN


@cache
def states_with(pulldown: Pulldown) -> States:
    return States(pulldown)
