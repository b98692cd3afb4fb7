"""One opening of a live source: its decoded frames and its audio packets, until it ends or goes silent."""

import contextlib
import itertools
import time
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Self, cast

import av

from upreel.errors import InputError, SettingsError
from upreel.media.description import SourceInfo, StreamInfo
from upreel.media.input.decoder import make_decoder, stated_colour
from upreel.media.input.decoding import Decoded
from upreel.media.input.fields.pictures import FieldPictures
from upreel.media.input.look import examine
from upreel.media.input.probe import choose_video, count_late_tracks, describe
from upreel.media.live.failures import SourceLost
from upreel.media.live.opening import OpenSource
from upreel.media.live.sources import LiveSource, SourceKind
from upreel.media.packet_copy import copy_packet
from upreel.media.rationals import rational
from upreel.settings import Settings

TIME_BASE = Fraction(1, 90_000)  # of the output, whatever clocks the connections bring
_FULL_HD = 1920 * 1088  # pixels; above this one thread may not keep up, which is worse than frame threads' delay
_DEVICE_POLL = 0.002  # seconds; AVFoundation says "try again" instead of waiting
_CATCHING_UP = 0.1  # seconds in which the packets that FFmpeg held back while opening are all read
_LONGEST_BACKLOG = 5  # seconds; a wider span of timestamps among those is a step of the clock
_AAC_FRAME = 1024  # samples
_LATE_AUDIO_POLL = 2  # seconds
_LONGEST_KEYFRAME_WAIT = 120  # seconds; a camera may send very few while nothing moves
_DECODER_DELAY = 32  # packets, at most

AudioPacket = av.Packet
Fingerprints = deque[tuple[int | None, int]]


@dataclass(frozen=True)
class Received:
    frame: av.VideoFrame
    time: Fraction | None  # seconds on this connection's clock
    pixel_aspect: Fraction | None
    arrival: float  # time.perf_counter() when the packet that completed it was read


@dataclass(frozen=True)
class _Read:
    packet: av.Packet
    arrival: float


