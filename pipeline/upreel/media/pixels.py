"""FFmpeg's pixel formats in upreel's terms, and the planes of its frames as arrays."""

from dataclasses import dataclass, replace
from functools import cache

import av
import numpy as np

from upreel.frames.formats import Family
from upreel.frames.plane import Plane

_SUBSAMPLING_NAMES = {(1, 1): "444", (2, 1): "422", (2, 2): "420", (1, 2): "440", (4, 1): "411", (4, 4): "410"}
_DEPTHS = (8, 9, 10, 12, 14, 16)


@dataclass(frozen=True)
class PixelLayout:
    """What a pixel format holds, however it is packed."""

    family: Family
    depth: int
    subsampling: tuple[int, int]
    alpha: bool

    @property
    def planar_name(self) -> str:
        """FFmpeg's name for the form with one plane per component. Not every layout has one."""
        stem = {
            "yuv": f"yuv{'a' * self.alpha}{_SUBSAMPLING_NAMES.get(self.subsampling)}p",
            "rgb": f"gbr{'a' * self.alpha}p",
            "gray": "gray" + "a" * self.alpha,
        }[self.family]
        return stem if self.depth == 8 else f"{stem}{self.depth}le"


@cache
def layout_of(pixel_format: str) -> PixelLayout:
    """Palette and Bayer formats count as RGB; float formats as 16 bits. Raises ValueError for an unknown name."""
    described = av.VideoFormat(pixel_format, 64, 64)
    components = described.components
    if not components:
        raise ValueError(f"{pixel_format} is a format of graphics hardware")
    alpha = len(components) in (2, 4)
    bits = max(component.bits for component in components) * (2 if described.is_bayer else 1)
    depth = next((depth for depth in _DEPTHS if depth >= bits), 16)
    if described.is_rgb or described.has_palette or pixel_format.startswith("xyz"):
        return PixelLayout("rgb", depth, (1, 1), alpha)
    if len(components) <= 2:
        return PixelLayout("gray", depth, (1, 1), alpha)
    return PixelLayout("yuv", depth, (64 // described.chroma_width(), 64 // described.chroma_height()), alpha)


@cache
def nearest_planar(layout: PixelLayout) -> PixelLayout:
    """The layout itself if FFmpeg has a planar form of it, or else the least one above it that has."""
    if layout.family == "gray" and layout.alpha:
        layout = replace(layout, family="rgb")
    choices = (
        replace(layout, depth=depth, subsampling=subsampling)
        for depth in _DEPTHS[_DEPTHS.index(layout.depth) :]
        for subsampling in (layout.subsampling, (1, 1))
    )
    return next(choice for choice in choices if choice.planar_name in av.video.format.names)


def planes_of(frame: av.VideoFrame) -> list[Plane]:
    """Views of a planar frame, in FrameFormat's order. Their rows may be padded."""
    layout = layout_of(frame.format.name)
    dtype = np.dtype(np.uint8 if layout.depth == 8 else np.uint16)
    views: list[Plane] = [
        np.ndarray((plane.height, plane.width), dtype, plane, 0, (plane.line_size, dtype.itemsize))  # type: ignore[arg-type]
        for plane in frame.planes
    ]
    return [views[2], views[0], views[1], *views[3:]] if layout.family == "rgb" else views  # FFmpeg has G, B, R


def is_bottom_up(frame: av.VideoFrame) -> bool:
    """Some decoders give rows from the bottom up, which `planes_of` cannot view."""
    return any(plane.line_size < 0 for plane in frame.planes)
