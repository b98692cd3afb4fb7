"""Which method a job uses. This is the only place that knows the default."""

from typing import Literal

from upreel.settings.table import Settings

Medium = Literal["video", "image"]  # an array counts as an image

DEFAULT_METHODS: dict[Medium, str] = {"video": "neural", "image": "neural"}


def method_for(settings: Settings, medium: Medium) -> str:
    return settings.method or DEFAULT_METHODS[medium]
