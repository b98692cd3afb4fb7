"""One record that describes a planar frame completely."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from upreel.frames.plane import Plane

Family = Literal["yuv", "gray", "rgb"]
Siting = Literal["left", "center", "topleft", "top", "bottomleft", "bottom", "right", "topright", "bottomright"]

PLANE_ALIGNMENT = 64  # bytes: a cache line, and an AVX-512 vector


@dataclass(frozen=True)
class FrameFormat:
    """Planes are Y, U, V or R, G, B or grey alone, then alpha if there is any."""

    width: int
    height: int
    family: Family = "yuv"
    depth: int = 8
    subsampling: tuple[int, int] = (2, 2)  # luma samples per chroma sample, across and down; YUV only
    siting: Siting = "left"
    full_range: bool = False
    alpha: bool = False

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.uint8 if self.depth == 8 else np.uint16)

    @property
    def plane_shapes(self) -> list[tuple[int, int]]:
        full = (self.height, self.width)
        across, down = self.subsampling
        chroma = (-(-self.height // down), -(-self.width // across))
        colour = {"yuv": [full, chroma, chroma], "rgb": [full] * 3, "gray": [full]}[self.family]
        return colour + [full] * self.alpha

    @property
    def nbytes(self) -> int:
        return sum(self._plane_bytes(shape) for shape in self.plane_shapes)

    def planes_in(self, buffer: memoryview | bytearray | np.ndarray) -> list[Plane]:
        """Views of a frame that lies at the start of `buffer`, which holds at least `nbytes`."""
        planes, offset = [], 0
        for shape in self.plane_shapes:
            planes.append(np.ndarray(shape, self.dtype, buffer, offset))
            offset += self._plane_bytes(shape)
        return planes

    def _plane_bytes(self, shape: tuple[int, int]) -> int:
        return -(-shape[0] * shape[1] * self.dtype.itemsize // PLANE_ALIGNMENT) * PLANE_ALIGNMENT
