"""What is done about interlacing and telecine, and the frame rate that comes of it."""

from fractions import Fraction

from upreel.media.description import VideoInfo
from upreel.media.plan import FieldMode
from upreel.settings import Settings

_MODES: dict[str, FieldMode] = {"auto": "deinterlace-flagged", "on": "deinterlace", "off": "keep"}


def choose_field_mode(settings: Settings) -> FieldMode:
    return "ivtc" if settings.ivtc else _MODES[settings.deinterlace]


def doubles_rate(video: VideoInfo, fields: FieldMode) -> bool:
    return fields == "deinterlace" or (fields == "deinterlace-flagged" and video.interlaced)


def output_rate(video: VideoInfo, fields: FieldMode) -> Fraction:
    if fields == "ivtc":
        return video.rate * 4 / 5 if video.rate > 27 else video.rate
    return video.rate * 2 if doubles_rate(video, fields) else video.rate
