"""The choice of encoder, its pixel format and its options."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import av

from upreel.errors import SettingsError
from upreel.media.containers import Container, muxer_accepts
from upreel.media.description import VideoInfo
from upreel.media.output import hardware
from upreel.media.pixels import PixelLayout, layout_of
from upreel.settings import Settings
from upreel.spelling import suggestion

_ALIASES = {
    **dict.fromkeys(("h264", "h.264", "x264", "avc"), "libx264"),
    **dict.fromkeys(("hevc", "h265", "h.265", "x265"), "libx265"),
    **{"av1": "libsvtav1", "vp9": "libvpx-vp9", "vp8": "libvpx", "prores": "prores_ks"},
    **{name.replace("hevc", "h265"): name for name, row in hardware.TABLE.items() if row.codec == "hevc"},
}
PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow", "placebo")
_VPX_SPEEDS = ("8", "6", "5", "4", "3", "2", "1", "1", "0", "0")
_NUMBERED_PRESETS = {  # the option, and its value for each of x264's names
    "libsvtav1": ("preset", ("12", "11", "10", "9", "8", "6", "5", "4", "3", "1")),
    "libvpx-vp9": ("cpu-used", _VPX_SPEEDS),
    "libvpx": ("cpu-used", _VPX_SPEEDS),
}
_X26X = ("libx264", "libx264rgb", "libx265")
_DEFAULT_CRF = {**dict.fromkeys(_X26X, 18), "libsvtav1": 24, "libvpx-vp9": 24, "libvpx": 10}
_FINE_QUANTISER = {"flags": "+qscale", "global_quality": "236"}  # q=2 in lambda units; the default is 200 kbit/s
_DEFAULT_OPTIONS = {
    "libx265": {"x265-params": "log-level=none"},
    "libvpx-vp9": {"row-mt": "1"},
    "libvpx": {"b": "50M"},  # VP8 takes a CRF only under a ceiling
    "ffv1": {"level": "3", "g": "1"},
    "libwebp": {"quality": "95"},
    **dict.fromkeys(("mjpeg", "mpeg1video", "mpeg2video", "mpeg4", "msmpeg4", "wmv2", "flv"), _FINE_QUANTISER),
}
PARAMETER_OPTIONS = {"libx264": "x264-params", "libx265": "x265-params", "libsvtav1": "svtav1-params"}
_HDR_PARAMETERS = {
    "libx264": ("mastering-display", "cll"),
    "libx265": ("master-display", "max-cll"),
    "libsvtav1": ("mastering-display", "content-light"),
}
_DELIVERY = ("libx264", "libx265", "libsvtav1", "libvpx-vp9", "libvpx")
_FIXED_BITRATE = ("prores", "dvvideo", "webp", "jpeg2000", "jpegls", "cfhd")
_Y4M_FORMATS = (
    *(f"yuv{chroma}p{depth}" for chroma in (420, 422, 444) for depth in ("", "10le", "12le", "16le")),
    *("yuv411p", "gray", "gray10le", "gray12le", "gray16le"),
)


def choose_encoder(settings: Settings, container: Container, source: PixelLayout) -> str:
    if settings.codec is None:
        deep = source.depth > 8 if settings.pix_fmt is None else _layout_asked(settings.pix_fmt).depth > 8
        name = (deep and container.deep_encoder) or container.encoder
    else:
        name = _ALIASES.get(settings.codec, settings.codec)
    if name == "rawvideo" and container.muxer == "yuv4mpegpipe":
        name = container.encoder
    if hardware.is_hardware(name):
        hardware.require_hardware(name, settings.encoder_option)
    codec = _video_encoder(name)
    if codec is None:
        known = [*_ALIASES, *(each for each in av.codecs_available if _video_encoder(each))]
        way_out = suggestion(name, known, "try h264, hevc, av1, vp9, prores or ffv1, or one like hevc_nvenc for a GPU")
        raise SettingsError(f"codec: there is no video encoder '{name}'; {way_out}")
    held = codec.canonical_name in container.video if container.video else muxer_accepts(container.muxer, codec.name)
    if not held or (container.muxer == "mov" and codec.canonical_name in ("vp8", "vp9", "av1")):
        raise SettingsError(f"codec: {container.label} cannot hold {codec.canonical_name}; write .mkv, or drop --codec")
    return codec.name


def codec_of(encoder: str) -> str:
    """The name of the format that an encoder writes."""
    return av.Codec(encoder, "w").canonical_name


def _video_encoder(name: str) -> av.Codec | None:
    try:
        codec = av.Codec(name, "w")
    except ValueError:
        return None
    return codec if codec.type == "video" else None


def _layout_asked(pixel_format: str) -> PixelLayout:
    try:
        return layout_of(pixel_format)
    except ValueError:
        raise SettingsError(f"pix-fmt: '{pixel_format}' is not a pixel format; try yuv420p or yuv420p10le") from None


def may_default_to_hevc(settings: Settings, container: Container) -> bool:
    """Not if the settings were written for x264: x265 has other options and fewer pixel formats."""
    open_choice = settings.codec is None and not settings.encoder_option and container.deep_encoder == "libx265"
    return open_choice and settings.pix_fmt in (None, *_pixel_formats("libx265"))


def choose_pixel_format(settings: Settings, container: Container, encoder: str, source: PixelLayout) -> str:
    """The encoder's format that loses least of the source; but 4:2:0, all that hardware decodes, for delivery."""
    if settings.pix_fmt is not None:
        offered = _pixel_formats(encoder)
        _layout_asked(settings.pix_fmt)
        name = av.VideoFormat(settings.pix_fmt).name
        if offered and name not in offered and hardware.is_hardware(encoder):  # p010le holds what yuv420p10le does
            name = next((each for each in offered if layout_of(each) == layout_of(name)), name)
        if offered and name not in offered:
            raise SettingsError(f"pix-fmt: {encoder} cannot write {name}; give one of {', '.join(offered[:12])}")
        return name
    if encoder == "gif":
        return "pal8"
    if row := hardware.TABLE.get(encoder):
        return min(row.pixel_formats, key=lambda name: _distance(source, name))
    wanted = PixelLayout("yuv", source.depth, (2, 2), source.alpha) if encoder in _DELIVERY else source
    return nearest_pixel_format(container, encoder, wanted)


