import gc
import signal
import socket
from fractions import Fraction

import av
import numpy as np
import psutil
import pytest

from tests.support.clips import needs_ffmpeg, packets_of
from tests.support.connections import started_output
from tests.support.peers import Peers, free_port, wait_until_listening
from tests.support.systems import WINDOWS
from upreel import OutputError
from upreel.planning.live import plan_stream

SECOND = 90_000


@pytest.mark.parametrize("codec", ["h264", "hevc", "vp9", "av1", "ffv1", "mjpeg", "rawvideo"])
def test_no_encoder_holds_a_frame_back(tmp_path, codec):
    output, planes = started_output(tmp_path / "out.nut", codec=codec)
    for number in range(3):
        before = (tmp_path / "out.nut").stat().st_size
        output.write(planes, number * SECOND // 25, SECOND // 25)
        assert (tmp_path / "out.nut").stat().st_size > before
    output.finish()


@pytest.mark.parametrize("name", ["out.mkv", "out.m3u8"])
def test_a_file_that_appears_while_the_source_is_awaited_is_left_alone(tmp_path, monkeypatch, name):
    def appear(*arguments):
        (tmp_path / name).write_bytes(b"precious")
        return plan_stream(*arguments)

    monkeypatch.setattr("tests.support.connections.plan_stream", appear)
    with pytest.raises(OutputError, match="exists already"):
        started_output(tmp_path / name)
    assert (tmp_path / name).read_bytes() == b"precious"


def test_time_starts_at_zero_and_keyframes_come_each_second_however_few_frames_are_left(tmp_path):
    output, planes = started_output(tmp_path / "out.mkv")
    for tenths in (70, 74, 81, 85, 90):
        output.write(planes, tenths * SECOND // 10, SECOND // 25)
    output.finish()
    with av.open(str(tmp_path / "out.mkv")) as container:
        frames = [(frame.time, frame.key_frame) for frame in container.decode(video=0)]
    assert frames == [(0, True), (0.4, False), (1.1, True), (1.5, False), (2, True)]


@pytest.mark.skipif(WINDOWS, reason="on Windows, each refused connection takes seconds")
def test_attempts_to_reach_a_lost_server_leave_no_encoder_behind(monkeypatch):
    monkeypatch.setattr("upreel.media.live.backoff.FIRST_PAUSE", 0)
    with socket.create_server(("127.0.0.1", 0)) as server:
        output, planes = started_output(f"tcp://127.0.0.1:{server.getsockname()[1]}", warn=lambda _: None, scale=4)
    us = psutil.Process()
    gc.disable()  # a collection may be hours away
    try:
        threads, objects = us.num_threads(), len(gc.get_objects())
        assert not any([output.write(planes, number * 3600, 3600) for number in range(40)][10:])
        assert us.num_threads() <= threads
        assert len(gc.get_objects()) < objects + 200
    finally:
        gc.enable()


def test_a_bitrate_is_a_ceiling_for_every_second(tmp_path):
    output, planes = started_output(tmp_path / "out.mkv", bitrate=200_000)
    noise = np.random.default_rng(1)
    for number in range(75):
        planes[0][:] = noise.integers(0, 255, planes[0].shape) * (number >= 50)  # an average would save up for this
        output.write(planes, number * SECOND // 25, SECOND // 25)
    output.finish()
    assert 50_000 < 8 * sum(map(len, packets_of(tmp_path / "out.mkv", "video")[50:])) < 2 * 200_000


@needs_ffmpeg
@pytest.mark.skipif(WINDOWS, reason="needs SIGSTOP")
def test_an_rtsp_server_that_takes_nothing_is_lost(tmp_path):
    address, warnings = f"rtsp://127.0.0.1:{free_port()}/door", []
    with Peers(tmp_path) as peers:
        server = peers.ffmpeg("-rtsp_flags", "listen", "-i", address, "-c", "copy", "-f", "null", "-")
        wait_until_listening(server)
        output, planes = started_output(address, warn=warnings.append, read_timeout=Fraction(1), scale=1, crf=0)
        server.send_signal(signal.SIGSTOP)
        noise = np.random.default_rng(1)
        for number in range(20_000):  # 60 MB, which no socket's buffers hold
            planes[0][:] = noise.integers(0, 255, planes[0].shape)
            if not output.write(planes, number * 3600, 3600):
                break
    assert output.lost
    assert "timed out" in warnings[0]
