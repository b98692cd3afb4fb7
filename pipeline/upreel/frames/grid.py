"""Where output samples lie among the input's."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from upreel.frames.plane import Geometry

_PRECISION = 2.0**22  # per input pixel; rounding to it makes equal phases equal, and whole positions whole


@dataclass(frozen=True)
class Axis:
    """Output sample X lies at input position `start + X * step`."""

    in_size: int
    out_size: int
    step: float
    start: float

    @classmethod
    def centred(cls, in_size: int, out_size: int, shift: float = 0.0) -> "Axis":
        """Both cover the same extent. `shift` is added to every position, in input pixels."""
        step = in_size / out_size
        return cls(in_size, out_size, step, step / 2 - 0.5 + shift)

    @property
    def positions(self) -> NDArray[np.float64]:
        return np.rint((self.start + np.arange(self.out_size) * self.step) * _PRECISION) / _PRECISION

    def cells(self) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """For each output sample, the input sample at or before it, and how far past that it lies, from 0 to 1."""
        before = np.floor(self.positions)
        return before.astype(np.intp), self.positions - before


@dataclass(frozen=True)
class Grid:
    across: Axis
    down: Axis

    @classmethod
    def centred(cls, geometry: Geometry, shift: tuple[float, float] = (0.0, 0.0)) -> "Grid":
        """`shift` is across and down, in input pixels."""
        return cls(
            Axis.centred(geometry.in_width, geometry.out_width, shift[0]),
            Axis.centred(geometry.in_height, geometry.out_height, shift[1]),
        )

    @classmethod
    def top_left(cls, geometry: Geometry) -> "Grid":
        """The first output pixel lies on the first input pixel, as in the papers that shrink by dropping pixels."""
        return cls(
            Axis(geometry.in_width, geometry.out_width, 1 / geometry.scale_x, 0.0),
            Axis(geometry.in_height, geometry.out_height, 1 / geometry.scale_y, 0.0),
        )

    @property
    def in_shape(self) -> tuple[int, int]:
        return self.down.in_size, self.across.in_size

    @property
    def out_shape(self) -> tuple[int, int]:
        return self.down.out_size, self.across.out_size
