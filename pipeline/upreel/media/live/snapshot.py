"""An upscaled frame as a JPEG, for the preview."""

import io
from collections.abc import Callable

import av
import numpy as np

from upreel.frames.plane import Plane
from upreel.media.colour import Converter
from upreel.media.pixels import planes_of
from upreel.media.plan import Encoding

PREVIEW_QUALITY = 85


def snapshot(planes: list[Plane], encoding: Encoding) -> Callable[[], bytes]:
    """Copies a frame now. The function that it returns makes a JPEG of it, on any thread."""
    frame = av.VideoFrame(encoding.frame.width, encoding.frame.height, encoding.layout.planar_name)
    for target, source in zip(planes_of(frame), planes, strict=True):
        np.copyto(target, source)

    def compress() -> bytes:
        rgb = Converter()(frame, encoding.colour, "rgb24", encoding.colour.in_family(encoding.frame.family, "rgb"))
        jpeg = io.BytesIO()
        rgb.to_image().save(jpeg, "JPEG", quality=PREVIEW_QUALITY)
        return jpeg.getvalue()

    return compress
