"""A month of timestamps over loopback, through FFmpeg's demuxers and live's receiver, as fast as they go.

MPEG-TS wraps at 33 bits, every 26.5 hours. RTP wraps at 32: video every 13 hours, and 8 kHz audio every 6 days.
Each frame has one audio packet with the same time, so the two must come out together.
"""

import contextlib
import itertools
import socket
import sys
import threading
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np

from benchmarks.figure import Figure
from upreel.jobs.live.output_clock import OutputClock
from upreel.jobs.live.receiver import Receiver
from upreel.media.live.connection import Connection, Received
from upreel.media.live.failures import SourceLost
from upreel.media.live.sinks import parse_sink
from upreel.media.live.sources import parse_source
from upreel.planning.live import plan_stream
from upreel.settings import Settings

STEP = 8  # seconds between frames; a leap of more than ten counts as a new clock
DAY = 86_400
SETTINGS = Settings(method="bilinear", max_reconnects=0, read_timeout=Fraction(60), deinterlace="off")


class Witness(OutputClock):
    """Stands in for the job and its output, and notes the times that they would get."""

    def __init__(self) -> None:
        super().__init__()
        self.frames: list[float] = []
        self.audio: list[float] = []

    def place(self, source_time: Fraction | None, arrival: float, period: Fraction) -> Fraction:
        self.frames.append(float(super().place(source_time, arrival, period)))
        return self.time

    def carry(self, packet: av.Packet, time: Fraction, video_time: Fraction) -> None:
        self.audio.append(float(time))

    def begin(self, connection: Connection, first: Received) -> Any:
        return plan_stream(connection.describe(first), SETTINGS, parse_sink("month.mkv", SETTINGS)), self

    def alert(self, message: str) -> None:
        print(message, file=sys.stderr)


def run(days: float) -> Iterator[Figure]:
    count = round(days * DAY / STEP)
    for name, camera in (("MPEG-TS", _ts_camera), ("RTP", _rtsp_camera)):
        witness = Witness()
        with camera(count) as address, contextlib.suppress(SourceLost):
            Receiver(parse_source(address, SETTINGS), SETTINGS, 1, witness, witness).run()
        frames, label = witness.frames, f"{days:g} days of {name}"
        pairs = list(zip(reversed(frames[2:]), reversed(witness.audio), strict=False))  # the first two set the clock
        yield Figure(f"{label}: last frame at", frames[-1] / DAY, "days", at_least=days - 0.001, at_most=days)
        yield Figure(f"{label}: steps back", sum(b <= a for a, b in itertools.pairwise(frames)), "", at_most=0)
        yield Figure(f"{label}: frames without audio", count - 2 - len(pairs), "", at_most=0)
        yield Figure(f"{label}: audio at most off by", 1000 * max(abs(a - b) for a, b in pairs), "ms", at_most=50)


@contextlib.contextmanager
def _rtsp_camera(count: int) -> Iterator[str]:
    sys.path.append(str(Path(__file__).parents[2]))
    from tests.support.quirky_camera import QuirkyCamera

    with QuirkyCamera(rush=(count, STEP)) as camera:
        yield camera.address


@contextlib.contextmanager
def _ts_camera(count: int) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=_send_ts, args=(server, count), daemon=True).start()
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}"


def _send_ts(server: socket.socket, count: int) -> None:
    with server.accept()[0] as client, client.makefile("wb") as pipe, av.open(pipe, "w", "mpegts") as muxer:
        video = muxer.add_stream("libx264", 25, {"tune": "zerolatency"}, width=32, height=32)
        audio = muxer.add_stream("mp2", 48_000, layout="mono", bit_rate=32_000)
        silence = av.AudioFrame.from_ndarray(np.zeros((1, 4800), np.int16), "s16", "mono")
        silence.sample_rate = 48_000
        black = av.VideoFrame.from_ndarray(np.zeros((48, 32), np.uint8), "yuv420p")
        packets = [video.encode(black)[0], audio.encode(silence)[0]]
        for number, packet in itertools.product(range(count), packets):
            packet.time_base = Fraction(1, 90_000)
            packet.pts = packet.dts = number * STEP * 90_000
            muxer.mux(packet)
