"""The one settings type. Its fields are the table of defaults, help texts, and where each applies."""

# ruff: noqa: RUF009  (`_option` returns a dataclass field)

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any, Literal

from upreel.methods.table import Ability
from upreel.methods.treatment import Denoise, Sharpen
from upreel.settings import kinds
from upreel.settings.kinds import HEIGHT, METHOD, PAIRS, RATE, SIZE, SPAN, SWITCH, TIME, Kind, choice, real, text, whole

Need = Ability | Literal[
    "video", "sequence", "disc", "rtsp",  # of the source
    "deinterlacing", "pulldown", "no-ivtc",  # of its fields
    "crf", "preset", "bitrate", "lossy-audio",  # of the encoders
    "model", "preview",  # other options
]  # fmt: skip
"""What a job must have for an option to act. `planning.ignored` says so where it has not."""


@dataclass(frozen=True)
class Option:
    name: str  # the field's name
    kind: Kind
    default: Any
    help: str
    section: str
    commands: frozenset[str]
    shapes_output: bool  # saved segments and finished outputs are only valid for the same value
    needs: tuple[Need, ...]

    @property
    def spelling(self) -> str:
        return self.name.replace("_", "-")

    @property
    def description(self) -> str:
        """The help, with the default where that is a value."""
        if self.default is None or self.kind is SWITCH:
            return self.help
        return f"{self.help} Default: {self.default}{' s' if self.kind is SPAN else ''}."


def _option(
    section: str, commands: str, kind: Kind, default: Any, help: str, *needs: Need, shapes_output: bool = True
) -> Any:
    metadata = {"kind": kind, "default": default, "help": help, "section": section, "shapes_output": shapes_output}
    metadata |= {"commands": frozenset(commands.split()), "needs": needs}
    if kind is PAIRS:
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


