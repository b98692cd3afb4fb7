"""A live stream's output: the encoder and the muxer, with the audio of one connection after another."""

import contextlib
import io
import threading
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from av.container import InputContainer

from upreel.errors import OutputError
from upreel.frames.plane import Plane
from upreel.media.audio.acm import close_muxer, open_muxer
from upreel.media.audio.adts import is_adts
from upreel.media.audio.factory import AudioTrack, add_audio_track
from upreel.media.audio.tracks import ConvertedAudio, CopiedAudio
from upreel.media.colour import Converter
from upreel.media.failures import cause_of, writing
from upreel.media.live.sinks import Sink
from upreel.media.output.encoder import VideoEncoder
from upreel.media.pixels import planes_of
from upreel.media.plan import Encoding, Plan, StreamPlan
from upreel.media.rationals import rational

KEYFRAME_SECONDS = 1  # the longest that a new viewer waits for a frame
AUDIO_LEAD = Fraction(1, 10)  # seconds; the muxer lets a frame go once it has audio from after it
MOST_WAITING_PACKETS = 2000  # of audio, while no video is written: most of a minute
SHORTEST_STEP = Fraction(1, 1000)  # seconds between audio packets, so that they differ on any muxer's clock
WIDEST_INTERLEAVE = 10  # seconds between audio and the video beside it; more means that they are on different clocks
PREVIEW_QUALITY = 85
ADTS_SYNC_WORD = 0xFFF


@dataclass
class _Track:
    audio: AudioTrack
    ordinal: int  # among the source's audio streams
    form: tuple[object, ...]
    last_time: Fraction | None = None


