"""Rotation and mirroring. They are applied to the pixels, so that no player has to, and none can do it twice."""

import struct
from dataclasses import dataclass, replace
from typing import cast

from upreel.frames.formats import FrameFormat, Siting
from upreel.frames.plane import Plane

_ACROSS = {"left": -1, "right": 1}
_DOWN = {"top": -1, "bottom": 1}


@dataclass(frozen=True)
class Orientation:
    """From stored to displayed: first transpose, then mirror."""

    transpose: bool = False
    mirror_across: bool = False
    mirror_down: bool = False

    @classmethod
    def parse(cls, display_matrix: bytes) -> "tuple[Orientation, bool]":
        """The nearest right angle to a matrix of ISO 14496-12 (x' = ax + cy, y' = bx + dy), and whether it is exact."""
        a, b, _, c, d, *_ = struct.unpack_from("=9i", display_matrix)
        if abs(b) + abs(c) > abs(a) + abs(d):
            return cls(True, c < 0, b < 0), abs(a) <= abs(b) // 100
        return cls(False, a < 0, d < 0), abs(b) <= abs(a) // 100

    def of_plane(self, plane: Plane) -> Plane:
        plane = plane.swapaxes(0, 1) if self.transpose else plane
        return plane[:: -1 if self.mirror_down else 1, :: -1 if self.mirror_across else 1]

    def of_format(self, stored: FrameFormat) -> FrameFormat:
        """Chroma samples move with the frame: those sited left of centre lie right of it in a mirror."""
        across = sum(side for word, side in _ACROSS.items() if word in stored.siting)
        down = sum(side for word, side in _DOWN.items() if word in stored.siting)
        if self.transpose:
            across, down = down, across
            stored = replace(stored, width=stored.height, height=stored.width, subsampling=stored.subsampling[::-1])
        # Along an odd side the outer chroma samples lie on both edges, so a mirror leaves the siting as it is.
        across *= -1 if self.mirror_across and stored.width % 2 == 0 else 1
        down *= -1 if self.mirror_down and stored.height % 2 == 0 else 1
        name = ("top", "", "bottom")[down + 1] + ("left", "", "right")[across + 1]
        return replace(stored, siting=cast(Siting, name or "center"))