_FILES = "upscale batch"
_VIDEO = "upscale batch live"
_JOBS = "upscale batch live compare"
_ALL = "upscale batch live compare demo"
_FACTOR = real(1, 8, "2, 1.5 or 2x", "x|\N{MULTIPLICATION SIGN}", "FACTOR")
_AUTO_ON_OFF = choice("auto", "on", "off", aliases={word: "on" if on else "off" for word, on in kinds.TRUTH.items()})
_WORDS_FOR_AUTO = {word: "auto" if on else "off" for word, on in kinds.TRUTH.items()}  # YAML 1.1 reads off as false
_STRENGTH = choice("auto", "off", "light", "medium", "strong", aliases=_WORDS_FOR_AUTO)
_DEVICE = choice("auto", "cpu", "cuda", "directml", "coreml", aliases={"dml": "directml"})
_WORDS_FOR_AUDIO = {word: "auto" if on else "none" for word, on in kinds.TRUTH.items() if not word.isdecimal()}
_WORDS_FOR_AUDIO |= {"ac-3": "ac3", "libopus": "opus"}
_AUDIO = choice("auto", "copy", "none", "aac", "opus", "flac", "ac3", aliases=_WORDS_FOR_AUDIO)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What to make of a source. Build it with `make_settings`, which parses and checks; None leaves a choice open.

    At most one of `height`, `width` and `size` is set, and `scale` counts only if none is. So is at most one of `crf`
    and `bitrate`. With a `model`, the method is "model"; naming another method sets the model aside.
    """

    # fmt: off
    scale: float | None = _option("Scaling", f"{_JOBS} demo", _FACTOR, None,
        "Enlarge by this factor, from 1 to 8; anamorphic video stays anamorphic. Default: 2, or a model's own.")
    height: int | None = _option("Scaling", _JOBS, HEIGHT, None,
        "Enlarge to this height as displayed, with square pixels.")
    width: int | None = _option("Scaling", _JOBS, kinds.WIDTH, None,
        "Enlarge to this width as displayed, with square pixels.")
    size: tuple[int, int] | None = _option("Scaling", _JOBS, SIZE, None,
        "Fit inside this box as displayed, with square pixels.")
    method: str | None = _option("Scaling", f"{_VIDEO} demo", METHOD, None,
        "The upscaling method; `upreel methods` lists them. Default: neural-video for video, neural for images, "
        "and auto for live.")
    set: Mapping[str, str] = _option("Scaling", _ALL, PAIRS, None,
        "A parameter of the method or the model. May be repeated.")
    chroma: Literal["guided", "jbi", "plain"] = _option("Scaling", f"{_JOBS} demo", choice("guided", "jbi", "plain"),
        "guided", "How chroma is upscaled; plain is Lanczos, and the others follow luma's edges.")
    denoise: Denoise = _option("Scaling", f"{_JOBS} demo", _STRENGTH, "auto",
        "How much noise is removed; auto measures it, and off keeps the grain.", "denoising")
    sharpen: Sharpen | None = _option("Scaling", f"{_JOBS} demo", _STRENGTH, None,
        "How crisp edges are made; auto follows the softness that is measured, and off gives the least error. "
        "Default: auto for video, and off for images.", "sharpening")
    model: str | None = _option("Scaling", _JOBS, kinds.MODEL_FILE, None,
        "Your own super-resolution network, instead of a method. Needs the extra onnx.")
    device: Literal["auto", "cpu", "cuda", "directml", "coreml"] = _option("Scaling", _JOBS, _DEVICE, "auto",
        "Where --model runs; auto takes a GPU if one starts.", "model", shapes_output=False)

    start: Fraction | None = _option("Source", f"{_FILES} compare", TIME, None,
        "Begin this far into the source: 90, 1:30 or 1m30s.", "video")
    duration: Fraction | None = _option("Source", _JOBS, SPAN, None,
        "Stop after this much video.", "video")
    title: int | None = _option("Source", f"{_FILES} compare", whole(1, 99, "2"), None,
        "A DVD's title, as players number them. Default: the longest.", "video", "disc")
    stream: int | None = _option("Source", f"{_FILES} compare", whole(0, 9999, "1"), None,
        "The index of the video stream, as ffprobe numbers streams. Default: the first that is not cover art.", "video")
    deinterlace: Literal["auto", "on", "off"] = _option("Source", _JOBS, _AUTO_ON_OFF, "auto",
        "Make a frame of every field; auto tells interlaced, telecined and progressive video apart by their pixels.",
        "video", "no-ivtc")
    field_order: Literal["tff", "bff"] | None = _option("Source", _JOBS, kinds.FIELD_ORDER, None,
        "Which field comes first when deinterlacing: the top or the bottom one. Default: as the motion shows.",
        "video", "deinterlacing")
    ivtc: bool = _option("Source", f"{_FILES} compare", SWITCH, False,
        "Take the video for telecined film, whatever it looks like, and recover the film's frames.",
        "video", "pulldown")
    crop: Literal["auto", "none"] | tuple[int, ...] | None = _option("Source", _JOBS, kinds.CROP, None,
        "Enlarge only this part; auto removes black bars. Default: the crop that the container states, if any.",
        "video")
    aspect: Fraction | None = _option("Source", _JOBS, kinds.ASPECT, None,
        "The source's display aspect ratio before --crop, such as 4:3 or 16:9. Default: the one that it states.",
        "video")
    frame_rate: Fraction | None = _option("Source", _FILES, RATE, None,
        "The frame rate of numbered images, or of a bare H.264, HEVC or MJPEG stream.", "video", "sequence")

    input_format: str | None = _option("Camera", "live", text("NAME"), None,
        "FFmpeg's name for the source's format or device driver, where it cannot be told from the source.")
    input_size: tuple[int, int] | None = _option("Camera", "live", SIZE, None,
        "The frame size to ask of a capture device.")
    input_rate: Fraction | None = _option("Camera", "live", RATE, None,
        "The frame rate to ask of a capture device.")
    input_pixel_format: str | None = _option("Camera", "live", text("NAME"), None,
        "The pixel format or codec to ask of a capture device, such as yuyv422 or mjpeg.")
    input_option: Mapping[str, str] = _option("Camera", "live", PAIRS, None,
        "An FFmpeg option for the source. May be repeated.")
    rtsp_transport: Literal["tcp", "udp"] = _option("Camera", "live", choice("tcp", "udp"), "tcp",
        "How RTSP carries its packets.", "rtsp")
    open_timeout: Fraction = _option("Camera", "live", SPAN, Fraction(10),
        "How long a source may take to open.")
    read_timeout: Fraction = _option("Camera", "live", SPAN, Fraction(5),
        "How long a source may stay silent before it is opened again.")
    max_reconnects: int | None = _option("Camera", "live", whole(0, 10**9, "5"), None,
        "Give up after this many attempts in a row to reach the source or the sink again. Default: never.")
    tls_verify: bool = _option("Camera", "live", SWITCH, True,
        "Check the certificates of HTTPS, RTSPS and RTMPS sources and sinks; turn it off for a self-signed one.")

    fps: Fraction | kinds.Multiple | None = _option("Output", _VIDEO, kinds.OUTPUT_RATE, None,
        "A constant frame rate, such as 60, 30000/1001 or 2x; frames are made along the motion, or left out. "
        "Default: every frame keeps its time.", "video")
    codec: str | None = _option("Output", _JOBS, text("NAME"), None,
        "The video encoder: h264, hevc, av1, vp9, prores, ffv1 (lossless), or FFmpeg's name for one, such as "
        "hevc_nvenc on a GPU. Default: x264, x265 above 8 bits or 4096 pixels, or what the container needs.", "video")
    crf: float | None = _option("Output", _JOBS, real(0, 63, "18"), None,
        "The encoder's constant quality; lower is better and larger. Default: 18 for x264.", "video", "crf")
    bitrate: int | None = _option("Output", _JOBS, kinds.bitrate(20_000, 2 * 10**9, "8M or 2500k"), None,
        "The video's average bitrate, such as 8M, instead of a constant quality; for live, also its ceiling.",
        "video", "bitrate")
    preset: str | None = _option("Output", _JOBS, text("NAME"), None,
        "The encoder's speed preset, such as fast; slower ones make smaller files. Default: medium for files.",
        "video", "preset")
    format: str | None = _option("Output", _VIDEO, text("NAME"), None,
        "The container, by FFmpeg's name. Default: from the output's extension.")
    pix_fmt: str | None = _option("Output", _VIDEO, text("NAME"), None,
        "The output's pixel format, by FFmpeg's name. Default: 4:2:0 at the source's depth; FFV1 and ProRes keep more.",
        "video")
    encoder_option: Mapping[str, str] = _option("Output", _VIDEO, PAIRS, None,
        "An option for the encoder, such as tune=film. May be repeated.")
    audio: Literal["auto", "copy", "none", "aac", "opus", "flac", "ac3"] = _option("Output", _VIDEO, _AUDIO, "auto",
        "What becomes of audio; auto copies what the container can hold, and converts the rest for its players.",
        "video")
    audio_bitrate: int | None = _option("Output", _VIDEO, kinds.bitrate(6000, 2 * 10**6, "192k"), None,
        "The bitrate of each converted audio track, such as 192k. Default: 96k a channel, or 80k for Opus.",
        "video", "lossy-audio")
    split_every: Fraction | None = _option("Output", "live", SPAN, None,
        "Start a new file at this interval, such as 1h, named by strftime codes in the sink.")
    overwrite: bool = _option("Output", _ALL, SWITCH, False,
        "Replace an output that exists. The input is never replaced.", shapes_output=False)

    preview: bool = _option("Preview", "live", SWITCH, False,
        "Serve a page with the live video and its statistics.", shapes_output=False)
    preview_host: str = _option("Preview", "live", text("ADDRESS"), "127.0.0.1",
        "The address that the preview listens on.", "preview", shapes_output=False)
    preview_port: int = _option("Preview", "live", whole(0, 65535, "8080"), 8080,
        "The port of the preview; 0 takes a free one.", "preview", shapes_output=False)

    workers: int | None = _option("Running", _ALL, whole(1, 1024, "4"), None,
        "The number of upscaling processes. Default: from the cores that this process may use.", shapes_output=False)
    resume: bool = _option("Running", _FILES, SWITCH, True,
        "Save a long job's finished segments beside the output, so that the same command carries on after a crash.",
        "video", shapes_output=False)
    segment_seconds: Fraction = _option("Running", _FILES, SPAN, Fraction(60),
        "The most video in one saved segment.", "video", shapes_output=False)
    cluster: str | None = _option("Running", "batch", text("ADDRESS", keep_case=True), None,
        "Spread the work over the Dask cluster whose scheduler is here, such as tcp://host:8786.", shapes_output=False)
    dry_run: bool = _option("Running", _FILES, SWITCH, False,
        "Print what was found and planned; write nothing.", shapes_output=False)
    quiet: bool = _option("Running", _ALL, SWITCH, False,
        "Print only warnings and errors.", shapes_output=False)
    json: bool = _option("Running", _ALL, SWITCH, False,
        "Print a final report as JSON.", shapes_output=False)
    debug: bool = _option("Running", _ALL, SWITCH, False,
        "Show the traceback of an error.", shapes_output=False)
    # fmt: on


OPTIONS: Mapping[str, Option] = {entry.name: Option(entry.name, **entry.metadata) for entry in fields(Settings)}
PICTURE_OPTIONS = tuple(option.name for option in OPTIONS.values() if option.section == "Scaling")


def options_of(command: str) -> list[Option]:
    return [option for option in OPTIONS.values() if command in option.commands]
