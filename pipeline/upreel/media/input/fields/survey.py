"""What sampled runs of frames show of a source's fields."""

import itertools
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from upreel.media.input.fields.combing import TALLEST, Combing
from upreel.media.input.fields.patterns import NO_EVIDENCE, ORDERS, UNIT, Misfits, misfits, place_of, with_repeats
from upreel.media.input.fields.pulldown import CADENCES
from upreel.media.input.fields.repeats import is_repeat
from upreel.media.input.fields.states import State, states_with
from upreel.media.scan import NTSC_RATE, FieldOrder, Pulldown, Scan, ScanFindings, has_pulldown_rate

# How much better than progressive another scan must fit a stretch: in all, and for each of its frames.
_PROOF, _PROOF_PER_FRAME = 1.5 * UNIT, 0.15 * UNIT
_PROOF_IF_FLAGGED = 0.5  # of that
_PROOF_OF_PROGRESSIVE, _CLEARLY_PROGRESSIVE = 0.1 * UNIT, 0.3 * UNIT  # for each frame, over interlaced
_REPEATED = 0.6  # of the other field's change; noise that came after the pulldown is not repeated
_SMALLEST_SHARE = 0.2  # of the frames that tell, for fields that no flag backs up
_NOTABLE_SHARE = 0.1  # a rarer scan is treated where it comes, but does not set the output's rate
_FASTEST_UNFLAGGED = 32  # frames a second; no television system has more
_SOFT_STEPS = 8  # in a row
_TELEVISION_RATES = (NTSC_RATE, Fraction(25))
_INTERLACED = [place_of("interlaced", order) for order in ORDERS]
# What another cadence must save over 3:2, and free pulldown over the best cadence: in all, and for each frame.
_OTHER_CADENCE, _NO_CADENCE = (0.3 * UNIT, 0.06 * UNIT), (UNIT, 0.09 * UNIT)
_DOUBLED_SHARE = 0.3  # of the steps, that are repeats; at best it is a half


@dataclass(frozen=True)
class Transition:
    """From one frame to the next."""

    combing: Combing | None  # None if the two cannot be compared
    seconds: Fraction | None
    flagged: bool  # the later one, as interlaced
    change: int | None = None  # of the pixels, where frames may come twice

    @cached_property
    def misfits(self) -> Misfits:
        return with_repeats(misfits(self.combing), self.combing) if self.combing else NO_EVIDENCE


def may_hide_fields(height: int, rate: Fraction) -> bool:
    """Whether frames that are not flagged as interlaced are worth examining."""
    return height <= TALLEST and rate <= _FASTEST_UNFLAGGED


def may_be_doubled(height: int, rate: Fraction) -> bool:
    """Whether a recorder may have taken each frame of television twice."""
    return rate > 45 and may_hide_fields(height, rate / 2)


def fields_lasted(seconds: Fraction | None, rate: Fraction) -> float:
    """2, 2.5 or 3 if a frame of pulldown lasts that long, give or take Matroska's milliseconds. Otherwise 0."""
    fields = float((seconds or 0) * 2 * rate)
    return next((each for each in (2, 2.5, 3) if abs(fields - each) < 0.1), 0)


def survey(runs: Sequence[Sequence[Transition]], rate: Fraction, flagged: FieldOrder | None) -> ScanFindings:
    """The last run is the source's start, and `rate` is the header's."""
    if distinct := _without_repeats(runs):
        found = _survey(distinct, rate / 2, flagged)
        if set(found.scans) - {"progressive"}:
            return replace(found, doubled=True, rate=found.rate or rate / 2)
    if rate > _FASTEST_UNFLAGGED:  # they were measured only in case they are doubled
        runs = [[each if each.flagged else replace(each, combing=None) for each in run] for run in runs]
    return _survey(runs, rate, flagged)


def _without_repeats(runs: Sequence[Sequence[Transition]]) -> list[list[Transition]]:
    """The steps that lie beside a repeat, each lasting as long as both. Nothing if repeats are few."""
    distinct, repeated, moving = [], 0, 0
    for run in runs:
        changes = [each.change for each in run]
        repeats = [is_repeat(changes, at) for at in range(len(run))]
        beside = [each for at, each in enumerate(run) if not repeats[at] and any(repeats[max(at - 1, 0) : at + 2])]
        distinct.append([replace(each, seconds=each.seconds and 2 * each.seconds) for each in beside])
        repeated, moving = repeated + sum(repeats), moving + len(run) * any(repeats)
    return distinct if repeated > _DOUBLED_SHARE * moving else []