class Connection:
    """FFmpeg's errors quote the address with its password, so none leaves this class, not even as a cause.

    `seen` remembers an HLS source's packets between connections, each of which would start with old segments.
    """

    def __init__(self, source: LiveSource, settings: Settings, threads: int, seen: Fingerprints) -> None:
        self._settings = settings
        self._resources = contextlib.ExitStack()
        try:
            self._opened = OpenSource(source, settings, self._resources)
            self.source, self.container = self._opened.source, self._opened.container
            self._video = self._choose_video()
            self._stated_colour = stated_colour(self._video)
            self._decoder = self._make_decoder(threads)
        except BaseException:
            self.close()
            raise
        demuxer = self.container.format
        self._seen = seen if demuxer.name == "hls" else None
        self.finite = source.kind is SourceKind.FILE or demuxer.name == "lavfi" or self._is_remote_file()
        self.over_rtp = demuxer.name in ("rtsp", "sdp", "rtp")
        self.paced = self.finite or demuxer.name == "hls"
        # These demuxers make up 25 frames a second, whatever the camera sends.
        invents_times = demuxer.name == "mpjpeg" or demuxer.name.endswith("_pipe")
        self._may_be_still = demuxer.name == "image2" or demuxer.name.endswith("_pipe")
        self._next_look = time.perf_counter() + 1
        self._audio_ends: dict[int, int] = {}  # by stream
        self._undecoded = 0  # packets since the last frame
        self._decode_by = time.perf_counter() + _LONGEST_KEYFRAME_WAIT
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
        info = describe(self.container, self._video, first.frame, self.source.name, self._stated_colour)
        video = self._pictures.described(info.video, first.frame)
        video = replace(video, time_base=TIME_BASE, rate=self.source.rate or video.rate)
        streams = tuple(map(self._as_announced, info.streams))
        if "audiocodecid" in self.container.metadata and not self.container.streams.audio:  # FLV
            streams += (StreamInfo(len(streams), "audio", "aac", {}, 0, None, 0),)
        return replace(info, video=video, streams=streams, tags={}, chapters=())

    def look(self, first: Received) -> SourceInfo:
        """The description, with what the first frame's pixels show."""
        return examine(self.describe(first), [[Decoded(first.frame, None)]], opening_only=True)

    def has_late_audio(self) -> bool:
        """True once, if audio has begun in a source that opened without. Its packets take a new connection."""
        if self.container.format.name not in ("flv", "live_flv", "mpegts") or self.container.streams.audio:
            return False
        if time.perf_counter() < self._next_look:
            return False
        self._next_look = time.perf_counter() + _LATE_AUDIO_POLL
        if found := count_late_tracks(self.container) > 0:
            self._next_look = float("inf")
        return found

    def read(self, rejoining: bool = False) -> Iterator[Received | AudioPacket]:
        """Ends when the source does. Packets that do not decode are passed over: networks lose some."""
        reads = self._packets()
        if rejoining and not self.paced:
            reads = self._backdated(reads)
        elif self._may_be_still and self.source.kind in (SourceKind.NETWORK, SourceKind.FILE):
            reads = self._unless_still(reads)
        for read in reads:
            if read.packet.stream_index != self._video.index:
                yield self._timed(read.packet)
            elif self._is_new(read.packet):
                frames = list(self._decode(read.packet, read.arrival))
                yield from frames
                self._check_decoder(bool(frames))
        yield from self._decode(None, time.perf_counter())

    def _check_decoder(self, gave_frames: bool) -> None:
        """A sender may go on in another codec, which only a new connection finds out."""
        now = time.perf_counter()
        self._undecoded += 1
        if gave_frames:
            self._undecoded, self._decode_by = 0, now + float(self._settings.read_timeout)
        can_rejoin = self.source.kind is SourceKind.NETWORK and not self.finite
        skips = "skip_frame" in self.source.decoder_options
        if can_rejoin and not skips and self._undecoded > _DECODER_DELAY and now > self._decode_by:
            raise SourceLost(self.source.name, "its video cannot be decoded", "check what it sends")

    def _timed(self, packet: AudioPacket) -> AudioPacket:
        """Unless FFmpeg heard audio while opening, AAC has no durations, and one timestamp for each RTP packet."""
        decoder = cast(av.AudioStream, packet.stream).codec_context
        if not packet.duration and decoder and decoder.sample_rate:
            samples = decoder.frame_size or _AAC_FRAME * (decoder.name == "aac")
            packet.duration = round(Fraction(samples, decoder.sample_rate) / rational(packet.time_base))
        if packet.pts is None:
            packet.pts = self._audio_ends.get(packet.stream_index)
        if packet.pts is not None:
            self._audio_ends[packet.stream_index] = packet.pts + (packet.duration or 0)
        return packet

    def _as_announced(self, stream: StreamInfo) -> StreamInfo:
        """Audio of which no packet has come yet has a codec all the same, and gets a track."""
        decoder = self.container.streams[stream.index].codec_context
        return replace(stream, codec=decoder.codec.canonical_name) if stream.kind == "audio" and decoder else stream

    def _unless_still(self, reads: Iterator[_Read]) -> Iterator[_Read]:
        first = list(itertools.islice(reads, 2))
        if len(first) == 1:
            raise InputError(
                f"{self.source.name}: is a still image, not a stream; give the camera's RTSP or MJPEG address, "
                "or use `upreel upscale` on an image file"
            )
        return itertools.chain(first, reads)

    def _backdated(self, reads: Iterator[_Read]) -> Iterator[_Read]:
        """FFmpeg holds packets back while it studies a stream. Unless they get their true arrival, an outage grows."""
        held: list[_Read] = []
        lost = None
        try:
            for read in reads:
                held.append(read)
                if read.arrival > held[0].arrival + _CATCHING_UP:
                    break
        except SourceLost as error:
            lost = error
        arrival, step, later = float("inf"), 0.0, None
        for index, read in reversed(list(enumerate(held))):
            if read.packet.stream_index == self._video.index:
                ticks = read.packet.dts
                if ticks is not None and later is not None:
                    step = float((later - ticks) * rational(self._video.time_base))
                arrival, later = min(arrival - (step if 0 < step < _LONGEST_BACKLOG else 0), read.arrival), ticks
                held[index] = replace(read, arrival=arrival)
        yield from held
        if lost:
            raise lost
        yield from reads

    def _choose_video(self) -> av.VideoStream:
        if (
            self.source.kind is SourceKind.NETWORK and not self.container.streams.video
        ):  # it may have been cut off early
            raise SourceLost(self.source.name, "it sends no video", wrong_address=bool(self.container.streams.audio))
        return choose_video(self.container, None, self.source.name)

    def _make_decoder(self, threads: int) -> av.VideoCodecContext:
        decoder, stated = make_decoder(self._video, self.source.name), self._video.codec_context
        self._pictures = FieldPictures(decoder)
        decoder.options = dict(self.source.decoder_options)
        decoder.thread_type = "AUTO"
        decoder.thread_count = threads if stated.width * stated.height > _FULL_HD else 1
        if decoder.options:
            try:
                decoder.open()
            except av.FFmpegError:
                names = ", ".join(self.source.decoder_options)
                raise SettingsError(f"input-option: the decoder refuses the value of {names}; check it") from None
        return decoder

    def _is_remote_file(self) -> bool:
        """A video on a web server, or a playlist that is complete."""
        is_hls = self.container.format.name == "hls"
        sized = self.source.address.startswith("http") and bool(self.container.size)
        return (self.container.duration or 0) > 0 and (is_hls or sized)

    def _packets(self) -> Iterator[_Read]:
        patience = float(self._settings.read_timeout)
        silence = f"no video for {patience:g} s"
        deadline = time.perf_counter() + float(self._settings.open_timeout)
        can_time_out = self.source.kind is SourceKind.NETWORK and not self.paced
        while True:
            try:
                asked_at = time.perf_counter()
                for packet in self.container.demux(self._video, *self.container.streams.audio):
                    arrival = time.perf_counter()
                    if packet.size:
                        yield _Read(packet, arrival)
                    if can_time_out and arrival - asked_at > patience:  # FFmpeg gave what it held, not the error
                        raise SourceLost(self.source.name, silence)
                    asked_at = time.perf_counter()
                    if packet.stream_index == self._video.index:
                        deadline = time.perf_counter() + patience
                    elif self.source.kind is SourceKind.NETWORK and not self.finite and time.perf_counter() > deadline:
                        raise SourceLost(self.source.name, silence)  # the audio goes on alone
                return
            except av.BlockingIOError:
                time.sleep(_DEVICE_POLL)
            except IndexError:  # PyAV 18, at the end of a source in which a stream appeared late
                return
            except av.FFmpegError as error:
                if self.source.kind in (SourceKind.PIPE, SourceKind.FILE) and isinstance(error, av.InvalidDataError):
                    return  # cut off in mid-packet, as when the program before us is stopped
                raise self._opened.failure(error, silence) from None
            if time.perf_counter() > deadline:
                raise SourceLost(self.source.name, silence)

    def _is_new(self, packet: av.Packet) -> bool:
        if self._seen is None:
            return True
        fingerprint = (packet.pts, zlib.crc32(packet))
        if fingerprint in self._seen:
            return False
        self._seen.append(fingerprint)
        return True

    def _decode(self, packet: av.Packet | None, arrival: float) -> Iterator[Received]:
        decoder = self._decoder
        if packet is not None and self.source.kind is SourceKind.DEVICE and decoder.name == "rawvideo":
            # A raw frame would point into the driver's buffer, which is unmapped when the device closes.
            packet = copy_packet(packet)
        self._pictures.mark(packet)
        try:
            frames = self._pictures.frames_of(decoder.decode(packet), ended=packet is None)
        except av.FFmpegError:
            return
        for frame in frames:
            ticks = frame.best_effort_timestamp
            stamp = None if ticks is None else ticks * rational(self._video.time_base)
            if self._timed_by_arrival:
                stamp = Fraction(round(arrival * 1e6), 1_000_000)
            aspect = rational(self._video.sample_aspect_ratio or decoder.sample_aspect_ratio) or Fraction(1)
            yield Received(frame, stamp, aspect, arrival)
