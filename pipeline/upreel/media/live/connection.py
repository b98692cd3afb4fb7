"""One opening of a live source: its decoded frames and its audio packets, until it ends or goes silent."""

import contextlib
import errno
import time
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import av
from av.container import InputContainer

from upreel.errors import InputError
from upreel.media.description import SourceInfo
from upreel.media.failures import cause_of
from upreel.media.input.decoder import make_decoder, stated_colour
from upreel.media.input.decoding import Decoded
from upreel.media.input.look import examine
from upreel.media.input.opening import LENIENT_TAGS, open_container, open_file
from upreel.media.input.probe import choose_video, describe
from upreel.media.live.sources import LiveSource, SourceKind
from upreel.media.rationals import rational
from upreel.settings import Settings

TIME_BASE = Fraction(1, 90_000)  # of the output, whatever clocks the connections bring
_FULL_HD = 1920 * 1088  # pixels; above this one thread may not keep up, which is worse than frame threads' delay
_DEVICE_POLL = 0.002  # seconds; AVFoundation says "try again" instead of waiting
_REFUSALS = (av.error.HTTPUnauthorizedError, av.error.HTTPForbiddenError)
_WRONG_ADDRESS = (av.error.HTTPClientError, av.error.ProtocolNotFoundError, av.error.ArgumentError)
_DEVICE_ADVICE = {
    errno.ENOENT: "check that the camera is plugged in, and its name",
    errno.ENODEV: "check that the camera is plugged in",
    errno.EACCES: "allow this user to use the camera (on Linux, join the group `video`)",
    errno.EBUSY: "close the program that is using it",
}

AudioPacket = av.Packet
Fingerprints = deque[tuple[int | None, int]]


class SourceLost(InputError):
    """The source is not there now, and may come back."""

    def __init__(self, name: str, cause: str, *, wrong_address: bool = False) -> None:
        super().__init__(f"{name}: {cause}; check the address, and that the source is running")
        self.cause = cause
        self.wrong_address = wrong_address  # something answers, but not with video


@dataclass(frozen=True)
class Received:
    frame: av.VideoFrame
    time: Fraction | None  # seconds on this connection's clock
    pixel_aspect: Fraction | None
    arrival: float  # time.monotonic() when the packet that completed it was read


