"""The library's calls for NumPy images: `upscale_image` and `Upscaler`."""

import functools
import os
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upreel.errors import SettingsError
from upreel.frames.formats import FrameFormat
from upreel.jobs.arrays.arguments import check_image, formats_for, settings_for, warn_of_ignored
from upreel.methods import table
from upreel.methods.treatment import Treatment
from upreel.methods.wear.meter import measure_frame
from upreel.picture.frame import FrameUpscaler
from upreel.picture.interleaved import empty_planes, join_channels, split_channels, suits_kernels
from upreel.picture.recipe import Recipe
from upreel.planning.model import model_for
from upreel.planning.treatment import choose_treatment, follows_wear
from upreel.settings import Settings
from upreel.settings.method import method_for

_KEPT_SHAPES = 4


class Upscaler:
    """Upscales images on the calling thread, and keeps its tables and buffers from one to the next.

    The keywords are those of `upreel upscale` that say how frames are enlarged. At most one of `scale` (2 by default,
    or a model's own), `height`, `width` and `size` is given. Threads that share an Upscaler take turns; give each its
    own to work in parallel. A `model` uses all cores, or a GPU.
    """

    def __init__(
        self,
        scale: float | None = None,
        method: str | None = None,
        *,
        height: int | None = None,
        width: int | None = None,
        size: tuple[int, int] | str | None = None,
        set: Mapping[str, object] | None = None,
        chroma: str | None = None,
        model: str | os.PathLike[str] | None = None,
        device: str | None = None,
        **options: Any,
    ) -> None:
        given = {"scale": scale, "method": method, "height": height, "size": size, "set": set, "chroma": chroma}
        settings = settings_for("an image", given | {"width": width, "model": model, "device": device} | options)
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
        check_image(array)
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
    width: int | None = None,
    size: tuple[int, int] | str | None = None,
    set: Mapping[str, object] | None = None,
    chroma: str | None = None,
    out: NDArray | None = None,
    model: str | os.PathLike[str] | None = None,
    device: str | None = None,
    **options: Any,
) -> NDArray:
    """One image, upscaled. See `Upscaler`, which is faster for many images of one size."""
    upscaler = Upscaler(
        scale,
        method,
        height=height,
        width=width,
        size=size,
        set=set,
        chroma=chroma,
        model=model,
        device=device,
        **options,
    )
    return upscaler(array, out)


def _check_out(out: Any, shape: tuple[int, ...], dtype: np.dtype) -> None:
    if not isinstance(out, np.ndarray) or out.shape != shape or out.dtype != dtype or not out.flags.writeable:
        raise SettingsError(f"out must be a writable NumPy array of shape {shape} and type {dtype}")


def _upscaler(settings: Settings, source: FrameFormat, target: FrameFormat, treatment: Treatment) -> FrameUpscaler:
    recipe = Recipe(source, target, treatment)
    warn_of_ignored(recipe, settings)
    return FrameUpscaler(recipe)


class _ArrayScaler:
    """For arrays of one shape and type: into planes, through a FrameUpscaler, and back."""

    def __init__(self, settings: Settings, shape: tuple[int, ...], itemsize: int) -> None:
        source, target = formats_for(shape, itemsize, settings)
        self._settings, self._source = settings, source
        self._treatment = None if follows_wear(settings, "image") else choose_treatment(settings, "image", None)
        self._upscaler_for = functools.cache(functools.partial(_upscaler, settings, source, target))
        # Memory that is never written costs nothing, so these are free where the arrays need no copy.
        self._sources, self._targets = empty_planes(source), empty_planes(target)
        self.out_shape = (target.height, target.width, *shape[2:])
        self.dtype = source.dtype

    def __call__(self, array: NDArray, out: NDArray) -> None:
        array, out = np.atleast_3d(array), np.atleast_3d(out)
        grey = len(self._sources) == 1
        if grey and suits_kernels(array) and not np.may_share_memory(array, out):
            sources = [array[..., 0]]
        else:
            sources = self._sources
            split_channels(array, sources)
        treatment = self._treatment or choose_treatment(self._settings, "image", measure_frame(sources, self._source))
        upscale = self._upscaler_for(treatment)
        if grey and suits_kernels(out):
            upscale(sources, [out[..., 0]])
            return
        upscale(sources, self._targets)
        join_channels(self._targets, out)
