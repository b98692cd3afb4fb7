"""The arrays and keywords that a caller gives, and the recipe that they come to."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from upreel.errors import InputError, SettingsError
from upreel.frames.formats import FrameFormat
from upreel.frames.shape import Shape, check_output_size
from upreel.picture.recipe import Recipe
from upreel.planning.ignored import ignored_options, unmet_by_picture
from upreel.planning.sizing import output_shape
from upreel.settings import Settings, make_settings
from upreel.settings.layers import spelling_of
from upreel.settings.table import OPTIONS, PICTURE_OPTIONS
from upreel.spelling import suggestion


class _WrongKeyword(SettingsError, TypeError):
    """Callers catch either: Python itself raises TypeError for one."""


def settings_for(call: str, keywords: Mapping[str, object], also: Sequence[str] = ()) -> Settings:
    """A call takes the options that say how frames are enlarged, and `also` those. Raises SettingsError."""
    taken = (*PICTURE_OPTIONS, *also)
    for key in keywords:
        if (name := spelling_of(key).replace("-", "_")) in taken:
            continue
        takes = f"{call} takes {', '.join(taken)}"
        if name in (*OPTIONS, "config", "progress", "cancel"):
            raise _WrongKeyword(f"'{key}' is for files; {takes}")
        raise _WrongKeyword(f"'{key}' is not a setting; {suggestion(name, taken, takes)}")
    return make_settings("upscale", keywords)


def warn_of_ignored(recipe: Recipe, settings: Settings) -> None:
    """These calls give no report, so Python's own warnings stand in for one."""
    _, messages = ignored_options(settings, unmet_by_picture(recipe, settings))
    for message in messages:
        warnings.warn(message, stacklevel=1)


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
