"""The plan of a live stream."""

from dataclasses import replace

from upreel.media.description import SourceInfo
from upreel.media.live.sinks import Sink
from upreel.media.output import codecs
from upreel.media.plan import Plan, StreamPlan
from upreel.planning.audio import plan_audio
from upreel.planning.encoding import size_notes
from upreel.planning.video import decide, make_plan
from upreel.settings import Settings

LIVE_PRESET = "veryfast"

_LOW_DELAY = {
    "libx264": {"tune": "zerolatency"},
    "libx265": {"tune": "zerolatency", "forced-idr": "1", "threads": "1"},  # frame threads only
    "libsvtav1": {"svtav1-params": "pred-struct=1:lookahead=0"},
    "libvpx": {"deadline": "realtime", "lag-in-frames": "0"},
    "libvpx-vp9": {"deadline": "realtime", "lag-in-frames": "0"},
}


def plan_stream(source: SourceInfo, settings: Settings, sink: Sink) -> Plan:
    """The plan that a file would get, with a field filter and an encoder that hold no frames back.

    `settings` names the method.
    """
    if not sink.address:
        settings = replace(settings, audio="none")
    audio = [stream for stream in source.streams if stream.kind == "audio"]
    if settings.audio == "auto" and sink.container.audio_encoder == "aac" and not any(each.channels for each in audio):
        settings = replace(settings, audio="aac")  # none has come yet, so there is nothing to make a copy's header from
    if settings.codec is None and settings.format == "nut":
        settings = replace(settings, codec="rawvideo")
    encoding = decide(source, settings, sink.container).encoding
    encoder, notes = encoding.encoder, size_notes(settings, encoding)
    low_delay = _LOW_DELAY.get(encoder) or codecs.hardware_low_delay(encoder)
    if settings.preset is None and low_delay:
        settings = replace(settings, preset=LIVE_PRESET)
    options = {"thread_type": "slice"} | low_delay
    if settings.bitrate and codecs.takes_bitrate(encoder):  # a link must carry every second, not only the average
        options |= dict.fromkeys(("maxrate", "bufsize"), str(settings.bitrate))
    options = codecs.merge_options(options, settings.encoder_option)
    if options.get("tune", "zerolatency") != "zerolatency" and encoder == "libx264":
        options["tune"] += ",zerolatency"
    carried = tuple(stream for stream in source.streams if stream.kind == "audio" or stream.index == source.video.index)
    settings = replace(settings, codec=encoder, encoder_option=options)
    plan = make_plan(replace(source, streams=carried), settings, sink.container)
    cadence, extras = plan.decisions.cadence, replace(plan.decisions.field_extras, looks_ahead=False)
    cadence = cadence and replace(cadence, looks_ahead=False)
    plan = replace(plan, decisions=replace(plan.decisions, cadence=cadence, field_extras=extras))
    left_out = [stream for stream in source.streams if stream not in carried and stream.kind in ("video", "subtitle")]
    warnings = [f"{stream.label} is left out: a live stream carries one video and its audio" for stream in left_out]
    return replace(plan, notes=tuple(dict.fromkeys((*plan.notes, *notes))), warnings=(*plan.warnings, *warnings))


def plan_live_audio(source: SourceInfo, settings: Settings, sink: Sink) -> tuple[StreamPlan, ...]:
    """For a later connection. Audio that --audio copy cannot take is converted, since a refusal would end it all."""
    if settings.audio == "none" or not sink.address:
        return ()
    settings = replace(settings, audio="auto") if settings.audio == "copy" else settings
    audio = (stream for stream in source.streams if stream.kind == "audio" and stream.codec)
    return tuple(filter(None, (plan_audio(stream, settings, sink.container) for stream in audio)))
