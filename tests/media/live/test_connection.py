"""A live source is decoded as a file is, and is given up when it goes silent."""

import contextlib
import itertools
import socketserver
import time
from fractions import Fraction

import numpy as np
import pytest

from tests.support.clips import ffmpeg, make_clip, needs_ffmpeg, scene
from tests.support.connections import connect, count_frames
from tests.support.peers import H264
from tests.support.quirky_camera import QuirkyCamera, _Session
from tests.support.web import running
from upreel.media.live.failures import SourceLost


def first_frame(path):
    with connect(path) as connection:
        return next(connection.read()).frame


def test_a_crop_on_the_left_is_exact(tmp_path):
    frame = first_frame(make_clip(tmp_path / "in.mkv", 2, options={"x264-params": "crop-rect=4,0,0,8"}))
    assert (frame.width, frame.height) == (60, 40)


def test_vp9_keeps_its_alpha(tmp_path):
    def translucent(number, size):
        return np.dstack([scene(number, size), np.full(size[::-1], 100, np.uint8)])

    frame = first_frame(make_clip(tmp_path / "in.webm", 2, codec="libvpx-vp9", pix_fmt="yuva420p", picture=translucent))
    assert abs(frame.to_ndarray(format="rgba")[..., 3].mean() - 100) < 2


def test_a_timeout_that_brings_out_the_last_frame_is_not_waited_for_again(monkeypatch):
    send_frame, sent = _Session.send_frame, itertools.count(1)
    monkeypatch.setattr(_Session, "send_frame", lambda *frame: next(sent) <= 10 and send_frame(*frame))
    with QuirkyCamera(audio=None) as camera, connect(camera.address, read_timeout=Fraction(1)) as connection:
        reading = connection.read()
        assert len(list(itertools.islice(reading, 10))) == 10  # FFmpeg holds the last until its read fails
        camera.away = True  # another read would find the end
        with pytest.raises(SourceLost, match="no video for 1 s"):
            next(reading)


@needs_ffmpeg
def test_video_that_goes_on_in_another_codec_takes_a_new_connection():
    card = ["-f", "lavfi", "-i", "color=size=64x48:d=3"]
    first, second = (ffmpeg(*card, *codec, "-f", "mpegts", "-") for codec in (["-c:v", "mpeg2video"], H264))

    class Sender(socketserver.BaseRequestHandler):
        def handle(self):
            with contextlib.suppress(OSError):
                self.request.sendall(first)
                for _ in range(300):
                    self.request.sendall(second)
                    time.sleep(0.1)

    with (
        running(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Sender)) as port,
        pytest.raises(SourceLost, match="cannot be decoded"),
    ):
        count_frames(f"tcp://127.0.0.1:{port}", read_timeout=Fraction(2))
