"""Real peers on loopback for live streams: the ffmpeg command, an RTSP server, and upreel itself as a command."""

import contextlib
import itertools
import json
import socket
import subprocess
import time
from functools import cache
from pathlib import Path

import av
import numpy as np
import psutil
import pytest

from tests.support.systems import WINDOWS, press_ctrl_c, upreel_command
from tests.support.waiting import wait_for

SYSTEM_PYTHON = "/usr/bin/python3"
RTSP_SERVER = Path(__file__).with_name("rtsp_server.py")
H264 = ["-c:v", "libx264", "-preset", "ultrafast", "-tune", "zerolatency", "-g", "10", "-pix_fmt", "yuv420p"]
TEST_CARD = ["testsrc2=size=64x48:rate=25[out0];sine=sample_rate=44100[out1]", "--input-format", "lavfi"]
CHEAP = ["--method", "bilinear", "--chroma", "plain", "--workers", "1", "--preset", "ultrafast"]


@cache
def has_rtsp_server():
    check = [SYSTEM_PYTHON, "-c", "import gi; gi.require_version('GstRtspServer', '1.0')"]
    return not WINDOWS and Path(SYSTEM_PYTHON).exists() and subprocess.run(check, capture_output=True).returncode == 0


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Peers(contextlib.ExitStack):
    """Starts processes, and kills those that are left at the end."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def start(self, command, **options):
        process = self.enter_context(
            subprocess.Popen(list(map(str, command)), **{"stdin": subprocess.DEVNULL} | options)
        )
        self.callback(process.kill)
        return process

    def ffmpeg(self, *arguments, **options):
        return self.start(["ffmpeg", "-nostdin", "-loglevel", "fatal", *arguments], **options)

    def camera(self, *output, size="64x48", **options):
        """ffmpeg, in real time. Its picture is white while its tone sounds, and black while it does not."""
        on = "lt(mod(t+0.001,0.48),0.24)"
        graph = f"color=black:{size}:25,negate=enable='{on}'[out0];aevalsrc='{on}*sin(5000*t)/2'[out1]"
        return self.ffmpeg("-re", "-f", "lavfi", "-i", graph, *output, **options)

    def rtsp_camera(self, port, size="64x48", credentials=None):
        if not has_rtsp_server():
            pytest.skip("needs GStreamer's RTSP server (Debian's gir1.2-gst-rtsp-server-1.0)")
        command = [SYSTEM_PYTHON, RTSP_SERVER, port, size, *filter(None, [credentials])]
        server = self.start(command, stdout=subprocess.PIPE)
        assert server.stdout.readline() == b"listening\n"
        return server

    def live(self, *arguments, **options):
        return Live(self, arguments, options)


class Live:
    """`upreel live`, with its messages and its report in one file."""

    def __init__(self, peers, arguments, options):
        self._log = peers.folder / f"messages-{id(self)}.txt"
        command = [*upreel_command(), "live", *CHEAP, "--json", *arguments]
        with self._log.open("wb") as log:
            self.process = peers.start(command, **{"stdout": log, "stderr": log} | options)

    @property
    def messages(self):
        return self._log.read_text()

    @property
    def report(self):
        return json.loads(self.messages.splitlines()[-1])

    def wait_until(self, condition):
        def checked():
            ended = self.process.poll() is not None
            value = condition()
            assert value or not ended, self.messages
            return value

        return wait_for(checked)

    def end(self):
        return self.process.wait(120)

    def interrupt(self):
        press_ctrl_c(self.process)
        return self.end()

    def kill(self):
        self.process.kill()
        return self.end()


def wait_until_listening(process):
    """Without connecting: ffmpeg serves one client only."""
    with socket.create_server(("127.0.0.1", 0)):
        if not psutil.Process().net_connections():  # Wine lists no sockets
            return time.sleep(4)
    sockets = psutil.Process(process.pid).net_connections
    wait_for(lambda: any(each.status == "LISTEN" or each.type == socket.SOCK_DGRAM for each in sockets()))


def rises(times):
    return all(a < b for a, b in itertools.pairwise(times))


def wait_for_more(live, recording, frames=10):
    before = len(packet_times(recording))
    live.wait_until(lambda: len(packet_times(recording)) >= before + frames)


def packet_times(path, kind="video"):
    """In seconds; of as much as is there, for a file that is still growing."""
    times = []
    with contextlib.suppress(av.FFmpegError, IndexError), av.open(str(path)) as container:
        for packet in container.demux(getattr(container.streams, kind)[0]):
            if packet.size:
                times.append(float(packet.pts * packet.time_base))
    return times


def decoded(path):
    """The frames' sizes, and the audio's codec and its seconds. Raises if anything fails to decode."""
    with av.open(str(path)) as container:
        codec = next((stream.codec_context.codec.canonical_name for stream in container.streams.audio), None)
        frames = list(container.decode())
    sizes = [(frame.width, frame.height) for frame in frames if isinstance(frame, av.VideoFrame)]
    return sizes, codec, sum(frame.samples / frame.sample_rate for frame in frames if isinstance(frame, av.AudioFrame))


def in_step(path, since=0):
    """For each frame of a recording of `camera` that has audio beside it, whether the two agree."""
    with av.open(str(path)) as container:
        frames = list(container.decode())
    sounds = [frame for frame in frames if isinstance(frame, av.AudioFrame)]
    times = np.concatenate([frame.time + np.arange(frame.samples) / frame.sample_rate for frame in sounds])
    levels = np.concatenate([np.abs(frame.to_ndarray()[0].astype(float)) for frame in sounds])
    agreements = []
    for frame in frames:
        is_wanted = isinstance(frame, av.VideoFrame) and frame.time >= since
        if is_wanted and len(beside := levels[np.abs(times - frame.time - 0.02) < 0.003]):
            white = frame.to_ndarray()[frame.height // 2, frame.width // 2] > 128
            agreements.append(white == (beside.max() > levels.max() / 3))
    return agreements
