"""One file of a recording, or one connection to a sink's server. It has its own encoder, so it opens on a keyframe."""

import contextlib
import errno
import os
import time as clock
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av

from upreel.errors import OutputError
from upreel.filesystem import WINDOWS
from upreel.frames.plane import Plane
from upreel.media.failures import cause_of, writing
from upreel.media.live import tls
from upreel.media.live.audio import AudioFeed, start_of
from upreel.media.live.failures import certificate_refusal, may_be_tls, other_transport
from upreel.media.live.hls import HlsWatch, restart_number
from upreel.media.live.sinks import Sink
from upreel.media.output.encoder import VideoEncoder
from upreel.media.output.muxer import close_muxer, open_muxer
from upreel.media.plan import Plan
from upreel.media.rationals import rational

KEYFRAME_SECONDS = 1  # the longest that a new viewer waits for a frame

# Some of a sink's options are for protocols that it may not use.
warnings.filterwarnings("ignore", "The muxer did not use", module=__name__)


class SinkLost(OutputError):
    """The sink's server is not there now, and may come back."""

    def __init__(self, sink: Sink, cause: str, advice: str, transport: str | None = None) -> None:
        super().__init__(f"{sink.name}: {cause}; {advice}")
        self.cause = cause
        self.transport = transport  # of RTSP, if another is worth trying


