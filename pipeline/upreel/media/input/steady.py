"""Finds the constant rate behind timestamps that a container has rounded, as Matroska does to milliseconds."""

import itertools
from collections.abc import Sequence
from fractions import Fraction

_FEWEST_STEPS = 2
_FEWEST_TICKS = 4  # in a step; with fewer, rounding explains any times
_SINGLE_STEPS = 0.9  # the least share: a recorder may drop a frame now and then
_NTSC = Fraction(1000, 1001)
_MISSPELT = Fraction(1, 2_000_000)  # FFmpeg reads Matroska's 60000/1001 as 19001/317
_NEARBY = Fraction(1, 50)


def steady_rate(
    runs: Sequence[Sequence[Fraction]], first: Fraction, stated: Fraction, tick: Fraction
) -> Fraction | None:
    """The rate that gives all these times once they are rounded to `tick`. None if none does, or it needs no rounding.

    `runs` hold the times of consecutive frames, and `first` is that of the video's first, all in seconds.
    """
    usual = sorted({Fraction(round(stated)), round(stated / _NTSC) * _NTSC}, key=lambda rate: abs(rate - stated))
    usual = [rate for rate in usual if abs(rate - stated) < stated * _NEARBY]
    rates = usual if usual and abs(usual[0] - stated) < stated * _MISSPELT else [stated, *usual]
    rate = next((rate for rate in rates if _explains(1 / rate, runs, first, tick)), None)
    return rate if rate and (1 / rate) % tick else None


def unrounded(span: Fraction, step: Fraction, tick: Fraction) -> Fraction:
    """The whole number of steps that lies within a tick of `span`, or else `span` itself."""
    nearest = round(span / step) * step
    return nearest if abs(nearest - span) <= tick else span


def _explains(step: Fraction, runs: Sequence[Sequence[Fraction]], first: Fraction, tick: Fraction) -> bool:
    steps = [round((later - earlier) / step) for run in runs for earlier, later in itertools.pairwise(run)]
    if step < _FEWEST_TICKS * tick or steps.count(1) < max(_FEWEST_STEPS, _SINGLE_STEPS * len(steps)):
        return False
    errors = [time - first - round((time - first) / step) * step for run in ([first], *runs) for time in run]
    return max(errors) - min(errors) <= tick
