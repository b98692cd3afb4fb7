"""What a SOURCE argument means: which demuxer opens it, with which options, and how it behaves."""

import contextlib
import os
import re
import stat
import sys
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from fractions import Fraction
from pathlib import Path

import av

from upreel.errors import InputError, SettingsError
from upreel.filesystem import is_terminal, is_windows_device
from upreel.media.input.opening import shown_name
from upreel.media.live.option_names import decoder_options
from upreel.media.live.passwords import escape_password, hide_passwords
from upreel.media.live.tls import tls_options
from upreel.settings import Settings

# Without `file`, so that a server's playlist cannot name our files.
NETWORK_PROTOCOLS = "crypto,http,httpproxy,https,rtmp,rtmps,rtp,tcp,tls,udp"
SCHEMES = ("http", "https", "rtmp", "rtmps", "rtp", "rtsp", "rtsps", "tcp", "udp")
DEVICE_DRIVERS = ("v4l2", "video4linux2", "avfoundation", "dshow", "x11grab", "xcbgrab", "gdigrab", "fbdev", "lavfi")
PLAYLIST_SUFFIXES = (".m3u8", ".sdp")

# Frames that arrive while FFmpeg studies a stream are late, so it gets a second at most and need not measure the rate.
# Making up missing timestamps would hold packets back.
_QUICK_START = {"analyzeduration": "1000000", "fpsprobesize": "0", "fflags": "-genpts"}
_QUICK_START |= {"flv_full_metadata": "1"}  # which tells whether audio is to come
_RECEIVE_BUFFER = str(4 << 20)  # bytes; a key frame comes as one burst of datagrams


class SourceKind(Enum):
    NETWORK = auto()  # is opened again when it ends
    DEVICE = auto()
    PIPE = auto()
    FILE = auto()


@dataclass(frozen=True)
class LiveSource:
    kind: SourceKind
    name: str  # safe to show
    address: str  # for FFmpeg only
    format: str | None
    options: dict[str, str]  # none for a plain file, which is opened as `upscale` opens it
    decoder_options: dict[str, str] = field(default_factory=dict)
    rate: Fraction | None = None  # that was asked for, where the source may declare none
    wanted_codec: str | None = None  # that was asked for, of a driver that cannot be told

    @property
    def is_hls(self) -> bool:
        path = self.address if self.address.startswith("file:") else self.address.partition("?")[0]
        return self.format == "hls" or (not self.format and path.lower().endswith(".m3u8"))

    def __repr__(self) -> str:
        return f"LiveSource({self.name!r})"


def scheme_of(address: str) -> str | None:
    match = re.match(r"([a-zA-Z][a-zA-Z0-9+.-]+)://", address)
    return match[1].lower() if match else None


def parse_source(address: str, settings: Settings, platform: str = sys.platform) -> LiveSource:
    for_decoder = decoder_options(settings.input_option)
    source = _source_at(address, settings, platform)
    return replace(source, decoder_options=for_decoder, rate=source.rate or settings.input_rate)


def _source_at(address: str, settings: Settings, platform: str) -> LiveSource:
    if driver := _device_driver(address, settings.input_format, platform):
        return _device(address, driver, settings)
    options = _raw_video_options(settings) | dict(settings.input_option)
    if scheme := scheme_of(address):
        options = _network_options(scheme, address, settings) | options
        address = scheme + address[len(scheme) :]
        name = hide_passwords(address)
        return LiveSource(SourceKind.NETWORK, name, escape_password(address), settings.input_format, options)
    name = shown_name(hide_passwords(address))
    if address == "-" and is_terminal(0):
        raise SettingsError("stdin is a terminal; pipe video into it, or name a source")
    try:
        mode = _mode_of(address)
    except OSError as error:
        raise InputError(
            f"{name}: {error.strerror}; name a file, a device, an address such as rtsp://host/path, or -"
        ) from None
    if stat.S_ISDIR(mode):
        raise InputError(f"{name}: is a folder; name a video file or an HLS playlist in it")
    is_playlist = address.lower().endswith(PLAYLIST_SUFFIXES)
    kind = SourceKind.NETWORK if is_playlist else SourceKind.FILE if stat.S_ISREG(mode) else SourceKind.PIPE
    if kind is SourceKind.FILE and not settings.input_format and not options:
        return LiveSource(kind, name, address, None, {})
    protocols = f"file,{NETWORK_PROTOCOLS}" if is_playlist else "pipe" if address == "-" else "file"
    trust = tls_options("file", settings.tls_verify) if is_playlist else {}
    options = _QUICK_START | {"protocol_whitelist": protocols} | trust | options
    return LiveSource(kind, name, "pipe:0" if address == "-" else f"file:{address}", settings.input_format, options)


