"""NumPy images, whose channels are interleaved, and the planes that upscalers work on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upreel.errors import InputError
from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.kernels.compiling import kernel
from upreel.picture.sizing import Shape, check_output_size, output_shape
from upreel.settings import Settings


def check_image(array: Any, name: str = "the image") -> None:
    if not isinstance(array, np.ndarray):
        raise InputError(f"{name} is a {type(array).__name__}, not a NumPy array; convert it with numpy.asarray")
    if array.dtype.kind != "u" or array.dtype.itemsize > 2:
        raise InputError(f"{name}'s type is {array.dtype}; scale it to the range of uint8 or uint16, and convert it")
    if not (array.ndim == 2 or (array.ndim == 3 and array.shape[2] <= 4)) or array.size == 0:
        raise InputError(f"{name}'s shape is {array.shape}; give (h, w), (h, w, 3) or (h, w, 4), with no side of 0")


def formats_for(shape: tuple[int, ...], itemsize: int, settings: Settings) -> tuple[FrameFormat, FrameFormat]:
    """Of such an array, and of its result."""
    (height, width), channels = shape[:2], shape[2] if len(shape) == 3 else 1
    source = FrameFormat(
        width, height, "rgb" if channels > 2 else "gray", 8 * itemsize, full_range=True, alpha=channels % 2 == 0
    )
    wanted = output_shape(Shape(width, height), settings)
    check_output_size(wanted.width, wanted.height, "the image")
    return source, replace(source, width=wanted.width, height=wanted.height)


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
