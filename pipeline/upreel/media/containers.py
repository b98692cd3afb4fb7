"""What each container can hold. FFmpeg's muxers accept more than they can write, or than players read."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import PurePath

import av

from upreel.errors import SettingsError
from upreel.media.description import AudioForm, StreamInfo
from upreel.media.images.sequences import IMAGE_CODECS
from upreel.spelling import suggestion


@dataclass(frozen=True)
class Container:
    muxer: str
    label: str
    encoder: str  # the default
    deep_encoder: str | None = None  # the default above 8 bits, if another
    video: frozenset[str] | None = None  # None: whatever the muxer accepts
    audio: frozenset[str] | None = None  # copied; None: whatever the muxer accepts
    rare_audio: frozenset[str] = frozenset()  # held, but few players take it: copied only on demand
    doubtful_audio: frozenset[str] = frozenset()  # copied, though Apple's players or editors refuse it
    audio_encoder: str | None = None  # for the rest
    lossless_audio_encoder: str | None = None
    subtitles: frozenset[str] = frozenset()  # copied
    text_encoder: str | None = None  # for other text subtitles
    chapters: bool = False
    tags: bool = False
    covers: bool = False
    attachments: bool = False
    edit_lists: bool = False  # can hide packets before time zero, and says the pixel aspect itself
    one_rate: bool = False  # frames have no timestamps of their own
    acm: bool = False  # holds ACM_AUDIO too; only in a file or a pipe
    milliseconds: bool = False  # timestamps are rounded to them
    options: Mapping[str, str] = field(default_factory=dict)


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


ACM_AUDIO = _names("pcm_alaw pcm_mulaw adpcm_ms adpcm_ima_wav wmav1 wmav2")
_PCM = "pcm_s16le pcm_s16be pcm_s24le pcm_s24be pcm_s32le pcm_s32be pcm_f32le pcm_f32be pcm_f64le pcm_f64be pcm_u8"

# Edit lists are rounded to the movie's time scale, which is otherwise a whole millisecond.
_MP4 = Container(
    "mp4", "MP4", "libx264", "libx265",
    audio=_names("aac mp3 ac3 eac3 alac flac opus dts"), audio_encoder="aac",
    rare_audio=_names(f"mp2 vorbis {_PCM}") - {"pcm_u8"}, doubtful_audio=_names("mp3 flac opus dts"),
    subtitles=_names("mov_text"), text_encoder="mov_text",
    chapters=True, tags=True, covers=True, edit_lists=True, options={"movie_timescale": "10000"},
)  # fmt: skip
_KNOWN = (
    _MP4,
    replace(
        _MP4, muxer="mov", label="MOV", covers=False, lossless_audio_encoder="alac",
        audio=_names(f"aac mp3 ac3 eac3 alac pcm_alaw pcm_mulaw pcm_s8 {_PCM}"), rare_audio=_names("mp2"),
        doubtful_audio=frozenset(),
    ),
    replace(
        _MP4, muxer="3gp", label="3GP", audio=_names("aac amr_nb amr_wb"), rare_audio=frozenset(),
        deep_encoder=None, chapters=False, tags=False, covers=False,
    ),
    Container(
        "matroska", "MKV", "libx264", "libx265", audio_encoder="aac", lossless_audio_encoder="flac",
        subtitles=_names("subrip ass webvtt dvd_subtitle dvb_subtitle hdmv_pgs_subtitle hdmv_text_subtitle"),
        text_encoder="ass", chapters=True, tags=True, covers=True, attachments=True, acm=True, milliseconds=True,
    ),
    Container(
        "webm", "WebM", "libvpx-vp9", "libsvtav1", video=_names("vp8 vp9 av1"),
        audio=_names("opus vorbis"), audio_encoder="libopus",
        subtitles=_names("webvtt"), text_encoder="webvtt", chapters=True, tags=True, milliseconds=True,
    ),
    Container(
        "mpegts", "TS", "libx264", "libx265", video=_names("h264 hevc mpeg1video mpeg2video mpeg4"),
        audio=_names("aac aac_latm mp2 mp3 ac3 eac3 dts opus"), audio_encoder="aac", subtitles=_names("dvb_subtitle"),
    ),
    Container(
        "yuv4mpegpipe", "Y4M", "wrapped_avframe", video=_names("wrapped_avframe"), audio=frozenset(), one_rate=True,
        options={"strict": "unofficial"},  # more than 8 bits
    ),
    Container("nut", "NUT", "libx264", "libx265", audio_encoder="aac", lossless_audio_encoder="flac", tags=True),
    Container(
        "flv", "FLV", "libx264", audio=_names("aac"), rare_audio=_names("mp3"), audio_encoder="aac", milliseconds=True,
    ),
    Container(
        "avi", "AVI", "libx264", audio=_names("mp3 mp2 ac3 pcm_s16le pcm_s24le pcm_u8 pcm_alaw pcm_mulaw"),
        rare_audio=_names("aac flac"), audio_encoder="ac3", one_rate=True,
    ),
    Container("image2", "an image sequence", "png", audio=frozenset(), one_rate=True),
)  # fmt: skip
CONTAINERS = {container.muxer: container for container in _KNOWN}
_ALIASES = {
    **{"mkv": "matroska", "y4m": "yuv4mpegpipe", "m4v": "mp4", "f4v": "mp4", "3g2": "3gp"},
    **dict.fromkeys(("ts", "m2ts", "mts"), "mpegts"),
}
_ENCODERS = {  # for muxers' default codecs; PyAV has no encoder of Theora or Vorbis
    **{"h264": "libx264", "hevc": "libx265", "msmpeg4v3": "wmv2", "theora": "libvpx"},
    **dict.fromkeys(("opus", "vorbis"), "libopus"),
}
_UNPORTABLE_AUDIO = _names("aac_latm pcm_dvd pcm_bluray cook sipr ra_288 atrac3")  # accepted, then refused
_FRAMED_AUDIO = _names("ac3 eac3 dts mp2 mp3")
_ONE_RATE = _names("mxf dv ogg ogv rm")
_SEVERAL_FILES = _names(
    "image2 hls dash segment stream_segment ssegment tee fifo smoothstreaming hds webm_chunk rtsp rtp sap"
)


def container_named(name: str) -> Container:
    """By FFmpeg's name or the usual extension. One that is not in the table gets its muxer's own defaults."""
    muxer = _ALIASES.get(name.lower(), name.lower())
    if muxer in CONTAINERS:
        return CONTAINERS[muxer]
    if muxer not in av.formats_available or not av.ContainerFormat(muxer).is_output:
        way_out = suggestion(muxer, [*CONTAINERS, *_ALIASES], "try mp4 or matroska")
        raise SettingsError(f"format: '{name}' is not a container; {way_out}")
    return _from_muxer(muxer)


def container_for_file(path: str, format_name: str | None) -> Container:
    """`--format`, or else the extension, decides. Standard output takes Matroska, which holds the most."""
    extension = PurePath(path).suffix[1:].lower()
    kind = extension if format_name in (None, "image2") else format_name
    if f".{kind}" in IMAGE_CODECS:
        return replace(CONTAINERS["image2"], encoder=IMAGE_CODECS[f".{kind}"])
    if format_name or path == "-" or extension in _ALIASES or extension in CONTAINERS:
        container = container_named(format_name or extension or "matroska")
    else:
        muxers = sorted(name for name in av.formats_available if _writes_extension(name, extension))
        if not muxers:
            raise SettingsError(f"{path}: its extension names no container; end it in .mp4 or .mkv, or give --format")
        container = container_named(extension if extension in muxers else muxers[0])
    if container.muxer in _SEVERAL_FILES or container.encoder in ("", "png"):  # PNG is an audio file's cover
        raise SettingsError(f"{path}: {container.label} is not a single file of video; write .mp4 or .mkv")
    return container


def holds_audio(container: Container, codec: str) -> bool:
    """As it is, and so that the container's players take it."""
    if container.acm and codec in ACM_AUDIO:
        return True
    if container.audio is not None:
        return codec in container.audio
    return codec not in _UNPORTABLE_AUDIO and muxer_accepts(container.muxer, codec)


