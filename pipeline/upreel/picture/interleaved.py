"""NumPy images, whose channels are interleaved, and the planes that upscalers work on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.kernels.compiling import kernel


def empty_planes(frame: FrameFormat) -> list[Plane]:
    return [np.empty(shape, frame.dtype) for shape in frame.plane_shapes]


def suits_kernels(array: NDArray) -> bool:
    return array.flags.c_contiguous and array.flags.aligned and array.dtype.isnative


def split_channels(array: NDArray, planes: Sequence[Plane]) -> None:
    for channel, plane in enumerate(planes):
        np.copyto(plane, np.atleast_3d(array)[..., channel])


def join_channels(planes: Sequence[Plane], array: NDArray) -> None:
    if suits_kernels(array):
        _interleave(tuple(plane.reshape(-1) for plane in planes), array.reshape(-1))
    else:
        for channel, plane in enumerate(planes):
            np.copyto(np.atleast_3d(array)[..., channel], plane)


@kernel
def _interleave(planes: Any, pixels: NDArray) -> None:
    for at in range(planes[0].size):
        for channel in range(len(planes)):
            pixels[at * len(planes) + channel] = planes[channel][at]
