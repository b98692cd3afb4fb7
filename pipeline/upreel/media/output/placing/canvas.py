"""A crop on a subtitle's canvas, which need not have the video's size."""

from dataclasses import dataclass

from upreel.frames.shape import Shape
from upreel.media.framing import Crop

_SAFE_MARGIN = 0.02  # of a side: kept between the edge and a cue that had to move


@dataclass(frozen=True)
class AxisCut:
    """In the canvas's units: what is cut before and after the part that is kept."""

    before: int
    kept: int
    after: int

    @property
    def margin(self) -> int:
        return round(self.kept * _SAFE_MARGIN)

    def place(self, start: int, length: int) -> int:
        """Where something begins on the new canvas: at the same spot of the picture, if it fits there."""
        start -= self.before
        if 0 <= start <= self.kept - length:
            return start
        room = max(self.kept - length, 0)
        margin = min(self.margin, room // 2)
        return min(max(start, margin), room - margin)


@dataclass(frozen=True)
class Cut:
    """Shares of the width and the height."""

    left: float
    right: float
    top: float
    bottom: float

    @classmethod
    def of(cls, crop: Crop, frame: Shape) -> "Cut":
        return cls(
            crop.left / frame.width, crop.right / frame.width, crop.top / frame.height, crop.bottom / frame.height
        )

    def on(self, width: int, height: int) -> tuple[AxisCut, AxisCut]:
        return _axis(self.left, self.right, width), _axis(self.top, self.bottom, height)


def _axis(before: float, after: float, side: int) -> AxisCut:
    first, last = round(before * side), round(after * side)
    return AxisCut(first, max(side - first - last, 1), last)
