"""Chooses the mode of a Mac's camera.

Given no size, FFmpeg's avfoundation takes the camera's last mode, which may be square or upright, and it refuses any
rate but a mode's highest. It lists the modes only in its log, after a refusal.
"""

import contextlib
import re
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import av
from av.container import InputContainer

from upreel.media.failures import listening
from upreel.media.live.sources import LiveSource

_MODE = re.compile(r"(\d+)x(\d+)@\[[\d.]+ ([\d.]+)\]fps")
_USUAL_PIXELS = 1280 * 720
_SAME_RATE = Fraction(1, 100)  # as a share: 29.97 stands in for 30


def in_offered_mode(
    source: LiveSource, rate_is_given: bool, open_with: Callable[[dict[str, str]], InputContainer]
) -> LiveSource:
    """A size or a rate that the user gave stays. So does a source that lists no modes, such as a screen."""
    size, rate = source.options.get("video_size"), source.rate
    if not rate or (size and rate_is_given):
        return source
    with listening(av.logging.ERROR) as log, contextlib.suppress(av.FFmpegError):
        open_with({"video_size": "1x1"}).close()
    listed = _MODE.findall("".join(text for *_, text in log))
    modes = [
        (int(width), int(height), Fraction(highest).limit_denominator(1001))
        for width, height, highest in listed
        if size in (None, f"{width}x{height}") and (not rate_is_given or abs(Fraction(highest) / rate - 1) < _SAME_RATE)
    ]
    if not modes:
        return source
    width, height, highest = min(
        modes, key=lambda mode: (mode[0] <= mode[1], round(abs(mode[2] - rate)), abs(mode[0] * mode[1] - _USUAL_PIXELS))
    )
    options = source.options | {"video_size": f"{width}x{height}", "framerate": str(highest)}
    return replace(source, options=options, rate=highest)
