"""What a network is conditioned on: the wear that was measured, and what was asked to be done about it."""

import math
from typing import NewType

from upreel.methods.wear.record import DENOISE_LEVELS, Wear, from_levels, to_levels

_COLOUR_SHARE = 0.7  # of a stated level of noise, in colour
_ABOUT_THE_SAME = 1.3  # times the noise that was measured

Conditioning = NewType("Conditioning", Wear)
"""The wear that is to be undone. Negative noise is grain that is to be kept."""


def conditioning_for(measured: Wear, denoise: str, *, deblur: bool) -> Conditioning:
    wear = measured if deblur else measured._replace(blur_across=0.0, blur_down=0.0)
    if denoise == "off":
        wear = wear._replace(noise=-wear.noise)
    elif denoise != "auto":
        wear = _with_stated_noise(wear, DENOISE_LEVELS[denoise])
    return Conditioning(wear)


def overstates(conditioning: Conditioning, measured: Wear) -> bool:
    return to_levels(conditioning.noise) > _ABOUT_THE_SAME * to_levels(measured.noise)


def _with_stated_noise(wear: Wear, rms: float) -> Wear:
    error = _error_with_noise(wear.error, wear.noise, rms)
    return wear._replace(
        noise=from_levels(rms),
        error=error,
        coarse_error=max(wear.coarse_error + error - wear.error, 0.0),
        colour_noise=from_levels(rms * _COLOUR_SHARE),
        colour_error=_error_with_noise(wear.colour_error, wear.colour_noise, rms * _COLOUR_SHARE),
    )


def _error_with_noise(error: float, noise: float, rms: float) -> float:
    """The error, had the noise in it been `rms`."""
    return from_levels(math.sqrt(max(to_levels(error) ** 2 - to_levels(noise) ** 2, 0) + rms**2))
