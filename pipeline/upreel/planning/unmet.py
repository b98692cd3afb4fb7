"""Which of the options' needs a video job does not meet, and why. `ignored` tells the user."""

from collections.abc import Iterator

from upreel.media.output import codecs
from upreel.media.plan import Plan
from upreel.planning.audio import has_bitrate_to_set
from upreel.planning.fields import lacks_pulldown
from upreel.planning.ignored import Unmet
from upreel.settings import Settings
from upreel.settings.table import Need


def unmet_by_video(plan: Plan, settings: Settings) -> Unmet:
    return dict([*_by_source(plan), *_by_fields(plan, settings), *_by_encoders(plan)])


def _by_source(plan: Plan) -> Iterator[tuple[Need, str]]:
    if plan.source.form != "disc":
        yield "disc", "only a DVD's folder, IFO file or image has titles"
    if plan.source.form not in ("sequence", "bare"):
        yield "sequence", "it is for numbered images and bare streams; --fps changes the rate of any video"
    if plan.source.container != "rtsp":
        yield "rtsp", "it is for RTSP sources"


def _by_fields(plan: Plan, settings: Settings) -> Iterator[tuple[Need, str]]:
    video, mode = plan.source.video, plan.decisions.fields
    if mode == "keep":
        yield "deinterlacing", "--deinterlace off leaves the fields as they are"
    elif mode == "ivtc":
        yield "deinterlacing", "--ivtc matches the fields by itself"
    if settings.ivtc and mode in ("ivtc", "adaptive"):
        yield "no-ivtc", "--ivtc recovers the film's frames instead"
    if mode == "keep":
        yield "pulldown", "the source shows no 3:2 pulldown, and --deinterlace off keeps its frames"
    elif mode != "ivtc" and lacks_pulldown(video):
        rate = float(video.scan.rate or video.rate)
        yield "pulldown", f"the source shows no 3:2 pulldown, and has {rate:.5g} frames a second"


def _by_encoders(plan: Plan) -> Iterator[tuple[Need, str]]:
    encoder = plan.encoding.encoder
    controls: tuple[Need, ...] = ("crf", "preset", "bitrate")
    yield from ((name, f"{encoder} has no {name} to set") for name in controls if not codecs.heeds(encoder, name))
    if not has_bitrate_to_set(plan.streams):
        yield "lossy-audio", "no audio is converted to a lossy codec, as --audio aac or opus would"
