"""How badly each pattern of fields explains a frame's combing.

With the four fields of two frames in the order of time, `before` is the combing of the first and second, `near` of the
second and third, `own` of the third and fourth, and `far` of the first and fourth. Fields of one moment comb least:

    moments   before  near  own   far
    AA BB     low     high  low   high    progressive
    AB CD     low     low   low   high    interlaced: neighbours are all one step apart
    AB BC     high    low   high  high    shifted
    AA AB     low     low   high  high    the first field repeats
    AB BB     high    low   low   high    the second field repeats

3:2 pulldown is AA BB BC CD DD. Misfits are whole numbers, which tie alike everywhere.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from upreel.media.input.fields.combing import Combing
from upreel.media.input.fields.pulldown import Kind
from upreel.media.scan import FieldOrder

Misfits = NDArray[np.int64]  # of one frame, by pattern

UNIT = 1000  # about the misfit of a wrong pattern, on a frame with clear motion
ORDERS: tuple[FieldOrder, ...] = ("tff", "bff")

Pattern = Kind | Literal["interlaced", "shifted"]
_OF_FIELDS: tuple[Pattern, ...] = ("interlaced", "shifted", "first repeats", "straddles", "second repeats")
NO_EVIDENCE: Misfits = np.zeros(1 + len(_OF_FIELDS) * len(ORDERS), np.int64)

_FLOOR = 0.5  # squared levels: combing below this is rounding
_CODING_NOISE = 2  # squared levels: a change that counts half, since a codec's own makes stills look progressive
_FAINT = 0.15  # a spread of the four logarithms that counts half
_WORST, _WORST_PROGRESSIVE = 2.5, 1.1  # misfits; what nothing explains, such as moire, stays progressive
_ONE_FIELD = 0.8
_UNEVEN_CHANGE = (0.3, 0.8)  # logarithms of one field's change over the other's: where a repeat begins, and is sure
_PLAIN = 2  # a spread from which on the combing keeps all its say
_JERKS = 0.6  # of the spread: where combing is plain, uneven motion alone changes one field more
_STILL = 0.02  # squared levels
_REPEAT, _HIDDEN_STRADDLE = round(-1.2 * UNIT), round(0.3 * UNIT)  # misfits; the second is over that of a whole frame


def place_of(pattern: Pattern, order: FieldOrder) -> int:
    """In a frame's misfits."""
    return 0 if pattern == "whole" else 1 + _OF_FIELDS.index(pattern) * len(ORDERS) + ORDERS.index(order)


def misfits(combing: Combing) -> Misfits:
    top, bottom = (_misfits_in_order(combing, first) for first in (0, 1))
    # A thin line that grows or blinks in a progressive frame changes one field alone, as pulldown does.
    one_field = _ONE_FIELD + min(each[name] for each in (top, bottom) for name in ("first repeats", "second repeats"))
    whole = min(top["whole"], one_field, _WORST_PROGRESSIVE)
    # Motion puts at most four times a field's change between near and far. Stripes in a fade put far more.
    change, skew = sum(combing.changed) / 2, abs(combing.crossed[0] - combing.crossed[1])
    stripes = 2 * _over(math.log((skew + _FLOOR) / (5 * change + _FLOOR)), 0)
    # Scanlines comb however the fields are paired, by more than motion explains.
    stripes += _over(math.log((min(combing.own, *combing.crossed) + _FLOOR) / (2 * change + 8 * _FLOOR)), 0)
    costs = [whole, *(each[pattern] + stripes for pattern in _OF_FIELDS for each in (top, bottom))]
    trust = change / (change + _CODING_NOISE)
    return np.array([round(min(cost, _WORST) * trust * UNIT) for cost in costs])


def with_repeats(found: Misfits, combing: Combing) -> Misfits:
    """In a slow pan fine detail drowns the combing. But a field that repeats still changes less than the other."""
    result, (least, sure) = found.copy(), _UNEVEN_CHANGE
    top, bottom = combing.changed_overall
    ratio = math.log((bottom + _STILL) / (top + _STILL))
    measures = (combing.before, combing.own, *combing.crossed)
    spread = math.log((max(measures) + _FLOOR) / (min(measures) + _FLOOR))
    share = min(_over(abs(ratio) - _JERKS * spread, least) / (sure - least), 1)
    drowned = min(_over(_PLAIN, spread), 1)
    early, late = ORDERS if ratio > 0 else ORDERS[::-1]
    for place in (place_of("first repeats", early), place_of("second repeats", late)):
        result[place] += round(share * (_REPEAT - found[place] * drowned))
    for order in ORDERS:  # Interlaced frames must not straddle, or a chance repeat among them would start a cadence.
        place = place_of("straddles", order)
        like_video = found[place_of("shifted", order)] - found[place_of("interlaced", order)]
        result[place] = min(found[place], found[0] + _HIDDEN_STRADDLE) + min(max(2 * like_video, 0), UNIT)
    return result


def _misfits_in_order(combing: Combing, first: int) -> dict[Pattern, float]:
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
        "first repeats": (abs(near - before) + abs(own - far) + _over(near, own)) / scale + second_repeats,
        "second repeats": (abs(near - own) + abs(before - far) + _over(near, before)) / scale + first_repeats,
    }


def _over(value: float, limit: float) -> float:
    return max(value - limit, 0.0)
