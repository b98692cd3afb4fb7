"""The video encoder: planes and times in, packets out."""

import errno
import io
import mmap
import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import cast

import av
import numpy as np
from av.codec.context import Flags
from av.container import OutputContainer

from upreel.errors import OutputError, SettingsError
from upreel.frames.plane import Plane
from upreel.media.captions import with_captions
from upreel.media.colour import Converter
from upreel.media.containers import Container
from upreel.media.failures import cause_of, listening
from upreel.media.output import hardware
from upreel.media.output.codecs import PARAMETER_OPTIONS, codec_of
from upreel.media.output.headers import NEED_HEADERS, begins_with_parameter_set, header_in, parameter_sets
from upreel.media.output.palette import paletted
from upreel.media.pixels import planes_of
from upreel.media.plan import Encoding

_COPY_THEIR_INPUT = ("libx264", "libx265", "libsvtav1", "libvpx-vp9", "libvpx")  # others may read it after they return
_MPEG4_TICK = Fraction(1, 60_000)  # its header has 16 bits for the ticks in a second
_FRAMES_AT_WORK = 24  # what an encoder that looks ahead holds, at the least
_ALPHA = "matroska_block_additional"  # VP8 and VP9 keep alpha beside the packet


@dataclass(frozen=True)
class Coded:
    """A video packet as plain values, which can be stored. Times are in the encoder's own time base."""

    data: bytes
    pts: int
    dts: int
    duration: int
    keyframe: bool
    alpha: bytes = b""

    @classmethod
    def of(cls, packet: av.Packet) -> "Coded":
        assert packet.pts is not None
        alpha = bytes(packet.get_sidedata(_ALPHA)) if packet.has_sidedata(_ALPHA) else b""  # type: ignore[arg-type]
        dts = packet.pts if packet.dts is None else packet.dts
        return cls(bytes(packet), packet.pts, dts, packet.duration or 0, packet.is_keyframe, alpha)


