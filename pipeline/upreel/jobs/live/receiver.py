"""Reads the source into the mailbox, on one unbroken clock, and opens it again when it is lost."""

import threading
import time
from collections import deque
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from upreel.errors import InputError
from upreel.jobs.live.anchor import AudioAnchor, Stamp
from upreel.jobs.live.mailbox import Mailbox
from upreel.jobs.live.output_clock import OutputClock, Pacer
from upreel.media.input.prepare import PreparedFrame, Preparer
from upreel.media.input.side_data import loss_warning
from upreel.media.live.audio import MOST_WAITING_PACKETS, start_of
from upreel.media.live.backoff import LONGEST_PAUSE, Backoff
from upreel.media.live.connection import AudioPacket, Connection, Fingerprints, Received
from upreel.media.live.failures import SourceLost, SourceRefused
from upreel.media.live.output import Output
from upreel.media.live.sources import LiveSource, SourceKind
from upreel.media.plan import Plan, StreamPlan
from upreel.media.rationals import rational
from upreel.settings import Settings

LONGEST_PAUSE_IF_REFUSED = 5.0  # seconds; cameras lock out an address that tries a password too often
REMEMBERED_PACKETS = 2000  # more than two long HLS segments hold

_STALL = 1  # seconds between two checks of a device
_COMBED = "the source has begun to show combing, which is mended; --deinterlace off leaves it"


@dataclass(frozen=True)
class Arrival:
    prepared: PreparedFrame
    time: float  # time.perf_counter()


class Host(Protocol):
    """What a receiver needs of its job. All is called on the receiving thread."""

    def begin(self, connection: Connection, first: Received) -> tuple[Plan, Output]: ...
    def plan_audio(self, connection: Connection, first: Received) -> tuple[StreamPlan, ...]: ...
    def announce(self, message: str) -> None: ...
    def alert(self, message: str) -> None: ...


