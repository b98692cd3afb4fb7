"""What a SINK argument means: its container, and the muxer's options."""

import contextlib
import os
import re
import stat
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from upreel.errors import OutputError, SettingsError
from upreel.filesystem import fault_in_name, is_windows_device
from upreel.media.containers import CONTAINERS, Container, container_for_file
from upreel.media.failures import writing
from upreel.media.live.hls import HLS_SEGMENTS, restart_number
from upreel.media.live.passwords import escape_password, hide_passwords
from upreel.media.live.recordings import Splitting
from upreel.media.live.sources import scheme_of
from upreel.media.live.tls import tls_options
from upreel.settings import Settings

_STANDARD_OUTPUT = ("-", "pipe:", "pipe:1", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")
_HLS_FLAGS = "delete_segments+independent_segments+temp_file"
_HLS = replace(
    CONTAINERS["mpegts"], muxer="hls", label="HLS", video=frozenset({"h264", "hevc"}),
    audio=frozenset({"aac", "mp3", "ac3", "eac3"}),
)  # fmt: skip
_RTSP = Container(
    "rtsp", "RTSP", "libx264", "libx265", video=frozenset({"h264", "hevc", "mpeg4", "vp8"}),
    audio=frozenset({"aac", "mp2", "mp3", "opus", "pcm_alaw", "pcm_mulaw"}), audio_encoder="aac",
)  # fmt: skip
_NETWORK_CONTAINERS = {
    **dict.fromkeys(("udp", "tcp"), CONTAINERS["mpegts"]),
    **dict.fromkeys(("rtmp", "rtmps"), CONTAINERS["flv"]),
    **dict.fromkeys(("rtsp", "rtsps"), _RTSP),
}

# Nothing waits in a buffer, nor for another stream. A killed recording lacks at most its last cluster or fragment.
_PROMPT = {"flush_packets": "1", "max_interleave_delta": "1"}
_FRAGMENTED = {"movflags": "+frag_keyframe+delay_moov+default_base_moof", "frag_duration": "500000"}
_MUXER_OPTIONS = {
    "mpegts": {"pes_payload_size": "0", "omit_video_pes_length": "0"},  # a frame of known length ends by itself
    "matroska": {"cluster_time_limit": "500"},
    "webm": {"cluster_time_limit": "500"},
    "mp4": _FRAGMENTED,
    "mov": _FRAGMENTED,
    "nut": {"write_index": "0"},  # it would grow in memory for ever
    "hls": {"hls_time": "2", "hls_list_size": str(HLS_SEGMENTS), "hls_flags": _HLS_FLAGS},
}


@dataclass(frozen=True, repr=False)
class Sink:
    name: str  # safe to show
    address: str  # for FFmpeg only; empty if there is only the preview
    container: Container
    options: dict[str, str]
    path: Path | None = None
    splitting: Splitting | None = None
    carries_on: bool = False  # it replaces nothing, whatever is there
    max_reconnects: int | None = None
    notes: tuple[str, ...] = ()
    patience: float | None = None  # seconds for a write, where the muxer does not tell that one has timed out
    replaces: bool = False  # a file that has its name; else it must be the one to create that
    make_room: Callable[[Path], None] = lambda _: None  # before a file is replaced
    on_finished: Callable[[Path], None] = lambda _: None  # of each file that is closed whole

    def taken(self) -> OutputError:
        return OutputError(f"{self.name}: exists already; give --overwrite to replace it, or another name")

    @property
    def is_remote(self) -> bool:
        return self.path is None and scheme_of(self.address) is not None

    @property
    def is_hls(self) -> bool:
        return self.container.muxer == "hls"

    @property
    def is_standard_output(self) -> bool:
        """By any name."""
        with contextlib.suppress(OSError):
            if self.path and (status := os.fstat(1)).st_ino and not stat.S_ISCHR(status.st_mode):
                return os.path.samestat(self.path.stat(), status)
        return self.address == "pipe:1"


def parse_sink(address: str | None, settings: Settings) -> Sink:
    if address is None:
        if not settings.preview:
            raise SettingsError("there is nowhere to send the video; give a SINK after the source, or --preview")
        sink = Sink("the preview", "", CONTAINERS["mpegts"], {})
    elif scheme := scheme_of(address):
        sink = _remote(scheme + address[len(scheme) :], scheme, settings)
    elif address in _STANDARD_OUTPUT:
        sink = Sink("stdout", "pipe:1", container_for_file("-", settings.format or "mpegts"), {})
    else:
        with writing(address):
            sink = _local(address, settings)
    if settings.split_every and not sink.splitting:
        raise SettingsError(f"{sink.name}: only a recording can be split; give a sink such as %Y-%m-%d/%H%M%S.mkv")
    muxer_options = _PROMPT | dict(sink.container.options) | _MUXER_OPTIONS.get(sink.container.muxer, {})
    return replace(sink, options=muxer_options | sink.options, replaces=settings.overwrite)


def _remote(address: str, scheme: str, settings: Settings) -> Sink:
    name = hide_passwords(address)
    if scheme not in _NETWORK_CONTAINERS:
        schemes = ", ".join(_NETWORK_CONTAINERS)
        raise SettingsError(f"{name}: cannot send to {scheme}; use {schemes}, or pipe `-` into ffmpeg")
    container = _NETWORK_CONTAINERS[scheme]
    if settings.format and scheme in ("udp", "tcp"):
        container = replace(container_for_file(name, settings.format), acm=False)
    microseconds = str(round(settings.read_timeout * 1_000_000))
    if container is _RTSP:
        options = {"timeout": microseconds, "rtsp_transport": settings.rtsp_transport}
    elif scheme == "udp":
        options = {"pkt_size": "1316"}  # seven TS packets, the most that fit an Ethernet frame
    else:
        options = {"rw_timeout": microseconds, "tcp_nodelay": "1", "flvflags": "no_duration_filesize"}
    options |= tls_options(scheme, settings.tls_verify)
    sink = Sink(name, escape_password(address), container, options, max_reconnects=settings.max_reconnects)
    return replace(sink, patience=float(settings.read_timeout)) if container is _RTSP else sink


def _local(address: str, settings: Settings) -> Sink:
    path = Path(address)
    if is_windows_device(address):  # it gets no path, since a look at a named pipe would use it up
        muxer = settings.format or (None if PureWindowsPath(address).suffix else "mpegts")
        return Sink(address, f"file:{address}", container_for_file(address, muxer), {})
    is_playlist = path.suffix.lower() == ".m3u8"
    is_folder = address.endswith(("/", os.sep)) or path.is_dir()
    if settings.format == "hls" or (settings.format is None and (is_playlist or is_folder)):
        return _hls(address, path if is_playlist else path / "index.m3u8", settings)
    if not (settings.split_every or path.parent.is_dir()):
        way_out = "give --split-every to fill in its strftime codes" if "%" in address else "make it, or choose another"
        raise OutputError(f"{address}: its folder does not exist; {way_out}")
    if fault := fault_in_name(address):
        raise OutputError(f"{address}: {fault}; choose another name")
    is_stream = path.exists() and not path.is_file()
    container = container_for_file(address, settings.format or ("mpegts" if is_stream and not path.suffix else None))
    if container.muxer == "image2":
        raise SettingsError(f"{address}: live cannot write images; record to .mkv, .mp4 or .ts")
    sink = Sink(address, f"file:{path}", container, {}, path)
    if settings.split_every and not is_stream:
        splitting = Splitting(address, settings.split_every)
        note = f"{address}: its codes give several files the same name, so the later ones get _002, _003 and so on"
        return replace(sink, splitting=splitting, carries_on=True, notes=(note,) * splitting.repeats_names)
    note = f"{address}: the name is taken as it is; --split-every fills in strftime codes"
    return replace(sink, notes=(note,) * bool(re.search("%[YmdHMSF]", address)))


def _hls(address: str, playlist: Path, settings: Settings) -> Sink:
    if settings.split_every:
        raise SettingsError(f"{address}: is an HLS folder, which is not split; end the sink in %H%M%S.mkv to record")
    if mark := re.search(r"%(\d*d|[v%])", str(playlist.absolute())):  # FFmpeg has no way to escape them
        raise SettingsError(f"{address}: HLS would read the {mark[0]} in its path as a pattern; choose another")
    options = {"hls_segment_filename": f"{playlist.absolute().with_suffix('')}-%d.ts"}
    number = None if settings.overwrite else restart_number(playlist)
    if number is not None:
        options |= {"start_number": str(number), "hls_flags": _HLS_FLAGS + "+append_list" * playlist.exists()}
    return Sink(address, str(playlist.absolute()), _HLS, options, playlist, carries_on=number is not None)