class VideoEncoder:
    """Adds a video stream to an output container, and opens its encoder at once so that a refusal comes early."""

    def __init__(self, output: OutputContainer, encoding: Encoding, threads: int = 0, *, muxed: bool = True) -> None:
        self.retimed = 0  # frames that an output with one rate has moved by more than a millisecond
        self.has_foreign_headers = False  # some segments were made by another driver or GPU
        self._encoding, self._codec = encoding, codec_of(encoding.encoder)
        self._is_hardware = hardware.is_hardware(encoding.encoder)
        self._one_header = self._codec == "hevc" and output.format.name in ("mp4", "mov")  # hvc1 drops all others
        self._repeats_header = False
        self._counts_frames = output.format.name in ("yuv4mpegpipe", "image2")
        # Y4M has one stream, so its muxer writes a frame at once, and the caller's planes can be lent to it too.
        written_at_once = (output.format.name, encoding.pixel_format) == ("yuv4mpegpipe", "yuv420p")
        self._lends_planes = written_at_once or encoding.encoder in _COPY_THEIR_INPUT
        self.time_base = _MPEG4_TICK if encoding.encoder == "mpeg4" else encoding.time_base
        if encoding.one_rate:
            self.time_base = 1 / encoding.rate
        self._scale = encoding.time_base / self.time_base
        self._durations: dict[int, int] = {}  # encoders guess them from the nominal rate
        self._captions: dict[int, bytes] = {}  # by time, until the frame's packet comes out
        self._last: int | None = None
        self._lead = Fraction(0)  # how far rounding moved the first frame
        self._frames = 0
        self._convert = Converter()
        os.environ.setdefault("SVT_LOG", "0")
        self.stream = cast(av.VideoStream, output.add_stream(encoding.encoder, encoding.rate, time_base=self.time_base))
        codec = self.stream.codec_context
        self._configure(codec, threads)
        self._open(codec)
        header_may_vary = self._is_hardware and codec.flags & Flags.global_header  # else the packets have it anyway
        self._header = parameter_sets(codec.extradata or b"", self._codec) if header_may_vary else b""
        wants_header = muxed and av.format.Flags.global_header in av.format.Flags(output.format.flags)
        if wants_header and self._codec in NEED_HEADERS and not codec.extradata:
            codec.extradata = _header_by_trial(encoding, output.format.name, threads) or None

    @classmethod
    def alone(cls, encoding: Encoding, container: Container, threads: int = 0) -> "VideoEncoder":
        """One that writes nowhere. Its packets suit a Writer of the same plan."""
        output = av.open(io.BytesIO(), "w", format=container.muxer)
        encoder = cls(output, encoding, threads, muxed=False)
        encoder._repeats_header = bool(encoder._header)
        # An open container and its streams form a cycle, which would keep the codec's hundreds of megabytes.
        weakref.finalize(encoder, output.close)
        return encoder

    def encode(
        self, planes: list[Plane], time: int, duration: int, keyframe: bool = False, captions: bytes = b""
    ) -> list[av.Packet]:
        """Times are ticks of the plan's time base, and must rise. The planes are free once the packets are muxed."""
        frame = self._frame_of(planes)
        frame.pts, frame.time_base = self._stamp(time), self.time_base
        frame.duration = 1 if self._encoding.one_rate else max(1, round(duration * self._scale))
        if keyframe:
            frame.pict_type = av.video.frame.PictureType.I
        self._durations[frame.pts] = frame.duration
        if captions:
            self._captions[frame.pts] = captions
        with self._telling_of_memory():
            return [self._finish(packet) for packet in self.stream.codec_context.encode(frame)]

    def flush(self) -> Iterator[av.Packet]:
        with self._telling_of_memory():
            for packet in self.stream.codec_context.encode_lazy(None):
                if self._encoding.encoder == "libx265" and self._frames <= 2:  # with so few, its dts is uninitialised
                    packet.dts = packet.pts
                yield self._finish(packet)

    def restore(self, coded: Coded) -> av.Packet:
        """A packet that an encoder made `alone`, for this one's stream."""
        if coded.keyframe and self._header and not self.has_foreign_headers:
            if coded.data.startswith(self._header):
                coded = replace(coded, data=coded.data.removeprefix(self._header))
            elif begins_with_parameter_set(coded.data, self._codec):
                self._admit_foreign_header()
        return self._packet_of(coded)

    def _admit_foreign_header(self) -> None:
        """From here on every keyframe keeps its own."""
        if self._one_header:
            raise OutputError(
                f"{self._encoding.encoder}: some segments were made with another GPU or driver, and HEVC in MP4 or MOV "
                "cannot mix them; finish with the one that began the job, or start again with --no-resume"
            )
        self.has_foreign_headers = True

    def _packet_of(self, coded: Coded) -> av.Packet:
        packet: av.Packet = av.Packet(len(coded.data))
        packet.update(coded.data)
        packet.pts, packet.dts, packet.duration = coded.pts, coded.dts, coded.duration
        packet.time_base, packet.is_keyframe, packet.stream = self.time_base, coded.keyframe, self.stream
        if coded.alpha:
            kind = av.packet.packet_sidedata_type_from_literal(_ALPHA)  # type: ignore[arg-type]
            side = av.packet.PacketSideData(kind, len(coded.alpha))  # type: ignore[call-arg]
            side.update(coded.alpha)
            packet.set_sidedata(side)
        return packet

    def _configure(self, codec: av.VideoCodecContext, threads: int) -> None:
        encoding = self._encoding
        codec.width, codec.height, codec.pix_fmt = encoding.frame.width, encoding.frame.height, encoding.pixel_format
        codec.sample_aspect_ratio = encoding.pixel_aspect.limit_denominator(4096)
        encoding.colour.tag(codec)
        codec.field_order = 1  # progressive
        codec.flags |= Flags.frame_duration
        codec.thread_type, codec.thread_count = "AUTO", threads  # PyAV's default, slices, costs x264 speed and size
        if encoding.encoder in hardware.TABLE:  # not an option: live takes "g" for the user's own keyframes
            codec.gop_size = hardware.KEYFRAME_INTERVAL
        if self._one_header:
            codec.codec_tag = "hvc1"  # Apple's players refuse hev1
        subsampled = encoding.frame.family == "yuv" and encoding.frame.subsampling != (1, 1)
        siting = {"chroma_sample_location": encoding.frame.siting} if subsampled else {}
        codec.options = siting | dict(encoding.options)

    def _open(self, codec: av.VideoCodecContext) -> None:
        encoding = self._encoding
        if not _has_room(encoding):  # x265 may crash when an allocation fails
            raise _out_of_memory(encoding)
        tells_in_log = self._is_hardware or encoding.options.keys() & PARAMETER_OPTIONS.values()
        log: list[tuple[int, str, str]] = []
        try:
            with self._telling_of_memory(), ExitStack() as listener:
                if tells_in_log:
                    log = listener.enter_context(listening(av.logging.WARNING))
                codec.open(strict=False)
        except av.FFmpegError as error:
            cause, way_out = cause_of(error), "change these, or --codec"
            if self._is_hardware:  # a job that resumes, or a cluster's worker, has not planned on this machine
                hardware.require_hardware(encoding.encoder, encoding.options)
                cause = hardware.first_complaint(log) or cause
                way_out = f"change these; {hardware.software_way_out(encoding.encoder)}"
            size = f"{encoding.frame.width}x{encoding.frame.height}"  # a context that failed has forgotten its own
            asked = f"{size} {encoding.pixel_format} at {float(encoding.rate):.5g} frames a second"
            options = "".join(f", {name}={value}" for name, value in encoding.options.items() if len(value) < 40)
            raise SettingsError(f"{encoding.encoder} refuses {asked}{options} ({cause}); {way_out}") from error
        complaints = _about_parameters(log)
        if complaints or codec.options:
            what = complaints[0] if complaints else f"no use for {', '.join(codec.options)}"
            raise SettingsError(f"encoder-option: {encoding.encoder} says: {what}; check the spelling")

    @contextmanager
    def _telling_of_memory(self) -> Iterator[None]:
        """x264 and x265 report a failed allocation as they do any other error."""
        try:
            yield
        except av.FFmpegError as error:
            if error.errno != errno.ENOMEM and _has_room(self._encoding):
                raise
            raise _out_of_memory(self._encoding) from error

    def _frame_of(self, planes: list[Plane]) -> av.VideoFrame:
        encoding, layout = self._encoding, self._encoding.layout
        width, height = encoding.frame.width, encoding.frame.height
        assert planes[0].shape == (height, width), "encode() would silently rescale"
        if encoding.pixel_format == "pal8":
            return paletted(planes)
        if self._lends_planes and layout.family == "yuv":
            frame = av.VideoFrame.from_dlpack(tuple(planes), layout.planar_name, width, height)
        else:
            frame = av.VideoFrame(width, height, layout.planar_name)
            for target, source in zip(planes_of(frame), planes, strict=True):
                np.copyto(target, source)
        frame = self._convert(frame, encoding.colour, encoding.pixel_format, encoding.colour)
        if (row := hardware.TABLE.get(encoding.encoder)) and row.row_bytes and frame.format.name == "yuv420p":
            frame = _with_row_bytes(frame, row.row_bytes)
        encoding.colour.tag(frame)
        return frame

    def _stamp(self, time: int) -> int:
        stamp = round(time * self._scale)
        if self._last is None:
            self._lead = stamp * self.time_base - time * self._encoding.time_base
        else:
            stamp = self._last + 1 if self._counts_frames else max(stamp, self._last + 1)
        self._last, self._frames = stamp, self._frames + 1
        if self._encoding.one_rate:
            self.retimed += abs(stamp * self.time_base - time * self._encoding.time_base - self._lead) > 0.001
        return stamp

    def _undo_rounding(self, packet: av.Packet) -> None:
        """Quick Sync counts in its own ticks, so a time may come back one of ours off."""
        if packet.pts is not None and (own := {packet.pts - 1, packet.pts + 1} & self._durations.keys()):
            packet.pts = min(own)
            packet.dts = None if packet.dts is None else min(packet.dts, packet.pts)

    def _finish(self, packet: av.Packet) -> av.Packet:
        packet.stream = self.stream
        if self._is_hardware and packet.pts not in self._durations:
            self._undo_rounding(packet)
        if packet.pts in self._durations:
            packet.duration = self._durations.pop(packet.pts)
        if packet.pts in self._captions:
            data = with_captions(bytes(packet), self._captions.pop(packet.pts), self._codec)
            packet = self._packet_of(replace(Coded.of(packet), data=data))
        if self._repeats_header and packet.is_keyframe:
            packet = self._packet_of(replace(Coded.of(packet), data=self._header + bytes(packet)))
        return packet


