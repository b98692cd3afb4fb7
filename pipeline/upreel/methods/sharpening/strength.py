"""How strongly a frame is sharpened: 0 aims at the truth, and 1 at edges as steep as still look natural."""

import numpy as np

from upreel.methods.treatment import SHARPEN_LEVELS
from upreel.methods.wear.record import Softness

_FOR_SCALE = {2.0: 0.0, 3.0: 0.05, 4.0: 0.26, 4.5: 0.39}  # added, since magnifying shows softness the more


def _ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0.0), 1.0)


def strength_for(sharpen: str, softness: Softness, scale: float) -> float:
    """`auto` is continuous in what was measured, so that a small change of a reading shows as no jump."""
    for_scale = float(np.interp(scale, list(_FOR_SCALE), list(_FOR_SCALE.values())))
    if sharpen != "auto":
        return SHARPEN_LEVELS[sharpen] + for_scale
    sharper, softer = sorted((softness.fine_across, softness.fine_down))
    worn = max(_ramp(softness.error, 0.4, 0.6), _ramp(softer, 0.15, 0.4))
    # The restorer undoes a moderate smear in one direction already.
    soft = max(0.26 * _ramp(sharper, 0.22, 0.55), 0.22 * _ramp(softer, 0.65, 0.95))
    # Halos were a camera's answer to softness, so taking them away must be made up for.
    halos = _ramp(-min(softness.coarse_across, softness.coarse_down), 0.08, 0.25)
    return worn * (0.07 + for_scale) + max(soft, halos * (0.02 + 0.32 * _ramp(softer, 0.2, 0.5)))
