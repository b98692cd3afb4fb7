"""The hardware encoders: what each calls a quality, a speed, a low delay and an IDR frame, and whether it starts.

The rows follow FFmpeg's option lists and source. None has run on hardware.
"""

import platform
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import av

from upreel.errors import SettingsError
from upreel.media.failures import cause_of, listening

KEYFRAME_INTERVAL = 250  # frames, as x264's; some families would take 12, and some have one keyframe in all
_SOFTWARE = {"h264": "libx264", "hevc": "libx265", "av1": "libsvtav1", "prores": "prores_ks", "vp9": "libvpx-vp9"}
_CRF_SCALES = {"h264": (18, 51), "hevc": (18, 51), "av1": (24, 63)}  # the software encoder's default, and its worst
_OWN_RATE_CONTROL = frozenset({"b", "rc", "rate_control", "qp", "global_quality"})
_CHOOSE_THE_DEVICE = ("gpu", "allow_sw", "require_sw", "hw_encoding", "low_power", "load_plugin", "load_plugins")
_BITS_PER_PIXEL = 0.2  # at CRF 18, where there is no constant quality: 12 Mbit/s for 1080p30
_BITRATES = (100_000, 25_000_000)  # the bounds of that; a Raspberry Pi takes no more
_LAMBDA = 118  # FF_QP2LAMBDA: the unit of global_quality under the flag qscale


@dataclass(frozen=True)
class Quality:
    """Where --crf goes. Its scale is laid over the encoder's, from `best` to `worst`."""

    names: tuple[str, ...]
    best: int
    worst: int
    mode: Mapping[str, str] = field(default_factory=dict)
    unit: int = 1


@dataclass(frozen=True)
class Hardware:
    """One encoder's row."""

    codec: str
    pixel_formats: tuple[str, ...]  # that all hardware with this encoder takes; --pix-fmt may name others
    quality: Quality | None = None
    bitrate_mode: Mapping[str, str] = field(default_factory=dict)
    needs_peak: bool = False  # its variable bitrate has a ceiling, which must lie above the average
    speed: str = ""  # the option behind --preset
    speeds: tuple[str, ...] = ()  # its value for each of x264's names
    profiles: Mapping[str, str] = field(default_factory=dict)  # by pixel format
    always: Mapping[str, str] = field(default_factory=dict)
    low_delay: Mapping[str, str] = field(default_factory=dict)
    in_software: Mapping[str, str] = field(default_factory=dict)  # what is tried if it finds no hardware
    row_bytes: int = 0  # the driver takes rows to be a multiple of this, and FFmpeg copies planes to it whole


def _family(suffix: str, common: Hardware, **changes_by_codec: dict) -> dict[str, Hardware]:
    return {f"{codec}_{suffix}": replace(common, codec=codec, **own) for codec, own in changes_by_codec.items()}


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_NV12, _PLANAR, _TEN_BITS = ("nv12",), ("yuv420p",), ("p010le",)
_HIGH, _MAIN_10 = {"nv12": "high", "yuv420p": "high"}, {"p010le": "main10"}
_NVENC_VBR = {"rc": "vbr", "b": "0"}
_MF_QUALITY = {"rate_control": "quality", "b": "8000000"}  # this mode has no use for a bitrate, but 0 is refused
_AMF_LOW_DELAY = {"usage": "lowlatency", "async_depth": "1", "flags": "+low_delay"}
# VideoToolbox has a constant quality on Apple silicon only.
_APPLE_QUALITY = Quality(("global_quality",), 100, 0, {"flags": "+qscale"}, _LAMBDA)

