"""A live stream's output: one part after another, as a recording is split or a sink's server comes back."""

import contextlib
import time as clock
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import av
from av.container import InputContainer

from upreel.frames.plane import Plane
from upreel.media.failures import writing
from upreel.media.live.audio import PATIENCE, AudioFeed, stand_in_stream, start_of
from upreel.media.live.backoff import Backoff
from upreel.media.live.part import Part, SinkLost
from upreel.media.live.sinks import Sink
from upreel.media.plan import Plan, StreamPlan

AUDIO_LEAD = Fraction(1, 10)  # seconds; the muxer lets a frame go once it has audio from after it
SILENCE_LAG = Fraction(1, 4)  # seconds behind the video, which leave room for audio that begins again
LATEST_AUDIO = 4  # seconds for which a file stays open behind the next, for audio that lags
OUTAGE = 2  # seconds between frames; a longer gap is not filled with silence
LONGEST_MP4_GAP = 6 * 3600  # seconds; a sample's duration has 31 bits, of which a second takes 90,000
SETTLED = 2  # seconds; a server that hangs up sooner has not come back


class Output:
    """Made while the first connection is open, and does no I/O until `start`.

    `follow` and `carry` belong to the receiving thread and never wait for the sink; the rest, to the writing thread.
    """

    def __init__(
        self,
        sink: Sink,
        plan: Plan,
        source: InputContainer,
        threads: int,
        warn: Callable[[str], None],
        note: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.reconnects = 0
        self._sink, self._plan, self._threads, self._warn, self._note = sink, plan, threads, warn, note
        self._feeds: dict[int, AudioFeed] = {}  # by their place among the source's audio streams; replaced whole
        self._by_stream: dict[int, AudioFeed] = {}
        self._missed: set[AudioFeed] = set()
        self._backoff, self._retry_at = Backoff(sink.max_reconnects), 0.0
        self._previous: Part | None = None  # takes the audio from before the present part's first frame
        self._split_at: Fraction | None = None
        self._resumed = Fraction(0)  # the first frame's time, or the first after an outage
        self._end: Fraction | None = None  # of the video so far
        self._takes_new_audio = True
        self.follow(source, plan.streams)
        self._takes_new_audio = sink.splitting is not None  # in a new file
        self._part = self._new_part(sink) if sink.address else None  # an encoder's refusal comes now
        if sink.splitting:
            self._drop_part()

    @property
    def lost(self) -> bool:
        return self._sink.is_remote and self._part is None

    @property
    def has_room_for_audio(self) -> bool:
        return self._takes_new_audio or bool(self._feeds)

    def follow(self, source: InputContainer, streams: Sequence[StreamPlan]) -> None:
        """The audio comes from this connection from now on, after a gap of any length. `streams` is its plan."""
        planned = {each.stream.index: each for each in streams if each.action != "drop"}
        feeds, by_stream = dict(self._feeds), {}
        audio = {stream.index: stream for stream in source.streams.audio}
        for place, (index, stream) in enumerate((audio or {index: stand_in_stream() for index in planned}).items()):
            if index not in planned:
                continue
            if place not in feeds or not feeds[place].follow(stream):
                if not self._takes_new_audio:
                    self._warn("the source has new audio that this output cannot take on midway; start again for it")
                    continue
                with writing(self._sink.name):
                    feeds[place] = AudioFeed(stream, planned[index], self._plan)
            by_stream[index] = feeds[place]
        self._feeds, self._by_stream = feeds, by_stream

    def carry(self, packet: av.Packet, time: Fraction, video_time: Fraction) -> None:
        """`time` is the audio packet's on the video's clock, on which the latest frame is at `video_time`."""
        if feed := self._by_stream.get(packet.stream_index):
            feed.put(packet, time, video_time)

    def start(self) -> None:
        """A sink that cannot be reached now is an error, since its address may be wrong."""
        if self._part is None:
            return
        try:
            self._part.start()
        except SinkLost as lost:
            if not lost.transport:
                raise
            self._drop_part()
            self._sink = replace(self._sink, options=self._sink.options | {"rtsp_transport": lost.transport})
            self._open_part(self._sink)
            self._note(f"{self._sink.name}: it takes RTSP only over {lost.transport.upper()}, so that is used")

    def write(self, planes: list[Plane], time: int, duration: int, captions: bytes = b"") -> bool:
        """Times are in ticks of the plan's time base. False if the frame is lost, because the sink's server is away."""
        if not self._sink.address:
            return True
        tick = self._plan.encoding.time_base
        try:
            self._write(planes, time * tick, duration, captions)
        except SinkLost as lost:
            self._lose(lost)
        self._end = (time + duration) * tick
        return not self.lost

    def finish(self) -> None:
        feeds = self._feeds.values()
        with contextlib.suppress(SinkLost), contextlib.ExitStack() as ending:
            for part in filter(None, (self._part, self._previous)):
                ending.callback(part.close)
            for feed in feeds:
                feed.finish()
            if self._part and self._end is not None:
                self._part.end_video()
                self._write_audio(self._end, self._end, is_end=True)
        if bad := sum(feed.bad_packets for feed in feeds):
            self._warn(f"audio packets that were bad, and are left out: {bad}")

    def _write(self, planes: list[Plane], time: Fraction, duration: int, captions: bytes) -> None:
        if self._end is None:
            self._resumed = time
        elif time - self._end > OUTAGE:
            self._resume(time, self._end)
        if self._sink.splitting:
            self._split_if_due(time)
        elif self._part is None:
            if clock.perf_counter() < self._retry_at:
                return
            self._open_part(self._sink)
            self._resumed, self.reconnects = time, self.reconnects + 1
        assert self._part
        packets = self._part.encode(planes, time, duration, captions)
        self._write_audio(time, time)
        self._part.write_video(packets)
        self._write_audio(min(time + AUDIO_LEAD, self._split_at or time + AUDIO_LEAD), time)
        if self._previous and self._has_its_audio(self._previous, time):
            self._close_previous()
        if self._part.origin is not None and time > self._part.origin + SETTLED:
            self._backoff.reset()

    def _resume(self, time: Fraction, end: Fraction) -> None:
        self._write_audio(end, end, is_end=True)
        self._resumed = time
        if time - end > LONGEST_MP4_GAP and self._plan.container.edit_lists:
            if self._sink.splitting:
                self._split_at = time
            elif self._part and self._part.origin is not None:
                self._part.origin += time - end - LONGEST_MP4_GAP
                self._warn(f"an outage is shortened to six hours, the most that {self._plan.container.label} holds")

    def _write_audio(self, until: Fraction, video_time: Fraction, is_end: bool = False) -> None:
        part = self._part
        if part is None or part.origin is None:
            return
        silence_end = until if is_end else video_time - SILENCE_LAG
        for feed in dict.fromkeys([*(self._previous.tracks if self._previous else ()), *part.tracks]):
            silent_until = silence_end if self._is_missing(feed, video_time) else None
            for packet in feed.take(until, self._resumed, silent_until):
                is_earlier = start_of(packet) < part.origin
                (self._previous if self._previous and is_earlier else part).write_audio(feed, packet)

    def _is_missing(self, feed: AudioFeed, video_time: Fraction) -> bool:
        heard_at = feed.heard_at
        if heard_at is not None and video_time - heard_at <= PATIENCE:
            self._missed.discard(feed)
            return False
        waited = video_time - max(heard_at or 0, self._resumed)
        if waited > PATIENCE and feed not in self._missed and feed in self._feeds.values():
            self._missed.add(feed)
            what = "announces audio, but sends none" if heard_at is None else "has stopped sending audio"
            self._warn(f"the source {what}; the track is silent until audio comes")
        return waited > PATIENCE or feed in self._missed

    def _split_if_due(self, time: Fraction) -> None:
        assert self._sink.splitting
        part, due = self._part, self._split_at
        if part and due is not None and time < due and list(part.tracks) == list(self._feeds.values()):
            return
        if part:
            self._write_audio(time, time)
            self._close_previous()
            self._part, self._previous = None, part
            part.end_video()
        with writing(self._sink.name):
            path, seconds = self._sink.splitting.next_file(clock.time())
        on_time = due is not None and seconds == self._sink.splitting.interval and due <= time < due + seconds / 2
        self._split_at = (due if due and on_time else time) + seconds  # so that the frames' lateness does not add up
        self._open_part(replace(self._sink, name=str(path), address=f"file:{path}", path=path))

    def _has_its_audio(self, previous: Part, time: Fraction) -> bool:
        assert self._part and self._part.origin is not None
        seam = self._part.origin
        return time > seam + LATEST_AUDIO or all(feed.taken_until >= seam for feed in previous.tracks)

    def _close_previous(self) -> None:
        previous, self._previous = self._previous, None
        if previous:
            previous.close()

    def _new_part(self, sink: Sink) -> Part:
        return Part(sink, self._plan, list(self._feeds.values()), self._threads)

    def _open_part(self, sink: Sink) -> None:
        self._part = self._new_part(sink)
        self._part.start()

    def _drop_part(self) -> None:
        part, self._part = self._part, None
        if part:
            part.close()

    def _lose(self, lost: SinkLost) -> None:
        self._drop_part()
        if self._backoff.exhausted:
            raise lost
        if not self._backoff.attempts:
            self._warn(f"{self._sink.name}: {lost.cause}; trying again")
        self._retry_at = clock.perf_counter() + self._backoff.next_pause()
