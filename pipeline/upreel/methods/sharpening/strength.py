"""How strongly a frame is sharpened: 0 aims at the truth, and 1 at edges as steep as still look natural."""

from upreel.methods.wear.record import Softness

LEVELS = {"light": 0.15, "medium": 0.4, "strong": 0.9}


def _ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0.0), 1.0)


def strength_for(sharpen: str, softness: Softness) -> float:
    """`auto` is continuous in what was measured, so that no small change of a reading shows as a jump."""
    if sharpen != "auto":
        return LEVELS[sharpen]
    lost = (softness.fine_across + softness.fine_down) / 2
    return 0.3 * _ramp(lost, 0.1, 0.5) + 0.15 * _ramp(softness.error, 0.6, 0.9)
