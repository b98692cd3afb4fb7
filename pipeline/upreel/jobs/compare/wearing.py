"""Shrinking hides noise and a codec's artefacts, so shrunk samples are worn again as the source is."""

from collections.abc import Sequence

import numpy as np

from upreel.frames.plane import Plane
from upreel.media.round_trip import through_h264
from upreel.methods.wear.record import Wear, to_levels
from upreel.methods.wear.verdict import kind_for_one_frame, kind_of
from upreel.quality.metrics import mean_squared_error

_CRF_RANGE = 10.0, 42.0
_BISECTIONS = 5  # which finds the CRF to within 1
_HARSHER = 1.2  # than the source's RMS error, since shrunk frames are sharper; unbiased on 18 training clips


def worn_like(lumas: Sequence[Plane], depth: int, wear: Wear) -> list[Plane]:
    """A run of frames with the source's noise, where that stands out, or else with its coding error."""
    if kind_of(wear) == "clean":
        return list(lumas)
    level = 1 << (depth - 8)
    if kind_for_one_frame(wear) == "noisy":  # a codec would take much of the noise out again
        noise = np.random.default_rng(0).normal(0, level * to_levels(wear.noise), (len(lumas), *lumas[0].shape))
        return list(np.rint(np.array(lumas, float) + noise).clip(0, (1 << depth) - 1).astype(lumas[0].dtype))
    return _compressed(lumas, depth, _HARSHER * level * to_levels(wear.error))


def _compressed(lumas: Sequence[Plane], depth: int, rms_error: float) -> list[Plane]:
    low, high = _CRF_RANGE
    for _ in range(_BISECTIONS):
        crf = (low + high) / 2
        worn = through_h264(lumas, depth, crf)
        error = np.mean([mean_squared_error(*pair) for pair in zip(lumas, worn, strict=True)])
        low, high = (crf, high) if error < rms_error**2 else (low, crf)
    return worn
