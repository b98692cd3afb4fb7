"""A rectangle of a frame's luma samples."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Box(NamedTuple):
    """Axis 0 runs down, and axis 1 across. `bottom` and `right` lie just outside."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def span(self, axis: int) -> tuple[int, int]:
        return self[axis], self[axis + 2]

    def between(self, axis: int, start: int, end: int) -> "Box":
        return self._replace(left=start, right=end) if axis else self._replace(top=start, bottom=end)

    def inside(self, outer: "Box") -> "Box":
        """The same samples, counted from the corner of `outer`."""
        return Box(self.top - outer.top, self.left - outer.left, self.bottom - outer.top, self.right - outer.left)

    def overlaps(self, corners: NDArray, ends: NDArray) -> NDArray[np.bool_]:
        """For each of some rectangles, given as (rectangle, axis)."""
        return np.logical_and.reduce((ends > self[:2]) & (corners < self[2:]), axis=1)

    def of(self, plane: NDArray, factor: int = 1) -> NDArray:
        """Its part of a plane that is `factor` times as large as luma."""
        return plane[self.top * factor : self.bottom * factor, self.left * factor : self.right * factor]

    def in_colour(self, subsampling: tuple[int, int]) -> "Box":
        """With as many samples of colour as a frame of its size has. `subsampling` is across and down."""
        (across, down), (height, width) = subsampling, self.shape
        top, left = self.top // down, self.left // across
        return Box(top, left, top - -height // down, left - -width // across)