def _survey(runs: Sequence[Sequence[Transition]], rate: Fraction, flagged: FieldOrder | None) -> ScanFindings:
    frames: Counter[Scan] = Counter()
    orders: Counter[FieldOrder] = Counter()
    with_fields: list[Transition] = []
    clearly_progressive, backed = 0, False
    pulldown_rate = Fraction(30) if rate in (24, 30, 60) else NTSC_RATE
    parts = [part for run in runs for part in _split_by_pulldown(run, pulldown_rate, rate)]
    soft = sum(len(transitions) for is_soft, transitions in parts if is_soft)
    hard = [transitions for is_soft, transitions in parts if not is_soft]
    pulldown = "3:2" if soft else _pulldown_of(hard, rate)
    is_video = pulldown == "free" and _has_much_video(hard)  # which is jerky, and as pictures would lose fields
    for transitions in hard:
        for scan, order, stretch in _proven_stretches(transitions, "none" if is_video else pulldown):
            frames[scan] += len(stretch)
            if scan == "progressive":
                clearly_progressive += len(stretch) * (_lead_of_progressive(stretch) > _CLEARLY_PROGRESSIVE)
            else:
                orders[order] += len(stretch)
                with_fields += stretch
                backed |= any(transition.flagged for transition in stretch)
    if not backed and len(with_fields) < _SMALLEST_SHARE * frames.total():
        frames, orders, with_fields = Counter({"progressive": frames.total()}), Counter(), []
    if len(with_fields) + soft > _SMALLEST_SHARE * frames.total():  # their noisy stills may pass for progressive
        frames["progressive"] = clearly_progressive
    only_soft = bool(soft) and not frames["telecined"]
    frames["telecined"] += soft
    scans = [scan for scan, count in frames.most_common() if count > _NOTABLE_SHARE * frames.total()]
    return ScanFindings(
        tuple(sorted(scans, key=lambda scan: scan == "progressive")),
        orders.most_common(1)[0][0] if orders else _leaning(runs),
        only_soft,
        _opens_whole([run for run in runs if run]),
        flagged,
        pulldown_rate if soft else _true_rate(with_fields, rate),
        pulldown=pulldown,
    )


def _pulldown_of(runs: Sequence[Sequence[Transition]], stated: Fraction) -> Pulldown:
    """The one that fits best. Film is pulled down to NTSC's rate only; at any other, jerky motion merely mimics it."""

    def cost(pulldown: Pulldown, margin: tuple[float, float] = (0, 0)) -> float:
        states = states_with(pulldown)
        total = sum(states.best_path([states.costs(each) for each in run])[1] for run in lenient)
        return total + margin[0] + margin[1] * sum(map(len, runs))

    lenient = [[_lenient(each.misfits) for each in run] for run in runs]
    rate = _true_rate([each for run in runs for each in run], stated) or stated
    fixed: Sequence[Pulldown] = CADENCES if has_pulldown_rate(rate) else ("none",)
    costs = {each: cost(each, (0, 0) if each == fixed[0] else _OTHER_CADENCE) for each in fixed}
    costs["free"] = cost("free", _NO_CADENCE)
    return min(costs, key=costs.__getitem__)


def _has_much_video(runs: Sequence[Sequence[Transition]]) -> bool:
    stretches = (each for run in runs for each in _proven_stretches(run, "none"))
    interlaced = sum(len(stretch) for scan, _, stretch in stretches if scan == "interlaced")
    return interlaced > _SMALLEST_SHARE * sum(map(len, runs))


def _lenient(found: Misfits) -> Misfits:
    """Where film is drawn on twos, the frame of 3:2 that straddles two pictures may hold the same one twice."""
    result = found.copy()
    for order in ORDERS:
        straddles, repeats = place_of("straddles", order), place_of("second repeats", order)
        result[straddles] = min(found[straddles], found[repeats])
    return result


def _split_by_pulldown(
    run: Sequence[Transition], rate: Fraction, stated: Fraction
) -> list[tuple[bool, list[Transition]]]:
    """Into stretches of soft telecine, and others. Some muxers even out its times, and keep the header's rate."""
    lengths = [0 if transition.flagged else fields_lasted(transition.seconds, rate) for transition in run]
    span, soft = min(_SOFT_STEPS, len(run)), [False] * len(run)
    for start in range(len(run) - span + 1 if span > 2 else 0):
        window = lengths[start : start + span]
        in_turn = all(sum(pair) == 5 and pair[0] != pair[1] for pair in itertools.pairwise(window))
        if in_turn or (stated == rate and set(window) == {2.5}):
            soft[start : start + span] = [True] * span
    parts = itertools.groupby(zip(soft, run, strict=True), key=lambda pair: pair[0])
    return [(is_soft, [transition for _, transition in part]) for is_soft, part in parts]


