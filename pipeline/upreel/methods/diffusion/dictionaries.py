"""What the fast and the plain morphological component analysis share. Thresholds are in 8-bit levels."""

import numpy as np
import pywt
from numpy.typing import NDArray

LEVELS = 3  # of the undecimated wavelet transform
BLOCK = 16  # pixels: the side of a DCT block. Blocks overlap by half
LOWEST_TEXTURE = 3  # DCT frequencies nearer to zero than this are left to the structure
FIRST_THRESHOLD, LAST_THRESHOLD = 80.0, 10.0
# The soft threshold of the Haar details, over the round's threshold. A step this strong hands stripes to the DCT in few
# rounds, and costs an edge little.
TOTAL_VARIATION = 0.5


def _from_centre(taps: list[float], gain: float) -> tuple[float, ...]:
    whole = np.trim_zeros(np.array(taps))
    return tuple(float(tap * gain) for tap in whole[len(whole) // 2 :])


# The symmetric 9/7 filters. Synthesis is halved, since nothing was decimated.
_WAVELET = pywt.Wavelet("bior4.4")
ANALYSIS_LOW, ANALYSIS_HIGH = _from_centre(_WAVELET.dec_lo, 1), _from_centre(_WAVELET.dec_hi, 1)
SYNTHESIS_LOW, SYNTHESIS_HIGH = _from_centre(_WAVELET.rec_lo, 0.5), _from_centre(_WAVELET.rec_hi, 0.5)


def thresholds(rounds: int) -> NDArray:
    return np.linspace(FIRST_THRESHOLD, LAST_THRESHOLD, rounds)


def dct_matrices() -> tuple[NDArray, NDArray]:
    """The orthonormal DCT-II, and its inverse under a window that sums to one over overlapping blocks."""
    frequency, position = np.arange(BLOCK)[:, None], np.arange(BLOCK) + 0.5
    forward = np.cos(np.pi * frequency * position / BLOCK) * np.sqrt(np.where(frequency, 2, 1) / BLOCK)
    return forward, forward.T * np.sin(np.pi * position / BLOCK)[:, None] ** 2


def dct_thresholds(threshold: float) -> NDArray:
    frequency = np.arange(BLOCK)
    return np.where(np.hypot(frequency[:, None], frequency) < LOWEST_TEXTURE, np.inf, threshold)
