"""Frames with a palette, as GIF needs them. libswscale would dither every frame to one fixed set of colours."""

import av
import numpy as np
from PIL import Image

from upreel.frames.plane import Plane

_TRANSPARENT = 255  # the index; the rest are colours


def paletted(planes: list[Plane]) -> av.VideoFrame:
    """From 8-bit red, green, blue and perhaps alpha, which becomes all or nothing."""
    image = Image.fromarray(np.dstack(planes[:3])).quantize(_TRANSPARENT)
    colours = np.reshape(image.getpalette() or [], (-1, 3))
    palette = np.zeros((256, 4), np.uint8)  # alpha first
    palette[:_TRANSPARENT, 0], palette[: len(colours), 1:] = 255, colours
    indices = np.array(image)
    for alpha in planes[3:]:
        indices[alpha < 128] = _TRANSPARENT
    return av.VideoFrame.from_ndarray((indices, palette), "pal8")  # type: ignore[arg-type]