class Part:
    """Does no I/O until `start`. Times are seconds on the stream's clock, and the part's first frame is its zero."""

    def __init__(self, sink: Sink, plan: Plan, feeds: Sequence[AudioFeed], threads: int) -> None:
        self.origin: Fraction | None = None
        self._sink, self._encoding = sink, plan.encoding
        self._next_keyframe = 0
        self._header_bytes = self._whole_bytes = 0  # of the file
        self._hls: HlsWatch | None = None
        self._is_file = self._failed = self._closed = False
        plan = replace(plan, streams=tuple(feed.planned for feed in feeds))
        with writing(sink.name):
            self._muxer = open_muxer(sink.address, plan, sink.options)
            self._encoder = VideoEncoder(self._muxer, plan.encoding, threads)
            self.tracks = {feed: feed.add_track(self._muxer, plan) for feed in feeds}

    def start(self) -> None:
        sink, path = self._sink, self._sink.path
        with self._sending(opening=True), contextlib.ExitStack() as held:
            if path and path.is_fifo():
                held.enter_context(path.open("wb"))  # waits for a reader; PyAV 18 would hold the GIL meanwhile
            elif path and sink.is_hls:
                if not sink.replaces and restart_number(path) is None:
                    raise sink.taken()
                self._hls = HlsWatch(path)
                self._hls.reserve()
            elif path and (path.is_file() or not path.exists()):
                self._create(path)
                self._is_file = True  # from here on the file is ours, to cut or to remove
            self._muxer.start_encoding()
            self._header_bytes = self._whole_bytes = self._size()

    def _create(self, path: Path) -> None:
        """The name was free when the command began, but a camera may take days to answer."""
        if self._sink.splitting:  # which has made it, under a name that was free
            return
        if self._sink.replaces:
            self._sink.make_room(path)
        try:
            path.resolve().open("wb" if self._sink.replaces else "xb").close()
        except FileExistsError:
            raise self._sink.taken() from None

    def encode(self, planes: list[Plane], time: Fraction, duration: int, captions: bytes) -> list[av.Packet]:
        self.origin = time if self.origin is None else self.origin
        ticks = round((time - self.origin) / self._encoding.time_base)
        keyframe = ticks >= self._next_keyframe and "g" not in self._encoding.options
        if keyframe:
            interval = round(KEYFRAME_SECONDS / self._encoding.time_base)
            self._next_keyframe = (ticks // interval + 1) * interval
        with writing(self._sink.name):
            return self._encoder.encode(planes, ticks, duration, keyframe, captions)

    def write_video(self, packets: list[av.Packet]) -> None:
        self._mux(packets)

    def write_audio(self, feed: AudioFeed, packet: av.Packet) -> None:
        if self.origin is not None and feed in self.tracks and (time := start_of(packet) - self.origin) >= 0:
            packet.pts = packet.dts = round(time / rational(packet.time_base))
            self._mux(self.tracks[feed].take(packet))

    def end_video(self) -> None:
        if self.origin is not None:
            with writing(self._sink.name):
                packets = list(self._encoder.flush())
            self._mux(packets)

    def close(self) -> None:
        """After a failure it raises nothing more, and cuts the file back to what was written whole."""
        if self._closed:
            return
        self._closed = True
        try:
            with contextlib.suppress(OutputError) if self._failed else contextlib.nullcontext(), self._sending():
                close_muxer(self._muxer)
                if not self._failed:
                    self._check_end()
        finally:
            if self._hls:
                self._hls.close(self._failed)
            if self._is_file and self._sink.path:
                with contextlib.suppress(OSError):
                    if self.origin is None or (self._failed and self._whole_bytes <= self._header_bytes):
                        self._sink.path.unlink()
                    elif self._failed:
                        os.truncate(self._sink.path, self._whole_bytes)
                    else:
                        self._sink.on_finished(self._sink.path)

    def _mux(self, packets: list[av.Packet]) -> None:
        """A muxer writes whole clusters, fragments or frames, and each is flushed."""
        if not self._failed:
            with self._sending():
                started = clock.perf_counter()
                self._muxer.mux(packets)
                if self._sink.patience and clock.perf_counter() - started >= self._sink.patience:
                    raise TimeoutError(errno.ETIMEDOUT, "connection timed out")
                if self._hls:
                    self._hls.check()
            self._whole_bytes = max(self._whole_bytes, self._size())

    def _size(self) -> int:
        with contextlib.suppress(OSError):  # somebody may have moved it
            return self._sink.path.stat().st_size if self._is_file and self._sink.path else 0
        return 0

    def _check_end(self) -> None:
        """The MP4 muxer does not tell if its last fragment was cut short, but then the file cannot grow."""
        if self._hls:
            self._hls.check()
        elif self._is_file and self._sink.path and self._sink.container.edit_lists:
            with contextlib.suppress(FileNotFoundError, PermissionError), self._sink.path.open("r+b", 0) as file:
                size = file.seek(0, os.SEEK_END)
                file.write(b"\0")
                file.truncate(size)

    @contextlib.contextmanager
    def _sending(self, opening: bool = False) -> Iterator[None]:
        try:
            if self._sink.is_remote:
                yield
            else:
                with writing(self._sink.name), _telling_of_a_closed_pipe(self._sink.path is None and not opening):
                    yield
        except OutputError:
            self._failed = True
            raise
        except (av.FFmpegError, OSError) as error:  # it quotes the address with its password
            self._failed = True
            error.__traceback__ = None  # from Python 3.12 it forms a cycle, which would keep the encoder's threads
            raise _loss(self._sink, error, opening) from None


@contextlib.contextmanager
def _telling_of_a_closed_pipe(is_pipe: bool) -> Iterator[None]:
    """Windows says "invalid argument" when the reader has gone."""
    try:
        yield
    except av.FFmpegError as error:
        if is_pipe and WINDOWS and error.errno == errno.EINVAL:
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        raise


def _loss(sink: Sink, error: Exception, opening: bool) -> SinkLost:
    cause, advice = f"cannot send ({cause_of(error)})", "check the address, and that its server is running"
    if opening and may_be_tls(error, sink.address, sink.options):
        refusal = certificate_refusal(sink.address, sink.options)
        cause, advice = (refusal, tls.way_out()) if refusal else (tls.unexplained(), advice)
    return SinkLost(sink, cause, advice, other_transport(error, sink.options) if opening else None)