def nearest_pixel_format(container: Container, encoder: str, wanted: PixelLayout) -> str:
    offered = _pixel_formats(encoder)
    # x265's alpha layer and the yuvj formats, which only restate the range, are left to --pix-fmt.
    choices = [name for name in offered if not (name.startswith("yuva") and encoder == "libx265")]
    if container.muxer not in ("matroska", "webm") and encoder.startswith("libvpx"):
        choices = [name for name in choices if not layout_of(name).alpha]
    return min(choices or [_raw_format(wanted)], key=lambda name: _distance(wanted, name))


def _raw_format(wanted: PixelLayout) -> str:
    if wanted.planar_name in av.video.format.names and wanted.family != "rgb":
        return wanted.planar_name
    return ("rgba" if wanted.alpha else "rgb24") if wanted.depth == 8 else ("rgba64le" if wanted.alpha else "rgb48le")


@cache
def _pixel_formats(encoder: str) -> tuple[str, ...]:
    if encoder == "wrapped_avframe":
        return _Y4M_FORMATS
    return tuple(each.name for each in av.Codec(encoder, "w").video_formats or () if each.components)


def _distance(wanted: PixelLayout, name: str) -> tuple[int, ...]:
    """Losses first, the worst first; then waste."""
    offer, described = layout_of(name), av.VideoFormat(name)
    coarser = sum(offered > own for offered, own in zip(offer.subsampling, wanted.subsampling, strict=True))
    return (
        offer.family == "gray" and wanted.family != "gray",
        described.has_palette or min(component.bits for component in described.components) < 8,
        wanted.alpha and not offer.alpha,
        max(0, wanted.depth - offer.depth),
        coarser if wanted.family != "gray" else 0,
        offer.family != wanted.family,
        offer.alpha,
        abs(offer.depth - wanted.depth),
        offer.subsampling != wanted.subsampling,
        name != offer.planar_name,
    )