# A forced keyframe is an IDR frame by itself in the families that have no option for it.
TABLE = {
    **_family(
        "nvenc",
        Hardware(
            "", _PLANAR + _TEN_BITS, Quality(("cq",), 0, 51, _NVENC_VBR), {"rc": "vbr"},
            speed="preset", speeds=_words("p1 p1 p2 p3 p3 p4 p5 p6 p7 p7"), always={"forced-idr": "1"},
            low_delay={"tune": "ll", "zerolatency": "1", "delay": "0", "bf": "0", "rc-lookahead": "0"},
        ),
        h264={"pixel_formats": _PLANAR, "profiles": _HIGH},
        hevc={"profiles": _MAIN_10},
        av1={"quality": Quality(("cq",), 0, 63, _NVENC_VBR)},
    ),
    **_family(
        "qsv",
        Hardware(
            "", _NV12 + _TEN_BITS, Quality(("global_quality",), 0, 51),
            speed="preset", speeds=("veryfast",) * 3 + _words("faster fast medium slow slower veryslow veryslow"),
            always={"forced_idr": "1"}, low_delay={"async_depth": "1", "bf": "0"},
        ),
        h264={"pixel_formats": _NV12, "profiles": _HIGH},
        hevc={"profiles": _MAIN_10},
        av1={},
    ),
    **_family(
        "amf",
        Hardware(
            "", _NV12 + _TEN_BITS, Quality(("qp_i", "qp_p", "qp_b"), 0, 51, {"rc": "cqp"}), {"rc": "vbr_peak"}, True,
            speed="quality", speeds=("speed",) * 4 + ("balanced",) * 2 + ("quality",) * 4, always={"forced_idr": "1"},
            low_delay=_AMF_LOW_DELAY | {"latency": "1", "bf": "0"},
        ),
        h264={"pixel_formats": _NV12, "profiles": _HIGH},
        hevc={"quality": Quality(("qp_i", "qp_p"), 0, 51, {"rc": "cqp"}), "profiles": _MAIN_10},
        av1={
            "quality": Quality(("qp_i", "qp_p", "qp_b"), 0, 255, {"rc": "cqp"}),
            "always": {"forced_idr": "1", "header_insertion_mode": "frame"},  # a sequence header on every keyframe
            "low_delay": _AMF_LOW_DELAY | {"latency": "lowest_latency", "bf": "0"},
        },
    ),
    **_family(
        "videotoolbox",
        Hardware(  # not the flag low_delay, with which it demands a bitrate
            "", _NV12 + _TEN_BITS, _APPLE_QUALITY if platform.machine() == "arm64" else None,
            speed="prio_speed", speeds=_words("1 1 1 1 0 0 0 0 0 0"), low_delay={"realtime": "1", "bf": "0"},
        ),
        h264={"pixel_formats": _NV12, "profiles": _HIGH},
        hevc={"profiles": _MAIN_10},
        prores={"pixel_formats": _words("p210le p410le p216le p416le ayuv64le"), "quality": None},
    ),
    **_family(
        "mf",
        Hardware(
            "", _NV12, Quality(("quality",), 100, 0, _MF_QUALITY), {"rate_control": "pc_vbr"}, True,
            speed="compression_level", speeds=_words("0 10 20 30 40 50 70 85 100 100"), always={"hw_encoding": "1"},
            low_delay={"scenario": "live_streaming", "flags": "+low_delay", "bf": "0"},
            in_software={"hw_encoding": "0"},
        ),
        h264={"profiles": {"nv12": "100"}},  # High, which it knows only by its number; the default is Baseline
        hevc={},
        av1={},
    ),
    **_family("v4l2m2m", Hardware("", _PLANAR, row_bytes=32), h264={}, hevc={}),
}  # fmt: skip

_NEEDS = {
    "nvenc": "an NVIDIA GPU",
    "qsv": "an Intel GPU (Quick Sync)",
    "amf": "an AMD GPU",
    "videotoolbox": "a Mac",
    "mf": "a GPU under Windows (Media Foundation)",
    "v4l2m2m": "a Linux board (V4L2)",
}
_OWN_FRAMES = ("vaapi", "d3d12va", "vulkan")  # they take only frames that are in the GPU's memory
_VIDEO_DEVICES = Path("/sys/class/video4linux")
_PI_ENCODER, _PI_LARGEST = "bcm2835-codec-encode", (1920, 1088)
_started: dict[tuple[str, ...], Mapping[str, str]] = {}  # by trial: the options that it needed besides


def is_hardware(encoder: str) -> bool:
    """By its name, so also if the table or this system's PyAV lacks it."""
    codec, _, family = encoder.rpartition("_")
    return codec in (*_SOFTWARE, "vp8", "mjpeg", "mpeg2", "mpeg4", "h263") and family in (*_NEEDS, *_OWN_FRAMES)


def software_way_out(encoder: str) -> str:
    codec = encoder.rpartition("_")[0]
    codec = codec if codec in _SOFTWARE else "h264"
    return f"--codec {codec} encodes in software ({_SOFTWARE[codec]})"


