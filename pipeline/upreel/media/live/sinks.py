"""What a SINK argument means: its container, and the muxer's options."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from upreel.errors import OutputError, SettingsError
from upreel.media.containers import CONTAINERS, Container, container_for_file
from upreel.media.live.passwords import hide_passwords
from upreel.media.live.sources import scheme_of
from upreel.settings import Settings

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
    "hls": {"hls_time": "2", "hls_list_size": "6", "hls_flags": "delete_segments+independent_segments+temp_file"},
}


@dataclass(frozen=True, repr=False)
class Sink:
    name: str  # safe to show
    address: str  # for FFmpeg only
    container: Container
    options: dict[str, str]
    path: Path | None = None

    @property
    def is_remote(self) -> bool:
        return self.path is None and not self.address.startswith("pipe:")


def parse_sink(address: str, settings: Settings) -> Sink:
    if scheme := scheme_of(address):
        sink = _remote(scheme + address[len(scheme) :], scheme, settings)
    elif address == "-":
        sink = Sink("standard output", "pipe:1", container_for_file("-", settings.format or "mpegts"), {})
    else:
        sink = _local(address, settings)
    muxer_options = _PROMPT | dict(sink.container.options) | _MUXER_OPTIONS.get(sink.container.muxer, {})
    return replace(sink, options=muxer_options | sink.options)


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
    return Sink(name, address, container, options)


def _local(address: str, settings: Settings) -> Sink:
    path = Path(address)
    is_playlist = path.suffix.lower() == ".m3u8"
    is_folder = address.endswith(("/", os.sep)) or path.is_dir()
    if settings.format == "hls" or (settings.format is None and (is_playlist or is_folder)):
        path = path if is_playlist else path / "index.m3u8"
        if mark := re.search(r"%(\d*d|[v%])", str(path.absolute())):  # FFmpeg has no way to escape them
            raise SettingsError(f"{address}: HLS would read the {mark[0]} in its path as a pattern; choose another")
        segments = f"{path.absolute().with_suffix('')}-%d.ts"
        return Sink(address, str(path.absolute()), _HLS, {"hls_segment_filename": segments}, path)
    if not path.parent.is_dir():
        raise OutputError(f"{address}: its folder does not exist; make it, or choose another")
    is_stream = path.exists() and not path.is_file()
    container = container_for_file(address, settings.format or ("mpegts" if is_stream and not path.suffix else None))
    if container.muxer == "image2":
        raise SettingsError(f"{address}: live cannot write images; record to .mkv, .mp4 or .ts")
    return Sink(address, f"file:{path}", container, {}, path)