def _proven_stretches(
    transitions: Sequence[Transition], pulldown: Pulldown
) -> list[tuple[Scan, FieldOrder, list[Transition]]]:
    states, proven = states_with(pulldown), []
    path, _ = states.best_path([states.costs(transition.misfits) for transition in transitions])
    stretches = itertools.groupby(range(len(transitions)), key=lambda at: (path[at].scan, path[at].order))
    for (scan, order), places in stretches:
        ats = list(places)
        stretch = [transitions[at] for at in ats]
        if scan == "progressive":
            enough = _lead_of_progressive(stretch) >= min(_PROOF_OF_PROGRESSIVE, 2 * _PROOF / len(ats))
        else:
            fits = ((transitions[at].misfits, place_of(path[at].pattern, order)) for at in ats)
            gain = sum(int(each[0] - each[place]) for each, place in fits)
            needed = _PROOF + _PROOF_PER_FRAME * len(ats)
            enough = gain >= needed * (_PROOF_IF_FLAGGED if all(transition.flagged for transition in stretch) else 1)
            enough = enough and _changes_both_fields(stretch)
            if scan == "telecined":
                enough = enough and _repeats_fields(stretch, [path[at] for at in ats])
        if enough:
            proven.append((scan, order, stretch))
    return proven


def _changes_both_fields(transitions: Sequence[Transition]) -> bool:
    """Thin lines on a screen may move in one field alone."""
    top, bottom = (
        sum(transition.combing.changed[field] for transition in transitions if transition.combing) for field in (0, 1)
    )
    return max(top, bottom) < 4 * min(top, bottom)


def _repeats_fields(transitions: Sequence[Transition], states: Sequence[State]) -> bool:
    """With its phases and breaks, telecine fits noise and moire better than the other scans do. They repeat nothing."""
    changes = np.zeros((2, 2))  # by the field that should repeat: its change, and the other's
    for transition, state in zip(transitions, states, strict=True):
        if transition.combing and state.pattern in ("first repeats", "second repeats"):
            field = ORDERS.index(state.order) ^ (state.pattern == "second repeats")
            changes[field] += transition.combing.changed_overall[field], transition.combing.changed_overall[1 - field]
    repeated, other = changes.T
    return bool((repeated < _REPEATED * other).all())


def _lead_of_progressive(transitions: Sequence[Transition]) -> float:
    """Over interlaced, for each frame. The clearest frame is left out: a cut looks the same in interlaced video."""
    costs = np.array([transition.misfits for transition in transitions])
    gains = costs[:, _INTERLACED[costs[:, _INTERLACED].sum(axis=0).argmin()]] - costs[:, 0]
    return float(gains.sum() - gains.max() * (len(gains) > 2)) / len(gains)


def _opens_whole(runs: Sequence[Sequence[Transition]]) -> bool:
    """As when a capture delays one field of every frame."""
    combing = runs[-1][0].combing if runs else None
    return (
        combing is not None and min(combing.changed) < _REPEATED * max(combing.changed) and combing.before < combing.own
    )


def _leaning(runs: Sequence[Sequence[Transition]]) -> FieldOrder | None:
    """The order that nearly all frames favour, however slightly."""
    crossed = [transition.combing.crossed for run in runs for transition in run if transition.combing]
    votes = Counter(ORDERS[top > bottom] for top, bottom in crossed if max(top, bottom) > 1.05 * min(top, bottom))
    return next((order for order, count in votes.items() if count > max(0.8 * votes.total(), len(crossed) / 4)), None)


def _true_rate(transitions: Sequence[Transition], stated: Fraction) -> Fraction | None:
    """A header may state the rate of the fields, or an average over film and video."""
    lengths = [transition.seconds for transition in transitions if transition.seconds]
    if not lengths or (stated in (25, 30, NTSC_RATE) and abs(statistics.median_low(lengths) * stated - 1) < 0.03):
        return None
    seconds = statistics.median_low(lengths)
    return next((rate for rate in _TELEVISION_RATES if abs(seconds * rate - 1) < 0.03), None)