def require_hardware(encoder: str, options: Mapping[str, str]) -> None:
    """Raises unless the encoder starts on ordinary frames, so that no size or option is blamed for its absence."""
    codec, _, family = encoder.rpartition("_")
    if family in _OWN_FRAMES or not _is_built_in(encoder):
        lack = "is a hardware encoder that PyAV does not offer on this system"
        others = [name for name, row in TABLE.items() if row.codec == codec and _is_built_in(name)]
        offer = f", and for hardware it has {', '.join(others)}" if others else ""
        raise SettingsError(f"codec: {encoder} {lack}; {software_way_out(encoder)}{offer}")
    device, trial = _device_in(options), _trial_of(encoder, options)
    if trial in _started:
        return
    reasons, fallback = [], TABLE[encoder].in_software if encoder in TABLE else {}
    for more in ({}, fallback) if fallback.keys() - device.keys() else ({},):
        for pixel_format in ("nv12", "yuv420p"):
            if not (reason := _why_it_fails(encoder, pixel_format, {**device, **more})):
                _started[trial] = more
                return
            reasons.append(reason)
    raise SettingsError(
        f"codec: {encoder} found no hardware to run on: it needs {_NEEDS[family]} that encodes {codec}, and a current "
        f"driver ({reasons[0]}); {software_way_out(encoder)}"
    )


def software_fallback(encoder: str, options: Mapping[str, str]) -> Mapping[str, str]:
    """After `require_hardware`: the options for the system's software encoder, if only that one has started."""
    return _started.get(_trial_of(encoder, options), {})


def require_size(encoder: str, width: int, height: int) -> None:
    """The Raspberry Pi's driver takes a larger size without a word, and encodes a wrong picture."""
    if not encoder.endswith("_v4l2m2m") or (width <= _PI_LARGEST[0] and height <= _PI_LARGEST[1]):
        return
    if any(name.read_text().startswith(_PI_ENCODER) for name in _VIDEO_DEVICES.glob("*/name")):
        raise SettingsError(
            f"codec: {encoder} on a Raspberry Pi encodes up to 1920x1088, not {width}x{height}; "
            f"give --height 1080 or less; {software_way_out(encoder)}"
        )


def _device_in(options: Mapping[str, str]) -> dict[str, str]:
    return {name: options[name] for name in _CHOOSE_THE_DEVICE if name in options}


def _trial_of(encoder: str, options: Mapping[str, str]) -> tuple[str, ...]:
    return (encoder, *map("=".join, _device_in(options).items()))


def _is_built_in(encoder: str) -> bool:
    try:
        return av.Codec(encoder, "w").is_encoder
    except ValueError:
        return False


def _why_it_fails(encoder: str, pixel_format: str, device: Mapping[str, str]) -> str:
    context = av.CodecContext.create(encoder, "w")
    assert isinstance(context, av.VideoCodecContext)
    context.width, context.height, context.pix_fmt = 640, 480, pixel_format
    context.time_base, context.framerate, context.bit_rate = Fraction(1, 25), Fraction(25), 2_000_000
    context.options = {**(TABLE[encoder].always if encoder in TABLE else {}), **device}
    with listening(av.logging.ERROR) as log:
        try:
            context.open()
        except av.FFmpegError as error:
            return first_complaint(log) or cause_of(error)
    return ""


def first_complaint(log: list[tuple[int, str, str]]) -> str:
    """The error number of a driver's refusal says nothing: NVENC's is "operation not permitted"."""
    return next((" ".join(text.split()).rstrip(".") for level, _, text in log if level <= av.logging.ERROR), "")


def rate_options(
    encoder: str, crf: float | None, bitrate: int | None, given: Mapping[str, str], pixel_rate: float
) -> dict[str, str]:
    """`given` are the user's own options, which may choose another rate control. `pixel_rate` is pixels a second."""
    row = TABLE[encoder]
    if row.codec not in _CRF_SCALES:
        return {}
    if bitrate:
        peak = {"maxrate": str(2 * bitrate), "bufsize": str(2 * bitrate)} if row.needs_peak else {}
        return {**row.bitrate_mode, "b": str(bitrate), **peak}
    if crf is None and _OWN_RATE_CONTROL & given.keys():
        return {}
    usual, worst = _CRF_SCALES[row.codec]
    crf = usual if crf is None else crf
    if crf > worst:
        raise SettingsError(f"crf: {encoder} takes 0 to {worst}, not {crf:g}; try {usual}")
    if (quality := row.quality) is None:
        wanted = pixel_rate * _BITS_PER_PIXEL * 2 ** ((usual - crf) / 6)  # six steps double H.264's quantiser
        return {"b": str(round(min(max(wanted, _BITRATES[0]), _BITRATES[1])))}
    level = max(1, round(quality.best + (quality.worst - quality.best) * crf / worst))  # 0 would mean "not set"
    return {**quality.mode, **dict.fromkeys(quality.names, str(level * quality.unit))}
