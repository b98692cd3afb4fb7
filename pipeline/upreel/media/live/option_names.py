"""The names of FFmpeg's options. PyAV neither lists them nor tells which were left unused, so FFmpeg is asked."""

import ctypes
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path

import av

from upreel.errors import SettingsError
from upreel.spelling import suggestion

_CONSTANT = 11  # AV_OPT_TYPE_CONST: a named value of an option, not an option


class _Option(ctypes.Structure):
    """The start of AVOption."""

    _fields_ = (("name", ctypes.c_char_p), ("help", ctypes.c_char_p), ("offset", ctypes.c_int), ("type", ctypes.c_int))


def decoder_options(given: Mapping[str, str]) -> dict[str, str]:
    """Those of --input-option that are a decoder's. Raises for a name that no demuxer, protocol or decoder has."""
    if not given:
        return {}
    try:
        of_sources, of_codecs = _names("avformat"), _names("avcodec")
    except (OSError, AttributeError):  # a PyAV that hides its FFmpeg
        return {}
    for name in given:
        if name not in of_sources | of_codecs:
            way_out = suggestion(name, sorted(of_sources), "see `ffmpeg -h full` for the names")
            raise SettingsError(f"input-option: FFmpeg has no option '{name}'; {way_out}")
    return {name: value for name, value in given.items() if name not in of_sources}


@cache
def _names(library: str) -> frozenset[str]:
    root = getattr(_library(library), f"{library}_get_class")
    root.restype = ctypes.c_void_p
    avutil = _library("avutil")
    avutil.av_opt_next.restype = ctypes.POINTER(_Option)
    avutil.av_opt_child_class_iterate.restype = ctypes.c_void_p
    return frozenset(_names_in(avutil, ctypes.c_void_p(root())))


def _names_in(avutil: ctypes.CDLL, av_class: ctypes.c_void_p) -> Iterator[str]:
    option = None
    while option := avutil.av_opt_next(ctypes.byref(av_class), option):
        if option.contents.type != _CONSTANT:
            yield option.contents.name.decode()
    place = ctypes.c_void_p()
    while child := avutil.av_opt_child_class_iterate(av_class, ctypes.byref(place)):
        yield from _names_in(avutil, ctypes.c_void_p(child))


def _library(name: str) -> ctypes.CDLL:
    """The copy that PyAV has loaded. Outside Windows, a module also gives the symbols of what it links to."""
    if sys.platform != "win32":
        return ctypes.CDLL(av.container.core.__file__)
    bundled = Path(av.__file__).parent.with_name("av.libs").glob(f"{name}-*.dll")
    return ctypes.CDLL(str(next(bundled, name)))
