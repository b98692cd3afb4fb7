"""How strongly a frame is sharpened: 0 aims at the truth, and 1 at edges as steep as still look natural."""

import numpy as np

from upreel.methods.wear.record import Softness

LEVELS = {"light": 0.15, "medium": 0.35, "strong": 0.65}
_FOR_SCALE = {2.0: 0.0, 3.0: 0.03, 4.0: 0.2, 4.5: 0.28}  # added, since magnifying shows softness the more


def _ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0.0), 1.0)


def strength_for(sharpen: str, softness: Softness, scale: float) -> float:
    """`auto` is continuous in what was measured, so that a small change of a reading shows as no jump."""
    strength = _needed(softness) if sharpen == "auto" else LEVELS[sharpen]
    for_scale = float(np.interp(scale, list(_FOR_SCALE), list(_FOR_SCALE.values())))
    return strength + for_scale * _ramp(strength, 0, LEVELS["light"])


def _needed(softness: Softness) -> float:
    """Softness counts where both directions have it: the restorer undoes a tape's smear already."""
    coded = 0.1 * _ramp(softness.error, 0.4, 0.7) + 0.04 * _ramp(softness.error, 0.7, 0.9)
    soft = 0.25 * _ramp(min(softness.fine_across, softness.fine_down), 0.12, 0.5)
    halos = 0.14 * _ramp(-min(softness.coarse_across, softness.coarse_down), 0.08, 0.25)  # to make up for their loss
    return coded + soft + halos
