"""What upreel 0.1.0 decided. Its checkpoints store no decisions, so they are worked out again by its rules.

The tables here repeat that release's defaults on purpose: they must not follow the present ones.
"""

from dataclasses import replace
from fractions import Fraction
from typing import Any

from upreel.jobs.fingerprint import SettingsMark
from upreel.media.containers import Container
from upreel.media.description import SourceInfo, VideoInfo
from upreel.media.output import codecs, hardware
from upreel.media.pixels import PixelLayout, layout_of
from upreel.media.plan import Decisions, FieldMode
from upreel.methods.table import resolve_parameters
from upreel.methods.treatment import Treatment
from upreel.planning.encoding import plan_encoding
from upreel.settings import Settings

_WEIGHTS = {
    "neural": {"fast-clean.npz": "954523e5159fc7d0", "fast-compressed.npz": "90e4251e126ba37b"},
    "neural-best": {"best-clean.npz": "dec03f67731b456f", "best-compressed.npz": "eb37b00711c21e37"},
}
_FIELD_MODES: dict[str, FieldMode] = {"auto": "deinterlace-flagged", "on": "deinterlace", "off": "keep"}
_ENCODERS = {  # by muxer: at 8 bits, and above
    **dict.fromkeys(("mp4", "mov", "matroska", "mpegts", "nut"), ("libx264", "libx265")),
    **dict.fromkeys(("3gp", "flv"), ("libx264", "libx264")),
    "webm": ("libvpx-vp9", "libsvtav1"),
}
_CRF = {"libx264": 18, "libx264rgb": 18, "libx265": 18, "libsvtav1": 24, "libvpx-vp9": 24, "libvpx": 10}
_OPTIONS = {"crf", "preset", "cpu-used", "row-mt", "b", "level", "g", "quality", "flags", "global_quality"}


def decisions_of_version_1(
    source: SourceInfo, settings: Settings, container: Container, stored: SettingsMark
) -> Decisions:
    """`settings` are those of the same command, and `stored` is the checkpoint's mark of them."""
    values: dict[str, Any] = stored.values
    source = replace(source, video=_as_found(source.video))
    parameters = resolve_parameters(values["method"], settings.set)
    if "weights" in parameters and settings.set.get("weights", "auto") == "auto":
        parameters["weights"] = "clean" if source.video.lossless else "compressed"
    treatment = Treatment(values["method"], tuple(parameters.items()), values["chroma"])
    fields = "ivtc" if values["ivtc"] == "True" else _FIELD_MODES[values["deinterlace"]]
    spelt_out = _with_encoder_defaults(replace(settings, scale=float(values["scale"])), container, source.video.layout)
    encoding = plan_encoding(source, spelt_out, container, source.video.stored_shape, _rate(source.video, fields))
    known = {*_OPTIONS, *codecs.PARAMETER_OPTIONS.values(), *settings.encoder_option}
    options = {name: value for name, value in encoding.options.items() if name in known}
    if encoding.encoder in hardware.TABLE:
        options = codecs.unmapped_options(settings, encoding.encoder)
    return Decisions(treatment, _WEIGHTS.get(treatment.method, {}), fields, replace(encoding, options=options))


def _as_found(video: VideoInfo) -> VideoInfo:
    """That release believed the decoder's colour and the header's rate."""
    return replace(video, colour=video.decoder_colour or video.colour, rate=video.header_rate or video.rate)


def _rate(video: VideoInfo, fields: FieldMode) -> Fraction:
    if fields == "ivtc":
        return video.rate * 4 / 5 if video.rate > 27 else video.rate
    doubled = fields == "deinterlace" or (fields == "deinterlace-flagged" and video.interlaced)
    return video.rate * 2 if doubled else video.rate


def _with_encoder_defaults(settings: Settings, container: Container, source: PixelLayout) -> Settings:
    if settings.codec is None and container.muxer in _ENCODERS:
        depth = layout_of(settings.pix_fmt).depth if settings.pix_fmt else source.depth
        settings = replace(settings, codec=_ENCODERS[container.muxer][depth > 8])
    encoder = codecs.choose_encoder(settings, container, source)
    if encoder in hardware.TABLE and settings.pix_fmt is None:
        return replace(settings, pix_fmt=codecs.nearest_pixel_format(container, encoder, source))
    if encoder not in _CRF:
        return settings
    if settings.crf is None and not {"b", "qp"} & settings.encoder_option.keys():
        settings = replace(settings, crf=_CRF[encoder])
    if settings.pix_fmt is None and encoder != "libx264rgb":
        usual = source.family == "yuv" and source.subsampling in ((2, 2), (2, 1), (1, 1))
        kept = usual and (source.depth > 8 or container.muxer in ("matroska", "nut"))
        wanted = replace(source, family="yuv", subsampling=source.subsampling if kept else (2, 2))
        settings = replace(settings, pix_fmt=codecs.nearest_pixel_format(container, encoder, wanted))
    return replace(settings, preset=settings.preset or "medium")
