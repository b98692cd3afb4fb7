"""How worn a source is, as the networks are told it."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

DENOISE_LEVELS = {"light": 2.0, "medium": 4.0, "strong": 8.0}  # the RMS of the noise in luma, in 8-bit levels
_COLOUR_SHARE = 0.7  # of that, in colour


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

    def told(self, denoise: str) -> "Wear":
        """As measured, or with the noise that `--denoise` states. Negative noise is grain that is to be kept."""
        if denoise == "auto":
            return self
        if denoise == "off":
            return self._replace(noise=-self.noise, blur_across=0.0, blur_down=0.0)
        rms = DENOISE_LEVELS[denoise]
        error = _with_noise(self.error, self.noise, rms)
        return self._replace(
            noise=from_levels(rms),
            error=error,
            coarse_error=max(self.coarse_error + error - self.error, 0.0),
            colour_noise=from_levels(rms * _COLOUR_SHARE),
            colour_error=_with_noise(self.colour_error, self.colour_noise, rms * _COLOUR_SHARE),
        )


def usual_wear(samples: Sequence[Wear]) -> Wear:
    """Field by field, the median."""
    return Wear(*(statistics.median(amounts) for amounts in zip(*samples, strict=True)))


def _with_noise(error: float, noise: float, rms: float) -> float:
    """The error, had the noise in it been `rms`."""
    return from_levels(math.sqrt(max(to_levels(error) ** 2 - to_levels(noise) ** 2, 0) + rms**2))
