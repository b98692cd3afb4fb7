"""Luminance from R, G and B planes, with the weights of Wang, Jin, Xu and Zhang (2011), which are nearly BT.601's."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from upreel.frames.plane import Plane, check_shapes
from upreel.kernels.compiling import kernel

_RED, _BLUE = 0.301, 0.113  # green has the rest


def luminance_reference(planes: NDArray) -> NDArray:
    return np.tensordot([_RED, 1 - _RED - _BLUE, _BLUE], planes, 1)


@kernel
def _weigh(red: NDArray, green: NDArray, blue: NDArray, rounding: float, target: NDArray) -> None:
    for at in range(target.size):
        grey = np.float32(green[at])  # as differences from green, so that grey stays exact
        tint = np.float32(_RED) * (np.float32(red[at]) - grey) + np.float32(_BLUE) * (np.float32(blue[at]) - grey)
        target[at] = grey + tint + rounding


def luminance(planes: Sequence[Plane], target: NDArray) -> None:
    """Fills `target`, which is float32 or, rounded, of the planes' type."""
    check_shapes([plane.shape for plane in planes], [target.shape] * 3)
    rounding = np.float32(0 if target.dtype == np.float32 else 0.5)
    _weigh(*(plane.reshape(-1) for plane in planes), rounding, target.reshape(-1))