def _header_by_trial(encoding: Encoding, muxer: str, threads: int) -> bytes:
    """A file's header precedes its packets, but av1_qsv, V4L2 and some of Media Foundation tell theirs only in one."""
    with av.open(io.BytesIO(), "w", format=muxer) as nowhere:
        twin = VideoEncoder(nowhere, encoding, threads, muxed=False)
        dtype = np.uint8 if encoding.frame.depth == 8 else np.uint16
        planes: list[Plane] = [np.zeros(shape, dtype) for shape in encoding.frame.plane_shapes]
        packets = [*twin.encode(planes, 0, round(1 / (encoding.rate * encoding.time_base))), *twin.flush()]
        return header_in(packets, codec_of(encoding.encoder))


def _with_row_bytes(frame: av.VideoFrame, alignment: int) -> av.VideoFrame:
    """A copy of an 8-bit 4:2:0 frame whose rows are padded to that multiple, and its height to whole macroblocks."""
    width, height, planes = frame.width + -frame.width % alignment, frame.height + -frame.height % 16, []
    for plane, step in zip(planes_of(frame), (1, 2, 2), strict=True):
        rows, columns = plane.shape
        planes.append(
            np.pad(plane, ((0, height // step - rows), (0, width // step - columns)), "edge")[:rows, :columns]
        )
    return av.VideoFrame.from_dlpack(tuple(planes), "yuv420p", frame.width, frame.height)


def _has_room(encoding: Encoding) -> bool:
    """Under this process's limits. No page is touched, so it costs nothing."""
    frames = _FRAMES_AT_WORK if encoding.encoder in _COPY_THEIR_INPUT else 2
    try:
        mmap.mmap(-1, frames * encoding.frame.nbytes).close()
    except (OSError, MemoryError):
        return False
    return True


def _out_of_memory(encoding: Encoding) -> OutputError:
    return OutputError(
        f"{encoding.encoder} has not enough memory for frames of {encoding.frame.width}x{encoding.frame.height}; "
        "choose a smaller size, or raise this process's limit"
    )


def _about_parameters(log: list[tuple[int, str, str]]) -> list[str]:
    """x264, x265 and SVT-AV1 only log a parameter that they do not know."""
    words = ("Error parsing option", "Unknown option", "Invalid value")
    return [message.strip().rstrip(".") for _, _, message in log if message.startswith(words)]
