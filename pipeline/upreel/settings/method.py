"""Which method a job uses, and whether it sharpens. This is the only place that knows the defaults."""

from typing import Literal

from upreel.methods.table import METHODS
from upreel.methods.treatment import Sharpen
from upreel.settings.table import Settings

Medium = Literal["video", "image"]  # an array counts as an image

DEFAULT_METHODS: dict[Medium, str] = {"video": "neural-video", "image": "neural"}


def method_for(settings: Settings, medium: Medium) -> str:
    """A parameter without a method is `neural`'s: it was the default in 0.1.0, and `neural-video` has none.

    An image that is to be sharpened takes video's method, which can.
    """
    default = DEFAULT_METHODS["video" if settings.sharpen not in (None, "off") else medium]
    return settings.method or ("neural" if settings.set else default)


def sharpen_for(settings: Settings, medium: Medium) -> Sharpen:
    row = METHODS.get(method_for(settings, medium))
    if row is None or "sharpening" not in row.abilities:
        return "off"
    return settings.sharpen or ("auto" if medium == "video" else "off")
