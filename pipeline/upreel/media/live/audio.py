"""A live stream's audio track. It outlasts the source's connections and the sink's files, so neither leaves a seam."""

import io
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import av
from av.container import OutputContainer

from upreel.media.audio.adts import is_adts
from upreel.media.audio.factory import AudioTrack, add_audio_track
from upreel.media.audio.silence import silence_for
from upreel.media.audio.tracks import ConvertedAudio, CopiedAudio
from upreel.media.plan import Plan, StreamPlan
from upreel.media.rationals import rational

MOST_WAITING_PACKETS = 2000  # while no video is written: most of a minute
SHORTEST_STEP = Fraction(1, 1000)  # seconds between packets, so that they differ on any muxer's clock
PATIENCE = 1  # seconds of video without audio, after which silence takes its place
ADTS_SYNC_WORD = 0xFFF


class AudioFeed:
    """The receiving thread puts packets in, and the writing thread takes them out. Times are on the video's clock."""

    def __init__(self, source: av.AudioStream, planned: StreamPlan, plan: Plan) -> None:
        self.planned = planned
        self.heard_at: Fraction | None = None  # the video's time when the latest good packet came
        self.taken_until = Fraction(0)
        self._lock = threading.Lock()
        self._waiting: deque[av.Packet] = deque(maxlen=MOST_WAITING_PACKETS)
        self._last_put: Fraction | None = None
        self._earliest = Fraction(0)  # for the next packet that is taken
        self._bad_packets = 0
        self._finished = False
        self._form = _form_of(source)
        self._converter: ConvertedAudio | None = None
        # PyAV describes a stream only within a container, and the source's will be closed.
        is_ts = plan.container.muxer in ("mpegts", "hls")
        holder = av.open(io.BytesIO(), "w", "mpegts" if is_ts and planned.encoder else "null")
        if planned.encoder or not _can_be_copied(source, plan):
            encoder = planned.encoder or plan.container.audio_encoder or "aac"
            self.planned = replace(planned, action="convert", encoder=encoder)
            self._converter = ConvertedAudio(holder, source, encoder, planned.bitrate)
            self._stream = self._converter.stream
            holder.start_encoding()  # completes the stream's description
        else:
            self._stream = holder.add_stream_from_template(source)
        self._silence = silence_for(self._stream)

    @property
    def bad_packets(self) -> int:
        return self._bad_packets + (self._converter.dropped if self._converter else 0)

    def add_track(self, muxer: OutputContainer, plan: Plan) -> AudioTrack:
        track: AudioTrack
        if self._converter:
            track = CopiedAudio(muxer, self._stream, plan.container, delay_is_stated=False)
        else:
            track = add_audio_track(muxer, self._stream, self.planned, plan, live=True)
        if language := self.planned.stream.tags.get("language"):
            track.stream.metadata["language"] = language
        return track

    def follow(self, source: av.AudioStream) -> bool:
        """Goes on with the stream of a new connection, if its packets fit the track."""
        with self._lock:
            if self._converter and not self._finished:
                self._waiting += self._converter.follow(source)
        unheard = not source.codec_context.sample_rate and source.codec_context.name == self._form[0]
        return bool(self._converter) or unheard or _form_of(source) == self._form

    def put(self, packet: av.Packet, time: Fraction, video_time: Fraction) -> None:
        with self._lock:
            if self._finished or time < 0 or (self._last_put is not None and time < self._last_put + SHORTEST_STEP):
                return
            seconds = (packet.duration or 0) * rational(packet.time_base)
            if self._converter is None:
                if (decoded := _decoded_seconds(packet)) is None:
                    self._bad_packets += 1
                    return
                seconds = seconds or decoded
            elif self._last_put is not None and time > self._last_put + PATIENCE:
                self._waiting += self._converter.follow(packet.stream)  # type: ignore[arg-type]
            self._last_put = time
            rate = packet.stream.codec_context.sample_rate or 48_000  # type: ignore[attr-defined]
            packet.pts = packet.dts = round(time * rate)
            packet.duration, packet.time_base = round(seconds * rate), Fraction(1, rate)
            bad_before = self.bad_packets
            self._waiting += self._converter.take(packet) if self._converter else [packet]
            if self.bad_packets == bad_before:
                self.heard_at = video_time

    def finish(self) -> None:
        with self._lock:
            if self._converter and not self._finished:
                self._waiting += self._converter.flush()
            self._finished = True

    def take(self, until: Fraction, silent_from: Fraction, silent_until: Fraction | None) -> Iterator[av.Packet]:
        """The packets that begin before `until`. Silence fills gaps after `silent_from`, and up to `silent_until`."""
        while packet := self._pop(until):
            time, seconds = start_of(packet), (packet.duration or 0) * rational(packet.time_base)
            if time >= self._earliest and packet.size:
                yield from self._fill(silent_from, time)
                self._earliest, self.taken_until = time + SHORTEST_STEP / 2, time + seconds
                yield packet
        if silent_until is not None:
            yield from self._fill(silent_from, min(until, silent_until))

    def _pop(self, until: Fraction) -> av.Packet | None:
        with self._lock:
            return self._waiting.popleft() if self._waiting and start_of(self._waiting[0]) < until else None

    def _fill(self, start: Fraction, end: Fraction) -> Iterator[av.Packet]:
        time = max(start, self.taken_until, self._earliest)
        while self._silence and time + self._silence.seconds <= end:
            packet = self._silence.packet_at(time, self._stream.codec_context.sample_rate)
            self._earliest, self.taken_until = time + self._silence.seconds / 2, time + self._silence.seconds
            time = self.taken_until
            yield packet


def stand_in_stream() -> av.AudioStream:
    """For audio that is announced, and of which FFmpeg makes a stream only when it comes."""
    return av.open(io.BytesIO(), "w", "null").add_stream("aac", 48_000, time_base=Fraction(1, 48_000))


def start_of(packet: av.Packet) -> Fraction:
    return (packet.pts or 0) * rational(packet.time_base)


def _can_be_copied(source: av.AudioStream, plan: Plan) -> bool:
    """A copy needs the rate, which may only come with the packets. MP4 writes nothing until each track has one."""
    if not (source.codec_context.sample_rate and source.codec_context.channels):
        return False
    heard = source.start_time is not None
    if is_adts(source) and (not heard or plan.source.container.endswith("flv")):  # its configuration is yet to come
        return False
    return heard or not plan.container.edit_lists or silence_for(source) is not None


def _form_of(stream: av.AudioStream) -> tuple[object, ...]:
    """What must stay the same for copied packets to fit the track."""
    codec = stream.codec_context
    return codec.name, codec.sample_rate, codec.layout.nb_channels, codec.extradata


def _decoded_seconds(packet: av.Packet) -> Fraction | None:
    """None if the network has damaged it. Muxers parse the audio that they copy, and that would end the stream."""
    try:
        frames: list[av.AudioFrame] = packet.decode()  # type: ignore[assignment]
    except av.FFmpegError:
        return None
    if is_adts(packet.stream) and int.from_bytes(bytes(packet)[:2]) >> 4 != ADTS_SYNC_WORD:  # type: ignore[arg-type]
        return None
    return sum((Fraction(frame.samples, frame.sample_rate) for frame in frames), Fraction(0))
