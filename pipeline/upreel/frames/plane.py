"""What every method takes and gives.

A method's module has two functions, which take the method's parameters as keywords:

    build(geometry, ...) -> PlaneScaler            makes the tables and buffers of the fast kernel
    reference(source, geometry, ...) -> ndarray    its NumPy twin: float, neither rounded nor clamped

One that restores whole frames has `build_restorer` in place of `build`: see `methods.table`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Plane = NDArray[np.uint8] | NDArray[np.uint16]
"""Two-dimensional and C-contiguous: uint8 at 8 bits, uint16 (in the low bits) above."""

Frame = Sequence[Plane]
"""In the order that its format gives."""

PlaneScaler = Callable[[Plane, Plane], None]
"""Fills the second plane from the first, and allocates nothing of frame size."""


@dataclass(frozen=True)
class Geometry:
    """The sizes of a plane before and after. Output pixel X lies at input position (X + 0.5) / scale - 0.5."""

    in_width: int
    in_height: int
    out_width: int
    out_height: int
    depth: int = 8

    @property
    def scale_x(self) -> float:
        return self.out_width / self.in_width

    @property
    def scale_y(self) -> float:
        return self.out_height / self.in_height

    @property
    def peak(self) -> int:
        return (1 << self.depth) - 1

    @property
    def level(self) -> float:
        """What one step of 8-bit samples comes to at this depth. Methods' constants are in such steps."""
        return self.peak / 255

    @property
    def dtype(self) -> type[np.uint8] | type[np.uint16]:
        return np.uint8 if self.depth == 8 else np.uint16


def check_shapes(given: Sequence[tuple[int, ...]], planned: Sequence[tuple[int, ...]]) -> None:
    """Kernels check no bounds, so a plane of another shape must never reach one."""
    if list(given) != list(planned):
        raise ValueError(f"planes of {list(given)}, where {list(planned)} were planned")
