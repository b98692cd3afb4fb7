"""Which method a job uses. This is the only place that knows the default."""

from typing import Literal

from upreel.settings.table import Settings

Medium = Literal["video", "image"]  # an array counts as an image

DEFAULT_METHODS: dict[Medium, str] = {"video": "neural-video", "image": "neural"}


def method_for(settings: Settings, medium: Medium) -> str:
    """A parameter without a method is `neural`'s: it was the default in 0.1.0, and `neural-video` has none."""
    return settings.method or ("neural" if settings.set else DEFAULT_METHODS[medium])
