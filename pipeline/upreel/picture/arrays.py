"""The library's calls for NumPy images: `upscale_image` and `Upscaler`."""

import functools
import os
import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upreel.errors import InputError, SettingsError
from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.kernels.compiling import kernel
from upreel.methods import table
from upreel.methods.wear.meter import measure_frame
from upreel.picture.frame import FrameUpscaler
from upreel.picture.recipe import choose_treatment, follows_wear, make_recipe
from upreel.picture.sizing import Shape, check_output_size, output_shape
from upreel.settings import Settings, make_settings
from upreel.settings.method import method_for
from upreel.settings.model import model_for

_KEPT_SHAPES = 4


class Upscaler:
    """Upscales images on the calling thread, and keeps its tables and buffers from one to the next.

    The keywords are the options of `upreel upscale`. At most one of `scale` (2 by default, or a model's own),
    `height` and `size` is given. Threads that share an Upscaler take turns; give each its own to work in parallel.
    A `model` uses all cores, or a GPU.
    """

    def __init__(
        self,
        scale: float | None = None,
        method: str | None = None,
        *,
        height: int | None = None,
        size: tuple[int, int] | str | None = None,
        set: Mapping[str, object] | None = None,
        chroma: str | None = None,
        model: str | os.PathLike[str] | None = None,
        device: str | None = None,
    ) -> None:
        given = {"scale": scale, "method": method, "height": height, "size": size, "set": set, "chroma": chroma}
        settings = make_settings("upscale", given | {"model": model, "device": device})
        table.resolve_parameters(method_for(settings, "image"), settings.set)
        model_for(settings)
        self.__setstate__(settings)

    def __getstate__(self) -> Settings:
        return self._settings

    def __setstate__(self, settings: Settings) -> None:
        self._settings = settings
        self._turn = threading.Lock()
        self._scaler_for = functools.lru_cache(_KEPT_SHAPES)(functools.partial(_ArrayScaler, settings))

    def __call__(self, array: NDArray, out: NDArray | None = None) -> NDArray:
        """`array` is uint8 or uint16, over its type's whole range: (h, w) grey, (h, w, 3) RGB or (h, w, 4) RGBA.

        The result has the same type and channels. It is `out`, if that is given. Beyond its borders, an image
        is taken to repeat its edge pixels.
        """
        _check_image(array)
        with self._turn:
            scaler = self._scaler_for(array.shape, array.dtype.itemsize)
            if out is None:
                out = np.empty(scaler.out_shape, scaler.dtype)
            else:
                _check_out(out, scaler.out_shape, scaler.dtype)
            scaler(np.asarray(array), np.asarray(out))
        return out


def upscale_image(
    array: NDArray,
    scale: float | None = None,
    method: str | None = None,
    *,
    height: int | None = None,
    size: tuple[int, int] | str | None = None,
    set: Mapping[str, object] | None = None,
    chroma: str | None = None,
    out: NDArray | None = None,
    model: str | os.PathLike[str] | None = None,
    device: str | None = None,
) -> NDArray:
    """One image, upscaled. See `Upscaler`, which is faster for many images of one size."""
    return Upscaler(scale, method, height=height, size=size, set=set, chroma=chroma, model=model, device=device)(
        array, out
    )


def _check_image(array: Any) -> None:
    if not isinstance(array, np.ndarray):
        raise InputError(f"the image is a {type(array).__name__}, not a NumPy array; convert it with numpy.asarray")
    if array.dtype.kind != "u" or array.dtype.itemsize > 2:
        raise InputError(f"the image's type is {array.dtype}; scale it to the range of uint8 or uint16, and convert it")
    if not (array.ndim == 2 or (array.ndim == 3 and array.shape[2] <= 4)) or array.size == 0:
        raise InputError(f"the image's shape is {array.shape}; give (h, w), (h, w, 3) or (h, w, 4), with no side of 0")


def _check_out(out: Any, shape: tuple[int, ...], dtype: np.dtype) -> None:
    if not isinstance(out, np.ndarray) or out.shape != shape or out.dtype != dtype or not out.flags.writeable:
        raise SettingsError(f"out must be a writable NumPy array of shape {shape} and type {dtype}")


@kernel
def _interleave(planes: Any, pixels: NDArray) -> None:
    for at in range(planes[0].size):
        for channel in range(len(planes)):
            pixels[at * len(planes) + channel] = planes[channel][at]


def _suits_kernels(array: NDArray) -> bool:
    return array.flags.c_contiguous and array.flags.aligned and array.dtype.isnative


class _ArrayScaler:
    """For arrays of one shape and type: into planes, through a FrameUpscaler, and back."""

    def __init__(self, settings: Settings, shape: tuple[int, ...], itemsize: int) -> None:
        (height, width), channels = shape[:2], shape[2] if len(shape) == 3 else 1
        source = FrameFormat(
            width, height, "rgb" if channels > 2 else "gray", 8 * itemsize, full_range=True, alpha=channels % 2 == 0
        )
        wanted = output_shape(Shape(width, height), settings)
        check_output_size(wanted.width, wanted.height, "the image")
        target = replace(source, width=wanted.width, height=wanted.height)
        self._settings, self._formats = settings, (source, target)
        self._treatment = None if follows_wear(settings, "image") else choose_treatment(settings, "image", None)
        self._upscaler_for = functools.cache(FrameUpscaler)
        # Memory that is never written costs nothing, so these are free where the arrays need no copy.
        self._sources: list[Plane] = [np.empty(plane, source.dtype) for plane in source.plane_shapes]
        self._targets: list[Plane] = [np.empty(plane, source.dtype) for plane in target.plane_shapes]
        self.out_shape = (target.height, target.width, *shape[2:])
        self.dtype = source.dtype

    def __call__(self, array: NDArray, out: NDArray) -> None:
        array, out = np.atleast_3d(array), np.atleast_3d(out)
        grey = len(self._sources) == 1
        if grey and _suits_kernels(array) and not np.may_share_memory(array, out):
            sources = [array[..., 0]]
        else:
            sources = self._sources
            for channel, plane in enumerate(sources):
                np.copyto(plane, array[..., channel])
        treatment = self._treatment or choose_treatment(
            self._settings, "image", measure_frame(sources, self._formats[0])
        )
        upscale = self._upscaler_for(make_recipe(*self._formats, treatment))
        if grey and _suits_kernels(out):
            upscale(sources, [out[..., 0]])
            return
        upscale(sources, self._targets)
        if _suits_kernels(out):
            _interleave(tuple(plane.reshape(-1) for plane in self._targets), out.reshape(-1))
        else:
            for channel, plane in enumerate(self._targets):
                np.copyto(out[..., channel], plane)