def _network_options(scheme: str, address: str, settings: Settings) -> dict[str, str]:
    if scheme not in SCHEMES:
        raise SettingsError(
            f"{hide_passwords(address)}: cannot read {scheme}; use {', '.join(SCHEMES)}, or pipe it in from ffmpeg"
        )
    options = _QUICK_START | {"protocol_whitelist": NETWORK_PROTOCOLS} | tls_options(scheme, settings.tls_verify)
    if scheme.startswith("rtsp"):
        options |= {"rtsp_transport": settings.rtsp_transport, "buffer_size": _RECEIVE_BUFFER}
    elif scheme == "udp":
        options |= {"overrun_nonfatal": "1", "buffer_size": _RECEIVE_BUFFER}
    elif scheme.startswith("http"):
        options |= {"live_start_index": "-2"}  # HLS: one segment to play, and one in hand
    return options


def _device_driver(address: str, input_format: str | None, platform: str) -> str | None:
    if input_format:
        return input_format if input_format in DEVICE_DRIVERS else None
    if address.startswith(("/dev/video", "/dev/v4l/")):
        return "v4l2"
    if platform == "win32" and address.startswith("video="):
        return "dshow"
    if platform == "darwin" and re.fullmatch(r"(\d+|default)(:\w+)?", address):
        return "avfoundation"
    return None


def _device(address: str, driver: str, settings: Settings) -> LiveSource:
    options = _raw_video_options(settings)
    if driver in ("v4l2", "video4linux2") and "pixel_format" in options:
        options["input_format"] = options.pop("pixel_format")  # this one also takes a codec, such as mjpeg
    if driver == "avfoundation":
        options.setdefault("framerate", "30")  # FFmpeg asks for 29.97, which most Mac cameras refuse
    codec = None
    if driver == "dshow":
        options["rtbufsize"] = "64M"  # the default does not hold one raw 1080p frame
        # dshow takes a codec only as an id, which PyAV cannot set. Without one, any format of that size and rate does.
        if options.get("pixel_format") in av.codecs_available:
            codec = options.pop("pixel_format")
    options = _QUICK_START | options | dict(settings.input_option)
    rate = None
    with contextlib.suppress(KeyError, ValueError, ZeroDivisionError):  # AVFoundation declares none
        rate = max(Fraction(options["framerate"]), Fraction(0))
    name = hide_passwords(address)
    return LiveSource(SourceKind.DEVICE, name, address, driver, options, rate=rate, wanted_codec=codec)


def _raw_video_options(settings: Settings) -> dict[str, str]:
    """The names that the v4l2, avfoundation, dshow and rawvideo demuxers share."""
    size = "x".join(map(str, settings.input_size)) if settings.input_size else None
    options = {"video_size": size, "framerate": settings.input_rate, "pixel_format": settings.input_pixel_format}
    return {name: str(value) for name, value in options.items() if value}


def _mode_of(address: str) -> int:
    if is_windows_device(address):
        return stat.S_IFIFO
    return os.fstat(0).st_mode if address == "-" else Path(address).stat().st_mode