class Connection:
    """FFmpeg's errors quote the address with its password, so none leaves this class, not even as a cause.

    `seen` remembers an HLS source's packets between connections, each of which would start with old segments.
    """

    def __init__(self, source: LiveSource, settings: Settings, threads: int, seen: Fingerprints) -> None:
        self._source, self._settings = source, settings
        self._resources = contextlib.ExitStack()
        try:
            self.container = self._open()
            self._video = self._choose_video()
            self._stated_colour = stated_colour(self._video)
            self._decoder = self._make_decoder(threads)
        except BaseException:
            self.close()
            raise
        demuxer = self.container.format
        self._seen = seen if demuxer.name == "hls" else None
        self.finite = source.kind is SourceKind.FILE or demuxer.name == "lavfi" or self._is_remote_file()
        self.paced = self.finite or demuxer.name == "hls"
        # These demuxers make up 25 frames a second, whatever the camera sends.
        invents_times = demuxer.name == "mpjpeg" or demuxer.name.endswith("_pipe")
        untimed = invents_times or av.format.Flags(demuxer.flags) & av.format.Flags.no_timestamps
        self._timed_by_arrival = bool(untimed) and not self.paced and not settings.input_rate

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with contextlib.suppress(av.FFmpegError):
            self._resources.close()

    def describe(self, first: Received) -> SourceInfo:
        """Without tags, into which cameras and recorders write addresses, passwords included."""
        info = describe(self.container, self._video, first.frame, self._source.name, self._stated_colour)
        video = replace(info.video, time_base=TIME_BASE, rate=self._settings.input_rate or info.video.rate)
        return examine(
            replace(info, video=video, tags={}, chapters=()), [[Decoded(first.frame, None)]], opening_only=True
        )

    def read(self) -> Iterator[Received | AudioPacket]:
        """Ends when the source does. Packets that do not decode are passed over: networks lose some."""
        for packet in self._packets():
            if packet.stream_index != self._video.index:
                yield packet
            elif self._is_new(packet):
                yield from self._decode(packet)
        yield from self._decode(None)

    def _open(self) -> InputContainer:
        source, settings = self._source, self._settings
        if not source.options:
            file = self._resources.enter_context(open_file(source.address))
            return self._resources.enter_context(open_container(file, source.name))
        if source.format and not _is_demuxer(source.format):
            raise InputError(f"{source.name}: this FFmpeg cannot read '{source.format}'; check --input-format")
        deadlines = (float(settings.open_timeout), float(settings.read_timeout))
        extras: dict[str, Any] = LENIENT_TAGS | {"timeout": deadlines if source.kind is SourceKind.NETWORK else None}
        started = time.monotonic()
        try:
            container = av.open(source.address, "r", source.format, container_options=source.options, **extras)
        except av.FFmpegError as error:
            silence = f"no answer in {deadlines[0]:g} s"
            if source.kind is SourceKind.NETWORK and time.monotonic() - started >= deadlines[0]:
                raise SourceLost(source.name, silence) from None  # RTSP reports this as invalid data
            raise self._failure(error, silence) from None
        return self._resources.enter_context(container)

    def _choose_video(self) -> av.VideoStream:
        if (
            self._source.kind is SourceKind.NETWORK and not self.container.streams.video
        ):  # it may have been cut off early
            raise SourceLost(self._source.name, "it sends no video", wrong_address=bool(self.container.streams.audio))
        return choose_video(self.container, None, self._source.name)

    def _make_decoder(self, threads: int) -> av.VideoCodecContext:
        decoder, stated = make_decoder(self._video, self._source.name), self._video.codec_context
        decoder.thread_type = "AUTO"
        decoder.thread_count = threads if stated.width * stated.height > _FULL_HD else 1
        return decoder

    def _is_remote_file(self) -> bool:
        """A video on a web server, or a playlist that is complete."""
        is_hls = self.container.format.name == "hls"
        sized = self._source.address.startswith("http") and bool(self.container.size)
        return (self.container.duration or 0) > 0 and (is_hls or sized)

    def _packets(self) -> Iterator[av.Packet]:
        patience = float(self._settings.read_timeout)
        silence = f"no video for {patience:g} s"
        deadline = time.monotonic() + float(self._settings.open_timeout)
        while True:
            try:
                for packet in self.container.demux(self._video, *self.container.streams.audio):
                    if packet.size:
                        yield packet
                    if packet.stream_index == self._video.index:
                        deadline = time.monotonic() + patience
                    elif self._source.kind is SourceKind.NETWORK and not self.finite and time.monotonic() > deadline:
                        raise SourceLost(self._source.name, silence)  # the audio goes on alone
                return
            except av.BlockingIOError:
                time.sleep(_DEVICE_POLL)
            except IndexError:  # PyAV 18, at the end of a source in which a stream appeared late
                return
            except av.FFmpegError as error:
                if self._source.kind in (SourceKind.PIPE, SourceKind.FILE) and isinstance(error, av.InvalidDataError):
                    return  # cut off in mid-packet, as when the program before us is stopped
                raise self._failure(error, silence) from None
            if time.monotonic() > deadline:
                raise SourceLost(self._source.name, silence)

    def _is_new(self, packet: av.Packet) -> bool:
        if self._seen is None:
            return True
        fingerprint = (packet.pts, zlib.crc32(packet))
        if fingerprint in self._seen:
            return False
        self._seen.append(fingerprint)
        return True

    def _decode(self, packet: av.Packet | None) -> Iterator[Received]:
        arrival, decoder = time.monotonic(), self._decoder
        if packet is not None and self._source.kind is SourceKind.DEVICE and decoder.name == "rawvideo":
            packet = _copied(packet)
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError:
            return
        for frame in frames:
            ticks = frame.best_effort_timestamp
            stamp = None if ticks is None else ticks * rational(self._video.time_base)
            if self._timed_by_arrival:
                stamp = Fraction(round(arrival * 1e6), 1_000_000)
            aspect = rational(self._video.sample_aspect_ratio or decoder.sample_aspect_ratio) or Fraction(1)
            yield Received(frame, stamp, aspect, arrival)

    def _failure(self, error: av.FFmpegError, silence: str) -> InputError:
        name, cause = self._source.name, cause_of(error)
        if self._source.kind is SourceKind.DEVICE:
            advice = _DEVICE_ADVICE.get(
                error.errno or 0, "check its name, and that it offers this size, rate and format"
            )
            return InputError(f"{name}: cannot read the device ({cause}); {advice}")
        if self._source.kind is not SourceKind.NETWORK:
            return InputError(f"{name}: is not a video that can be read ({cause}); name its kind with --input-format")
        if isinstance(error, _REFUSALS):
            return InputError(f"{name}: access is refused ({cause}); check the user name and password")
        if isinstance(error, av.ExitError | TimeoutError):
            return SourceLost(name, silence)
        web_page = isinstance(error, av.InvalidDataError) and self._source.address.startswith("http")
        return SourceLost(name, cause, wrong_address=web_page or isinstance(error, _WRONG_ADDRESS))


def _is_demuxer(name: str) -> bool:
    try:
        return av.ContainerFormat(name).is_input
    except ValueError:
        return False


def _copied(packet: av.Packet) -> av.Packet:
    """A raw frame would point into the driver's buffer, which is unmapped when the device closes."""
    copy: av.Packet = av.Packet(packet.size)
    copy.update(packet)  # type: ignore[arg-type]
    copy.pts, copy.dts, copy.time_base, copy.is_keyframe = packet.pts, packet.dts, packet.time_base, packet.is_keyframe
    return copy
