"""Shrinking hides a codec's artefacts, so shrunk samples are compressed until they are as worn as the source."""

from collections.abc import Sequence

import numpy as np

from upreel.frames.plane import Plane
from upreel.media.round_trip import through_h264
from upreel.methods.wear.record import Wear, to_levels
from upreel.methods.wear.verdict import kind_of
from upreel.quality.metrics import mean_squared_error

_CRF_RANGE = 10.0, 42.0
_BISECTIONS = 4  # which finds the CRF to within 1
_HARSHER = 1.3  # than the source's RMS error, since shrunk frames are sharper; fitted on six training clips


def worn_like(lumas: Sequence[Plane], depth: int, wear: Wear) -> list[Plane]:
    """A run of frames, at the CRF that leaves a little more error than the meter found in the source."""
    worn = list(lumas)
    if kind_of(wear) == "clean":
        return worn
    wanted, (low, high) = (_HARSHER * to_levels(wear.error) * (1 << (depth - 8))) ** 2, _CRF_RANGE
    for _ in range(_BISECTIONS):
        crf = (low + high) / 2
        worn = through_h264(lumas, depth, crf)
        error = np.mean([mean_squared_error(*pair) for pair in zip(lumas, worn, strict=True)])
        low, high = (crf, high) if error < wanted else (low, crf)
    return worn