class Receiver:
    """`run` is a thread's whole work. It may be stuck in a read when it is told to stop, and then ends afterwards."""

    def __init__(
        self, source: LiveSource, settings: Settings, threads: int, output_clock: OutputClock, host: Host
    ) -> None:
        self.mailbox: Mailbox[Arrival] = Mailbox()
        self.connected = False
        self.reconnects = 0
        self.busy_seconds = 0.0
        self._source, self._settings, self._threads = source, settings, threads
        self._output_clock, self._host = output_clock, host
        self._stopping, self._playing = threading.Event(), threading.Event()
        self._stream: tuple[Plan, Output, Preparer] | None = None
        self._seen: Fingerprints = deque(maxlen=REMEMBERED_PACKETS)
        self._audio: deque[AudioPacket] = deque(maxlen=MOST_WAITING_PACKETS)  # waits for the next frame's offset
        self._pacer = Pacer()
        self._anchors: dict[int, AudioAnchor] = {}  # by stream, for this connection
        self._joined_at = Fraction(0)  # the time of this connection's first frame
        self._rejoined_for_audio = False
        self._told: set[str] = set()
        self._started = time.perf_counter()
        self._deadline: float | None = self._started + float(settings.open_timeout)
        self._checked_at, self._excused_until = float("inf"), 0.0

    def play(self) -> None:
        """The rest is ready. A source that can wait, such as a file, has waited for this."""
        self.mailbox.catch_up()
        self._playing.set()

    def stop(self) -> None:
        self._stopping.set()
        self._playing.set()
        self.mailbox.close()

    def check_device(self) -> None:
        """FFmpeg's deadlines do not reach into a driver, so another thread keeps a device's."""
        deadline, now = self._deadline, time.perf_counter()
        if now - self._checked_at > _STALL:  # all threads stood still, as while PyAV 18 waits for a sink's server
            self._excused_until = now + float(self._settings.read_timeout)
        self._checked_at = now
        if self._source.kind is SourceKind.DEVICE and deadline is not None and now > max(deadline, self._excused_until):
            raise InputError(f"{self._source.name}: the device sends no frames; check its cable and its input")

    def run(self) -> None:
        backoff = Backoff(self._settings.max_reconnects)
        while (lost := self._connect_once()) and not self._stopping.is_set():
            refused = isinstance(lost, SourceRefused)
            if self.connected:
                self.connected = False
                backoff.reset()
            if backoff.exhausted:
                raise lost
            if refused:
                self._warn_once(f"{lost}. It has worked before, so it is tried again")
            elif not backoff.attempts:
                self._host.alert(f"{self._source.name}: {lost.cause}; trying again")
            if self._stopping.wait(backoff.next_pause(LONGEST_PAUSE_IF_REFUSED if refused else LONGEST_PAUSE)):
                return
        self._deadline = None
        if self._stream is None and not self._stopping.is_set():
            raise InputError(f"{self._source.name}: ended before one frame could be decoded; check what sends it")

    def _connect_once(self) -> SourceLost | None:
        """Returns the loss if the source is worth another attempt, and None at its proper end."""
        endless = self._source.kind is SourceKind.NETWORK
        try:
            with Connection(self._source, self._settings, self._threads, self._seen) as connection:
                if connection.finite and self._stream:  # a live playlist has been closed
                    return None
                endless &= not connection.finite
                self._adopt(connection.source)
                self._receive(connection)
            return SourceLost(self._source.name, "it hung up") if endless else None
        except SourceLost as lost:
            if not endless or (lost.wrong_address and self._stream is None):
                raise
            return lost.with_traceback(None)

    def _adopt(self, opened: LiveSource) -> None:
        if (transport := opened.options.get("rtsp_transport", "")) != self._source.options.get("rtsp_transport", ""):
            self._host.announce(f"{opened.name}: it offers RTSP only over {transport.upper()}, so that is used")
        self._source = opened

    def _receive(self, connection: Connection) -> None:
        self._output_clock.restart(stored=connection.finite)
        self._audio.clear()
        self._anchors.clear()
        for item in connection.read(rejoining=self._stream is not None):
            if self._stopping.is_set():
                return
            if not isinstance(item, Received):
                self._audio.append(item)
                continue
            self._deadline = None
            self._take_frame(connection, item)
            if self._settings.audio != "none" and connection.has_late_audio():
                self._meet_late_audio(connection)
            self._deadline = time.perf_counter() + float(self._settings.read_timeout)
            self.busy_seconds = time.thread_time()
        if self._stream and self.connected:
            self._carry_audio(self._stream[1], connection)
            self._post(self._stream[2].flush(), time.perf_counter())

    def _join(self, connection: Connection, first: Received) -> None:
        if self._stream is None:
            plan, output = self._host.begin(connection, first)
            self._stream = plan, output, Preparer(plan.before_retiming)
            if connection.finite:
                self._playing.wait()
        else:
            self._stream[1].follow(connection.container, self._host.plan_audio(connection, first))
            self.reconnects += 1
        self._rejoined_for_audio &= not connection.container.streams.audio
        self.connected = True

    def _take_frame(self, connection: Connection, received: Received) -> None:
        if joining := not self.connected:
            self._join(connection, received)
        assert self._stream
        plan, output, preparer = self._stream
        period = 1 / plan.source.video.rate
        video_time = self._output_clock.place(received.time, received.arrival, period)
        if joining:
            self._joined_at = video_time
        self._carry_audio(output, connection)
        ticks, duration = (round(span / plan.encoding.time_base) for span in (video_time, period))
        frames = preparer.push(received.frame, ticks, duration, received.pixel_aspect)
        for label in preparer.uncarried:
            self._warn_once(loss_warning(label))
        if preparer.found_fields and not plan.source.video.interlaced and _COMBED not in self._told:
            self._told.add(_COMBED)
            self._host.announce(_COMBED)
        arrival = received.arrival
        if connection.paced:
            arrival = self._pacer.due(video_time, time.perf_counter())
            self._stopping.wait(max(0, arrival - time.perf_counter()))
        self._post(frames, arrival)

    def _carry_audio(self, output: Output, connection: Connection) -> None:
        if not self._output_clock.has_offset:
            return
        by_stream: dict[int, list[AudioPacket]] = {}
        while self._audio:
            if (packet := self._audio.popleft()).pts is not None:
                by_stream.setdefault(packet.stream_index, []).append(packet)
        for index, packets in by_stream.items():
            if index not in self._anchors:
                self._anchors[index] = AudioAnchor(
                    self._output_clock, self._host.alert, stored=connection.finite, over_rtp=connection.over_rtp
                )
            stamps = [Stamp(start_of(each), (each.duration or 0) * rational(each.time_base)) for each in packets]
            for packet, placed in zip(packets, self._anchors[index].place(stamps), strict=True):
                if placed >= self._joined_at:
                    output.carry(packet, placed, self._output_clock.time)

    def _meet_late_audio(self, connection: Connection) -> None:
        """One new connection is tried. If FFmpeg misses the audio there too, more would only cut up the video."""
        assert self._stream
        can_rejoin = self._source.kind is SourceKind.NETWORK and not connection.finite
        can_rejoin &= self._settings.max_reconnects != 0
        if can_rejoin and self._stream[1].has_room_for_audio and not self._rejoined_for_audio:
            self._rejoined_for_audio = True
            raise SourceLost(self._source.name, "audio has begun, which takes a new connection")
        self._warn_once("the source's audio began after the output did, and is left out; start again for it")

    def _warn_once(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            self._host.alert(message)

    def _post(self, frames: list[PreparedFrame], arrival: float) -> None:
        for prepared in frames:
            self.mailbox.put(Arrival(prepared, arrival))

    @property
    def rushed(self) -> bool:
        """Whether a pipe has brought video far faster than it plays, so that it is no live source."""
        elapsed = time.perf_counter() - self._started
        return self._source.kind is SourceKind.PIPE and self._output_clock.time > 2 * elapsed + 1
