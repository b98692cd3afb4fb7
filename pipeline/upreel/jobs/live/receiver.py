"""Reads the source into the mailbox, on one unbroken clock, and opens it again when it is lost."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from upreel.errors import InputError
from upreel.jobs.live.mailbox import Mailbox
from upreel.jobs.live.timeline import Pacer, Timeline
from upreel.media.input.prepare import PreparedFrame, Preparer
from upreel.media.live.connection import TIME_BASE, AudioPacket, Connection, Fingerprints, Received, SourceLost
from upreel.media.live.output import MOST_WAITING_PACKETS, Output
from upreel.media.live.sources import LiveSource, SourceKind
from upreel.media.plan import Plan
from upreel.settings import Settings

FIRST_PAUSE = 0.1  # seconds before the first attempt to reconnect; it doubles
LONGEST_PAUSE = 1.0
REMEMBERED_PACKETS = 2000  # more than two long HLS segments hold


@dataclass(frozen=True)
class Arrival:
    prepared: PreparedFrame
    time: float  # time.monotonic()


class Receiver:
    """`run` is a thread's whole work. It may be stuck in a read when it is told to stop, and then ends afterwards."""

    def __init__(
        self,
        source: LiveSource,
        settings: Settings,
        threads: int,
        timeline: Timeline,
        begin: Callable[[Connection, Received], tuple[Plan, Output]],
        warn: Callable[[str], None],
    ) -> None:
        self.mailbox: Mailbox[Arrival] = Mailbox()
        self.connected = False
        self.reconnects = 0
        self.busy_seconds = 0.0
        self._source, self._settings, self._threads = source, settings, threads
        self._timeline, self._begin, self._warn = timeline, begin, warn
        self._stopping, self._playing = threading.Event(), threading.Event()
        self._stream: tuple[Plan, Output, Preparer] | None = None
        self._seen: Fingerprints = deque(maxlen=REMEMBERED_PACKETS)
        self._audio: deque[AudioPacket] = deque(maxlen=MOST_WAITING_PACKETS)  # waits for the next frame's offset
        self._pacer = Pacer()
        self._video_time = Fraction(0)
        self._started = time.monotonic()
        self._deadline: float | None = self._started + float(settings.open_timeout)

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
        deadline = self._deadline
        if self._source.kind is SourceKind.DEVICE and deadline is not None and time.monotonic() > deadline:
            raise InputError(f"{self._source.name}: the device sends no frames; check its cable and its input")

    def run(self) -> None:
        attempts, pause = 0, FIRST_PAUSE
        while (lost := self._connect_once()) and not self._stopping.is_set():
            if self.connected:
                self.connected, attempts, pause = False, 0, FIRST_PAUSE
            if attempts == self._settings.max_reconnects:
                raise lost
            if attempts == 0:
                self._warn(f"{self._source.name}: {lost.cause}; trying again")
            if self._stopping.wait(pause):
                return
            attempts, pause = attempts + 1, min(2 * pause, LONGEST_PAUSE)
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
                self._receive(connection)
            return SourceLost(self._source.name, "it hung up") if endless else None
        except SourceLost as lost:
            if not endless or (lost.wrong_address and self._stream is None):
                raise
            return lost.with_traceback(None)

    def _receive(self, connection: Connection) -> None:
        self._timeline.restart()
        self._audio.clear()
        for item in connection.read():
            if self._stopping.is_set():
                return
            if not isinstance(item, Received):
                self._audio.append(item)
                continue
            self._deadline = None
            if not self.connected:
                self._join(connection, item)
            self._take_frame(item, connection.paced)
            self._deadline = time.monotonic() + float(self._settings.read_timeout)
            self.busy_seconds = time.thread_time()
        if self._stream and self.connected:
            self._carry_audio(self._stream[1])
            self._post(self._stream[2].flush(), time.monotonic())

    def _join(self, connection: Connection, first: Received) -> None:
        if self._stream is None:
            plan, output = self._begin(connection, first)
            self._stream = plan, output, Preparer(plan)
            if connection.finite:
                self._playing.wait()
        else:
            self._stream[1].follow(connection.container)
            self.reconnects += 1
        self.connected = True

    def _take_frame(self, received: Received, paced: bool) -> None:
        assert self._stream
        plan, output, preparer = self._stream
        period, breaks = 1 / plan.source.video.rate, self._timeline.breaks
        self._video_time = self._timeline.place(received.time, received.arrival, period)
        if self._timeline.breaks != breaks:  # some of it is on the old clock
            self._audio.clear()
        self._carry_audio(output)
        ticks, duration = round(self._video_time / TIME_BASE), round(period / TIME_BASE)
        frames = preparer.push(received.frame, ticks, duration, received.pixel_aspect)
        arrival = received.arrival
        if paced:
            arrival = self._pacer.due(self._video_time, time.monotonic())
            self._stopping.wait(max(0, arrival - time.monotonic()))
        self._post(frames, arrival)

    def _carry_audio(self, output: Output) -> None:
        while self._audio:
            output.carry(self._audio.popleft(), self._timeline.offset, self._video_time)

    def _post(self, frames: list[PreparedFrame], arrival: float) -> None:
        for prepared in frames:
            self.mailbox.put(Arrival(prepared, arrival))

    @property
    def rushed(self) -> bool:
        """Whether a pipe has brought video far faster than it plays, so that it is no live source."""
        return self._source.kind is SourceKind.PIPE and self._video_time > 2 * (time.monotonic() - self._started) + 1
