"""How strongly a frame is sharpened: 0 aims at the truth, and 1 at edges as steep as still look natural.

All of it is continuous in what was measured, so that a small change of a reading shows as no jump.
"""

import numpy as np

from upreel.methods.wear.record import Softness, Wear

# A stated level follows `auto` at some distance, but has a least strength, so that it acts on any source.
_LEAST_AND_DISTANCE = {"light": (0.15, -0.2), "medium": (0.3, 0.0), "strong": (0.45, 0.21)}
_FOR_SCALE = {2.0: 0.0, 3.0: 0.14, 4.0: 0.22, 4.5: 0.48, 6.0: 0.6}  # magnifying shows softness the more
_WHEN_WORN = 0.05
# The least softness that the network is told, at scales of 2 and of 3.
_SHARPEST = Softness(-0.15, 0.0, -0.15, 0.0), Softness(0.02, 0.27, 0.02, 0.27)


def _ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0.0), 1.0)


def strength_for(sharpen: str, wear: Wear, softness: Softness, scale: float) -> float:
    least, distance = _LEAST_AND_DISTANCE.get(sharpen, (0.0, 0.0))
    return min(max(_automatic(wear, softness, scale) + distance, least), 1.0)


def _automatic(wear: Wear, softness: Softness, scale: float) -> float:
    sharper, softer = sorted((softness.fine_across, softness.fine_down))
    least_coarse = min(softness.coarse_across, softness.coarse_down)
    worn = max(_ramp(softness.error, 0.4, 0.6), _ramp(softer, 0.15, 0.4))
    magnified = float(np.interp(scale, list(_FOR_SCALE), list(_FOR_SCALE.values())))
    # Denoising leaves a picture smooth, which looks soft once it is magnified.
    magnified += 0.26 * _ramp(wear.noise, 0.2, 0.4) * _ramp(scale, 2, 3.5)
    # A codec takes fine contrast too, but leaves little there to sharpen.
    lens = 0.31 * _ramp((sharper + softer) / 2 - 0.8 * max(wear.error - 0.5, 0), 0.17, 0.48)
    # Halos were a camera's answer to softness, so taking them away must be made up for.
    halos = _ramp(-least_coarse, 0, 0.12) * (0.07 + 0.27 * _ramp(softer, 0.35, 0.65))
    enlarged_before = 0.5 * _ramp(least_coarse, 0.32, 0.62)
    return worn * (_WHEN_WORN + max(magnified, lens, halos)) + enlarged_before


def softness_to_undo(measured: Softness, scale: float) -> Softness:
    """Undoing strong halos in full takes away the contrast that they gave, and looks hazy, the more so magnified."""
    share = _ramp(scale, 2, 3)
    return Softness(
        *(max(one, low + share * (high - low)) for one, low, high in zip(measured, *_SHARPEST, strict=True))
    )