def carries_mastering(encoder: str) -> bool:
    return encoder in _HDR_PARAMETERS


def encoder_options(
    settings: Settings, encoder: str, video: VideoInfo | None, pixel_format: str = "", pixel_rate: float = 0
) -> dict[str, str]:
    """Our defaults, under --crf, --bitrate and --preset, under --encoder-option.

    `pixel_format` and `pixel_rate`, in pixels a second, are the output's, once they are known.
    """
    known = _options(encoder)
    for name in settings.encoder_option:
        if name not in known:
            way_out = suggestion(name, known, f"`ffmpeg -h encoder={encoder}` lists them")
            raise SettingsError(f"encoder-option: {encoder} has no option '{name}'; {way_out}")
    if encoder in hardware.TABLE:
        return _hardware_options(settings, encoder, pixel_format, pixel_rate)
    options = dict(_DEFAULT_OPTIONS.get(encoder, {}))
    if settings.bitrate and takes_bitrate(encoder):
        asked = {"b": str(settings.bitrate)}
        if "global_quality" in options:  # FFmpeg's own rate control takes ticks for frames, and heeds only a ceiling
            asked |= {"maxrate": str(settings.bitrate), "bufsize": str(settings.bitrate)}
        settings = replace(settings, encoder_option={**asked, **settings.encoder_option})
    if "b" in settings.encoder_option:
        options = {name: value for name, value in options.items() if name not in _FINE_QUANTISER}
    elif encoder in _DEFAULT_CRF and "qp" not in settings.encoder_option:
        options["crf"] = str(_DEFAULT_CRF[encoder])
    if settings.crf is not None and "crf" in known:
        options["crf"] = _crf(settings.crf, encoder)
    options |= _preset(settings.preset, encoder)
    return merge_options(merge_options(options, _hdr_options(encoder, video)), settings.encoder_option)


def _hardware_options(settings: Settings, encoder: str, pixel_format: str, pixel_rate: float) -> dict[str, str]:
    row, given = hardware.TABLE[encoder], dict(settings.encoder_option)
    options = {**row.always, **hardware.rate_options(encoder, settings.crf, settings.bitrate, given, pixel_rate)}
    options |= hardware.software_fallback(encoder, given)
    if pixel_format in row.profiles:
        options["profile"] = row.profiles[pixel_format]
    if row.speed:
        options[row.speed] = _hardware_speed(settings.preset or "medium", encoder)
    if "flags" in options and given.get("flags", "").startswith(("+", "-")):
        given["flags"] = options["flags"] + given["flags"]
    return options | given


def unmapped_options(settings: Settings, encoder: str) -> dict[str, str]:
    """What 0.1.0 gave a hardware encoder: the user's words as they were, and its own keyframe interval."""
    context = av.CodecContext.create(encoder, "w")
    assert isinstance(context, av.VideoCodecContext)
    return {"g": str(context.gop_size), **_preset(settings.preset, encoder), **settings.encoder_option}


def _hardware_speed(preset: str, encoder: str) -> str:
    row = hardware.TABLE[encoder]
    if preset in PRESETS:
        return row.speeds[PRESETS.index(preset)]
    option = _options(encoder)[row.speed]
    own = [choice.name for choice in option.choices if choice.name not in PRESETS]
    if preset in own or (preset.isdecimal() and option.min <= int(preset) <= option.max):
        return preset
    raise SettingsError(f"preset: {encoder} has no preset '{preset}'; choose from {', '.join((*PRESETS, *own))}")


