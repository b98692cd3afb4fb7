"""Frames as RGB, to be looked at."""

import av
import numpy as np
from numpy.typing import NDArray

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.media.colour import Colour, Converter
from upreel.media.pixels import PixelLayout, planes_of


def to_rgb(planes: list[Plane], described: FrameFormat, colour: Colour) -> NDArray[np.uint8]:
    """For show: eight bits, without alpha, and with primaries and transfer as they are."""
    layout = PixelLayout(described.family, described.depth, described.subsampling, alpha=False)
    frame = av.VideoFrame(described.width, described.height, layout.planar_name)
    for target, source in zip(planes_of(frame), planes, strict=False):
        np.copyto(target, source)
    rgb = Converter()(frame, colour, "rgb24", colour.in_family(described.family, "rgb"))
    return np.array(rgb.to_ndarray(), np.uint8)