class Output:
    """Made while the first connection is open, and does no I/O until `start`. Its first frame is time zero.

    `follow` and `carry` belong to the receiving thread and never wait for the sink; the rest, to the writing thread.
    """

    def __init__(self, sink: Sink, plan: Plan, source: InputContainer, threads: int, warn: Callable[[str], None]):
        self._sink, self._plan, self._warn = sink, plan, warn
        self._lock = threading.Lock()
        self._waiting: deque[av.Packet] = deque(maxlen=MOST_WAITING_PACKETS)
        self._finished = False
        self._origin: int | None = None
        self._next_keyframe = 0
        self._end = Fraction(0)  # seconds of video written
        with self._writing():
            self._muxer = open_muxer(sink.address, plan, sink.options)
            self._encoder = VideoEncoder(self._muxer, plan.encoding, threads)
            self._tracks = [track for planned in plan.streams if (track := self._add_track(planned, source))]
        self._by_stream: dict[int, _Track] = {}
        self.follow(source)

    def follow(self, source: InputContainer) -> None:
        """The audio comes from this connection from now on, after a gap of any length."""
        with self._lock:
            self._by_stream = {}
            for track in [] if self._finished else self._tracks:
                stream = source.streams.audio[track.ordinal] if track.ordinal < len(source.streams.audio) else None
                if stream is None or stream.codec_context is None:
                    self._warn("the source came back without its audio")
                    continue
                if isinstance(track.audio, ConvertedAudio):
                    self._waiting += track.audio.follow(stream)
                elif _form_of(stream) != track.form:
                    self._warn("the source came back with another kind of audio, which is left out; start again for it")
                    continue
                self._by_stream[stream.index] = track

    def carry(self, packet: av.Packet, offset: Fraction, video_time: Fraction) -> None:
        """`offset` takes the packet's time to the video's clock, on which the latest frame is at `video_time`."""
        with self._lock:
            track = self._by_stream.get(packet.stream_index)
            if self._finished or track is None or packet.pts is None:
                return
            base = rational(packet.time_base)
            time = packet.pts * base + offset
            repeats = track.last_time is not None and time < track.last_time + SHORTEST_STEP
            if time < 0 or repeats or abs(time - video_time) > WIDEST_INTERLEAVE:
                return
            if isinstance(track.audio, CopiedAudio) and not _is_whole(packet):
                track.audio.dropped += 1
                return
            if isinstance(track.audio, ConvertedAudio) and track.last_time and time > track.last_time + 1:
                self._waiting += track.audio.follow(packet.stream)  # type: ignore[arg-type]
            track.last_time = time
            tick = Fraction(1, packet.stream.codec_context.sample_rate or 48_000)  # type: ignore[attr-defined]
            packet.pts = packet.dts = round(time / tick)
            packet.duration, packet.time_base = round((packet.duration or 0) * base / tick), tick
            self._waiting += track.audio.take(packet)

    def start(self) -> None:
        with self._writing(), contextlib.ExitStack() as held:
            if (path := self._sink.path) and path.is_fifo():
                held.enter_context(path.open("wb"))  # waits for a reader; PyAV 18 would hold the GIL meanwhile
            elif path:
                path.parent.mkdir(parents=True, exist_ok=True)
            self._muxer.start_encoding()

    def write(self, planes: list[Plane], time: int, duration: int, captions: bytes = b"") -> None:
        """Times are in ticks of the plan's time base."""
        tick = self._plan.encoding.time_base
        if self._origin is None:
            self._origin = time
        time -= self._origin
        keyframe = time >= self._next_keyframe and "g" not in self._plan.encoding.options
        if keyframe:
            interval = round(KEYFRAME_SECONDS / tick)
            self._next_keyframe = (time // interval + 1) * interval
        with self._writing():
            packets = self._encoder.encode(planes, time, duration, keyframe, captions)
            self._write_audio(until=time * tick)
            self._muxer.mux(packets)
            self._write_audio(until=time * tick + AUDIO_LEAD)
        self._end = (time + duration) * tick

    def finish(self) -> None:
        with self._writing(), contextlib.ExitStack() as ending:
            ending.callback(close_muxer, self._muxer)
            with self._lock:
                self._finished = True
                if self._origin is None:
                    return
                for track in self._tracks:
                    self._waiting += track.audio.flush()
            self._muxer.mux(list(self._encoder.flush()))
            self._write_audio(until=self._end)
        if dropped := sum(track.audio.dropped for track in self._tracks):
            self._warn(f"audio packets that were bad, and are left out: {dropped}")

    def _add_track(self, planned: StreamPlan, source: InputContainer) -> _Track | None:
        if planned.action == "drop":
            return None
        ordinal = [stream.index for stream in source.streams.audio].index(planned.stream.index)
        stream = source.streams.audio[ordinal]
        audio = add_audio_track(self._muxer, stream, planned, self._plan, live=True)
        if isinstance(audio, ConvertedAudio):
            audio.stream.codec_context.open(strict=False)  # here, or two threads could race to do it
        if language := planned.stream.tags.get("language"):
            audio.stream.metadata["language"] = language
        return _Track(audio, ordinal, _form_of(stream))

    def _write_audio(self, until: Fraction) -> None:
        assert self._origin is not None
        origin = self._origin * self._plan.encoding.time_base
        while True:
            with self._lock:
                if not self._waiting or _seconds(self._waiting[0]) - origin > until:
                    return
                packet = self._waiting.popleft()
            if (time := _seconds(packet) - origin) >= 0:
                packet.pts = packet.dts = round(time / rational(packet.time_base))
                self._muxer.mux(packet)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        if not self._sink.is_remote:
            with writing(self._sink.name):
                yield
            return
        try:
            yield
        except (av.FFmpegError, OSError) as error:  # it quotes the address with its password
            raise OutputError(
                f"{self._sink.name}: cannot send ({cause_of(error)}); check the address, and that its server is running"
            ) from None


def snapshot(planes: list[Plane], encoding: Encoding) -> Callable[[], bytes]:
    """Copies a frame now. The function that it returns makes a JPEG of it, on any thread."""
    frame = av.VideoFrame(encoding.frame.width, encoding.frame.height, encoding.layout.planar_name)
    for target, source in zip(planes_of(frame), planes, strict=True):
        np.copyto(target, source)

    def compress() -> bytes:
        rgb = Converter()(frame, encoding.colour, "rgb24", encoding.colour.in_family(encoding.frame.family, "rgb"))
        jpeg = io.BytesIO()
        rgb.to_image().save(jpeg, "JPEG", quality=PREVIEW_QUALITY)
        return jpeg.getvalue()

    return compress


def _seconds(packet: av.Packet) -> Fraction:
    return (packet.pts or 0) * rational(packet.time_base)


def _form_of(stream: av.AudioStream) -> tuple[object, ...]:
    """What must stay the same for copied packets to fit the track."""
    codec = stream.codec_context
    return codec.name, codec.sample_rate, codec.layout.nb_channels, codec.extradata


def _is_whole(packet: av.Packet) -> bool:
    """Muxers parse the audio that they copy, and one packet that the network has damaged would end the stream."""
    try:
        packet.decode()
    except av.FFmpegError:
        return False
    return not is_adts(packet.stream) or int.from_bytes(bytes(packet)[:2]) >> 4 == ADTS_SYNC_WORD