def takes_bitrate(encoder: str) -> bool:
    """Every encoder has the option, but the lossless ones and those with fixed profiles pay it no heed."""
    codec = av.Codec(encoder, "w")
    return codec.lossy and codec.canonical_name not in _FIXED_BITRATE


def heeds(encoder: str, control: str) -> bool:
    """Whether it has any use for "crf", "preset" or "bitrate"."""
    row = hardware.TABLE.get(encoder)
    if control == "bitrate" or (row and control == "crf"):
        return takes_bitrate(encoder)
    return bool(row.speed) if row else control in _options(encoder) or encoder in _NUMBERED_PRESETS


def quality_notes(settings: Settings, encoder: str) -> list[str]:
    row = hardware.TABLE.get(encoder)
    if hardware.software_fallback(encoder, settings.encoder_option):
        return [
            f"{encoder} found no GPU, so the system's software encoder is used; {hardware.software_way_out(encoder)}"
        ]
    if row and takes_bitrate(encoder) and not (row.quality or settings.bitrate or "b" in settings.encoder_option):
        return [f"{encoder} has no constant quality here, so its bitrate follows the size; --bitrate sets it"]
    return []


def hardware_low_delay(encoder: str) -> dict[str, str]:
    """The options with which a hardware encoder holds no frame back."""
    return dict(hardware.TABLE[encoder].low_delay) if encoder in hardware.TABLE else {}


def carries_captions(encoder: str) -> bool:
    return encoder in _X26X or (encoder in hardware.TABLE and codec_of(encoder) in ("h264", "hevc"))


def merge_options(options: Mapping[str, str], more: Mapping[str, str]) -> dict[str, str]:
    """`more` wins. The encoders' own parameter lists are joined, since in them the last word counts."""
    joined = {
        name: f"{options[name]}:{more[name]}" for name in PARAMETER_OPTIONS.values() if name in {*options} & {*more}
    }
    return {**options, **more, **joined}


@cache
def _options(encoder: str) -> Mapping[str, Any]:
    supported = av.CodecContext.create(encoder, "w").supported_options  # type: ignore[attr-defined]
    return {option.name: option for option in (*supported.generic, *supported.private)}


def _crf(crf: float, encoder: str) -> str:
    if encoder not in _X26X:
        return str(round(crf))
    if crf > 51:
        raise SettingsError(f"crf: {encoder} takes 0 to 51, not {crf:g}; try 18")
    return f"{crf:g}"


def _preset(preset: str | None, encoder: str) -> dict[str, str]:
    if encoder not in _X26X and encoder not in _NUMBERED_PRESETS:
        has_speeds = "preset" in _options(encoder) and "webp" not in encoder  # WebP's are kinds of content
        return {"preset": preset} if preset and has_speeds else {}
    preset = preset or "medium"
    option, values = _NUMBERED_PRESETS.get(encoder, ("preset", PRESETS))
    if preset in PRESETS:
        return {option: values[PRESETS.index(preset)]}
    if encoder in _NUMBERED_PRESETS and preset.isdecimal():
        return {option: preset}
    raise SettingsError(f"preset: {encoder} has no preset '{preset}'; choose from {', '.join(PRESETS)}")


def _hdr_options(encoder: str, video: VideoInfo | None) -> dict[str, str]:
    if video is None or encoder not in _HDR_PARAMETERS:
        return {}
    display, light = _HDR_PARAMETERS[encoder]
    parameters = []
    if video.mastering:
        parameters.append(f"{display}={video.mastering.text(decimal=encoder == 'libsvtav1')}")
    if video.light_level:
        parameters.append(f"{light}={video.light_level[0]},{video.light_level[1]}")
    return {PARAMETER_OPTIONS[encoder]: ":".join(parameters)} if parameters else {}
