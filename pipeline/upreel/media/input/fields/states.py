"""Which scan, and which place in its cadence, explains a frame's combing best.

With the four fields of two frames in the order of time, `before` is the combing of the first and second, `near` of the
second and third, `own` of the third and fourth, and `far` of the first and fourth. Fields of one moment comb least:

    moments   before  near  own   far
    AA BB     low     high  low   high    progressive
    AB CD     low     low   low   high    interlaced: neighbours are all one step apart
    AB BC     high    low   high  high    shifted
    AA AB     low     low   high  high    the first field repeats
    AB BB     high    low   low   high    the second field repeats

3:2 pulldown is AA BB BC CD DD. One frame proves little, so states are chosen along a run of frames, as the path with
the least misfit and the fewest changes (Viterbi's algorithm). Costs are whole numbers, which tie alike everywhere.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.typing import NDArray

from upreel.media.input.fields.combing import Combing
from upreel.media.scan import FieldOrder, Scan

Costs = NDArray[np.int64]  # by state

UNIT = 1000  # about the misfit of a wrong state, on a frame with clear motion
CYCLE = 5
FIRST_REPEATS, STRADDLES, SECOND_REPEATS = 2, 3, 4  # phases of the cycle: BC, CD and DD
ORDERS: tuple[FieldOrder, ...] = ("tff", "bff")

_FLOOR = 0.5  # squared levels: combing below this is rounding
_CODING_NOISE = 2  # squared levels: a change that counts half, since a codec's own makes stills look progressive
_FAINT = 0.15  # a spread of the four logarithms that counts half
_WORST, _WORST_PROGRESSIVE = 2.5, 1.1  # misfits; what nothing explains, such as moire, stays progressive
_ONE_FIELD = 0.8
_CHANGE_OF_SCAN, _BREAK_OF_CADENCE = 3 * UNIT, UNIT
# For each frame: of another scan where fields are usual, of any fields where they are not, and of the other order.
_UNUSUAL, _UNEXPECTED, _OTHER_ORDER = UNIT // 7, UNIT // 4, UNIT // 50


@dataclass(frozen=True)
class State:
    scan: Scan
    order: FieldOrder = "tff"
    phase: int = 0

    @property
    def previous(self) -> "State":
        return replace(self, phase=(self.phase - 1) % CYCLE) if self.scan == "telecined" else self


STATES = (
    State("progressive"),
    *(State(scan, order) for scan in ("interlaced", "shifted") for order in ORDERS),
    *(State("telecined", order, phase) for order in ORDERS for phase in range(CYCLE)),
)
NO_EVIDENCE: Costs = np.zeros(len(STATES), np.int64)
_NO_PULLDOWN: Costs = np.array([(state.scan == "telecined") * UNIT for state in STATES])  # jerky motion can mimic it
SURELY_PROGRESSIVE: Costs = np.array([0] + [100 * UNIT] * (len(STATES) - 1))


def misfits(combing: Combing, seconds: Fraction | None) -> Costs:
    """`seconds` is how long a frame lasts, if that is known."""
    top, bottom = (_misfits_in_order(combing, first) for first in (0, 1))
    # A thin line that grows or blinks in a progressive frame changes one field alone, as pulldown does.
    one_field = _ONE_FIELD + min(each[name] for each in (top, bottom) for name in ("first", "second"))
    whole = min(top["whole"], one_field, _WORST_PROGRESSIVE)
    # Motion puts at most four times a field's change between near and far. Stripes in a fade put far more.
    change, skew = sum(combing.changed) / 2, abs(combing.crossed[0] - combing.crossed[1])
    stripes = 2 * _over(math.log((skew + _FLOOR) / (5 * change + _FLOOR)), 0)
    # Scanlines comb however the fields are paired, by more than motion explains.
    stripes += _over(math.log((min(combing.own, *combing.crossed) + _FLOOR) / (2 * change + 8 * _FLOOR)), 0)
    costs = [whole, *(each[scan] + stripes for scan in ("interlaced", "shifted") for each in (top, bottom))]
    for each in (top, bottom):
        costs += [whole, whole, *(each[phase] + stripes for phase in ("first", "straddles", "second"))]
    trust = change / (change + _CODING_NOISE)
    is_pal = seconds is not None and abs(seconds * 25 - 1) < Fraction(1, 50)
    return np.array([round(min(cost, _WORST) * trust * UNIT) for cost in costs]) + is_pal * _NO_PULLDOWN


def _misfits_in_order(combing: Combing, first: int) -> dict[str, float]:
    measures = (combing.before, combing.crossed[first], combing.own, combing.crossed[1 - first])
    before, near, own, far = logs = [math.log(measure + _FLOOR) for measure in measures]
    spread = max(logs) - min(logs)
    scale = spread + _FAINT
    floor = _FLOOR / 4 + min(measures) / 50
    repeat = math.log((combing.changed[1 - first] + floor) / (combing.changed[first] + floor))
    first_repeats, second_repeats = (min(_over(sign * repeat, 0.3) / 2, 0.7) for sign in (1, -1))
    repeats = first_repeats + second_repeats
    uneven, backwards = abs(own - before) / 4, 4 * _over(near, far)
    against_time = backwards + 3 * _over(min(own, before), far)  # fields further apart fit better
    unskewed = _over(spread / 2, far - near)
    straddles = 2 * _over(near, min(own, before)) + backwards
    # Two steps of film comb at most four times as much as one, beyond the detail that a whole frame has.
    one_step, two_steps = (max(each - measures[1], 0) + _FLOOR for each in (max(measures[::2]), measures[3]))
    too_far = 4 * _over(math.log(two_steps / one_step), math.log(4))
    return {
        "whole": (2 * abs(near - far) + uneven + _over(min(own, before), near) / 2) / scale + repeats,
        "interlaced": (abs(near - (own + before) / 2) * 0.6 + uneven + unskewed + against_time) / scale + repeats,
        "shifted": (straddles + against_time + 2 * _over(0.3 * spread, max(own, before) - near)) / scale
        + 0.8 * repeats
        + too_far,
        "straddles": straddles / scale,
        "first": (abs(near - before) + abs(own - far) + _over(near, own)) / scale + second_repeats,
        "second": (abs(near - own) + abs(before - far) + _over(near, before)) / scale + first_repeats,
    }


def _over(value: float, limit: float) -> float:
    return max(value - limit, 0.0)


@cache
def bias(usual: Scan, order: FieldOrder) -> Costs:
    """What each state costs a frame beyond its misfit. It settles still shots."""
    unusual = _UNEXPECTED if usual == "progressive" else _UNUSUAL
    return np.array([(state.scan != usual) * unusual + (state.order != order) * _OTHER_ORDER for state in STATES])


def state_at(index: int, costs: Sequence[Costs], usual: Scan, order: FieldOrder) -> State:
    """Of one frame in a window of consecutive ones, beyond which the scan is probably the usual one."""
    extra = bias(usual, order)
    ends = np.array([(state.scan != usual) * _CHANGE_OF_SCAN // 2 for state in STATES])
    behind = ahead = ends
    for each in costs[:index]:
        behind = ((behind + each + extra)[:, None] + _STEPS).min(axis=0)
    for each in costs[:index:-1]:
        ahead = (_STEPS + (ahead + each + extra)).min(axis=1)
    return STATES[int(np.argmin(behind + costs[index] + extra + ahead))]


def best_path(costs: Sequence[Costs]) -> list[int]:
    """Indices into STATES, for a run of frames of which nothing else is known."""
    total, origins = NO_EVIDENCE, []
    for each in costs:
        arrivals = total[:, None] + _STEPS
        origins.append(arrivals.argmin(axis=0))
        total = arrivals.min(axis=0) + each + bias("progressive", "tff") // 5
    path = [int(total.argmin())]
    for origin in origins[:0:-1]:
        path.append(int(origin[path[-1]]))
    return path[::-1] if costs else []


def _step(old: State, new: State) -> int:
    if old == new.previous:
        return 0
    return _BREAK_OF_CADENCE if (old.scan, old.order) == (new.scan, new.order) else _CHANGE_OF_SCAN


_STEPS = np.array([[_step(old, new) for new in STATES] for old in STATES])
