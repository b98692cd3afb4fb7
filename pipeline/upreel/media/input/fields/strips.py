"""Narrow strips of a frame's luma at its full height: enough to follow its rows, at a fraction of the cost."""

import av
import numpy as np
from numpy.typing import NDArray

from upreel.frames.plane import Plane
from upreel.media.pixels import layout_of, planes_of

_MOST_STRIPS = 180

Strips = NDArray[np.int16]  # of 8-bit levels, by row and strip


def strips_of(luma: Plane, depth: int) -> Strips:
    """Single columns: an average of two would cancel the combing of thin upright lines."""
    columns = luma[:, :: max(2, -(-luma.shape[1] // _MOST_STRIPS))]
    return (columns >> depth - 8 if depth > 8 else columns).astype(np.int16)


def frame_strips(frame: av.VideoFrame) -> Strips:
    """Of a planar frame."""
    layout = layout_of(frame.format.name)
    return strips_of(planes_of(frame)[layout.family == "rgb"], layout.depth)  # or green
