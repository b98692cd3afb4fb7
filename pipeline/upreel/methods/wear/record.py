"""How worn a source is, as it was measured."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

DENOISE_LEVELS = {"light": 2.0, "medium": 4.0, "strong": 8.0}  # the RMS of the noise in luma, in 8-bit levels


def from_levels(rms: float) -> float:
    return math.log2(1 + 2 * rms) / 4


def to_levels(amount: float) -> float:
    return (2 ** (4 * amount) - 1) / 2


class Wear(NamedTuple):
    """Noise and errors are `from_levels` of an RMS in 8-bit levels. All zeros is a clean source."""

    noise: float = 0.0  # of luma, before any codec
    error: float = 0.0  # of luma: noise, a codec and deinterlacing together
    coarse_error: float = 0.0  # the same, of 3x3 means
    blur_across: float = 0.0  # a Gaussian's standard deviation, in pixels
    blur_down: float = 0.0
    deinterlaced: float = 0.0  # 0 to 1
    parity: float = 0.0  # 1 where the even rows are a real field, and -1 where the odd ones are
    colour_noise: float = 0.0
    colour_error: float = 0.0


class Softness(NamedTuple):
    """What a source has lost of a sharp picture's contrast: 0 to 1, or below 0 where a camera's halos have added some.

    Coarse detail is 0.1 to 0.22 cycles a pixel, and fine detail 0.22 to 0.4.
    """

    coarse_across: float = 0.0
    fine_across: float = 0.0
    coarse_down: float = 0.0
    fine_down: float = 0.0
    error: float = 0.0  # `from_levels` of all that no filter explains, earlier codecs included


def usual_wear(samples: Sequence[Wear]) -> Wear:
    """Field by field, the median."""
    return Wear(*(statistics.median(amounts) for amounts in zip(*samples, strict=True)))