def follows_audio(container: Container, forms: Sequence[AudioForm]) -> bool:
    """Whether a copy plays rightly through all these forms.

    TS states no rate or layout. Matroska does, but players take the channels from frames that have a header.
    """
    codecs, rates = {form.codec for form in forms}, {form.rate for form in forms}
    if container.muxer == "matroska":
        return len(codecs) == len(rates) == 1 and codecs <= _FRAMED_AUDIO
    return container.muxer in ("mpegts", "hls") and len(codecs) == 1


def converter_for(stream: StreamInfo, container: Container) -> str | None:
    """The encoder for audio or subtitles that the container cannot hold as they are, if there is one."""
    if stream.kind not in ("audio", "subtitle"):
        return None
    codec = av.Codec(stream.codec, "r")
    if stream.kind == "subtitle":
        return container.text_encoder if codec.text_sub else None
    return (codec.lossless and not codec.lossy and container.lossless_audio_encoder) or container.audio_encoder


def _writes_extension(name: str, extension: str) -> bool:
    described = av.ContainerFormat(name)
    return described.is_output and extension in av.ContainerFormat(name, "w").extensions


@cache
def _from_muxer(muxer: str) -> Container:
    with av.open(io.BytesIO(), "w", format=muxer) as trial:
        video, audio = _encoder_of(trial.default_video_codec), _encoder_of(trial.default_audio_codec)
        one_rate = muxer in _ONE_RATE or av.format.Flags.no_timestamps in av.format.Flags(trial.format.flags)
    return Container(muxer, muxer.upper(), video or "", audio=frozenset(), audio_encoder=audio, one_rate=one_rate)


def _encoder_of(codec: str) -> str | None:
    name = _ENCODERS.get(codec, codec)
    return name if name in av.codecs_available else None


@cache
def muxer_accepts(muxer: str, codec: str) -> bool:
    """False only if the muxer says no: some do not know until they write."""
    with av.open(io.BytesIO(), "w", format=muxer) as trial:
        try:
            trial.add_mux_stream(codec)
        except ValueError:
            return False
    return True
