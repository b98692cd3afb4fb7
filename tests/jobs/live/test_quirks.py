"""Cameras that misbehave, through the command."""

import contextlib
import io
import socketserver
import threading
import time

import av
import numpy as np
import pytest
from PIL import Image

from tests.support.clips import ffmpeg, needs_ffmpeg
from tests.support.peers import H264, decoded, in_step, packet_times, rises, wait_for_more
from tests.support.quirky_camera import RATE, QuirkyCamera, frame_numbers
from tests.support.web import running, serving

FLV_AUDIO, FLV_VIDEO = 8, 9


def test_audio_that_is_announced_comes_late_and_stops_again(peers, tmp_path):
    camera, recording = peers.enter_context(QuirkyCamera("AAC", sends_audio=False)), tmp_path / "out.mp4"
    live = peers.live(camera.address, recording)
    live.wait_until(lambda: "announces audio, but sends none" in live.messages and packet_times(recording))
    camera.sends_audio = True
    wait_for_more(live, recording, 50)
    camera.sends_audio, heard_until = False, packet_times(recording)[-1]
    live.wait_until(lambda: "has stopped sending audio" in live.messages)
    wait_for_more(live, recording, 15)
    live.process.kill()
    live.end()
    assert sum(in_step(recording, heard_until - 0.8)[:12]) >= 8
    assert decoded(recording)[2] == pytest.approx(packet_times(recording)[-1], abs=0.8)


@needs_ffmpeg
def test_audio_that_flv_announces_joins_in_on_a_new_connection(peers, tmp_path):
    whole, recording = tmp_path / "whole.flv", tmp_path / "out.mp4"
    ffmpeg("-f", "lavfi", "-i", "color=size=64x48:d=60[out0];sine=d=60:r=8000[out1]", *H264, "-c:a", "aac", whole)
    data, tags, at = whole.read_bytes(), [], 13
    while at < len(data):
        tags.append(data[at : (at := at + 15 + int.from_bytes(data[at + 1 : at + 4]))])
    has_begun = threading.Event()

    class Camera(socketserver.BaseRequestHandler):
        def handle(self):
            with contextlib.suppress(OSError):
                self.request.sendall(data[:13])
                for tag in tags:
                    time.sleep(0.04 * (tag[0] == FLV_VIDEO))
                    if tag[0] != FLV_AUDIO or has_begun.is_set():
                        self.request.sendall(tag)

    port = peers.enter_context(running(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Camera)))
    live = peers.live(f"tcp://127.0.0.1:{port}", recording)
    live.wait_until(lambda: "announces audio, but sends none" in live.messages)
    has_begun.set()
    live.wait_until(lambda: "audio has begun" in live.messages)
    wait_for_more(live, recording, 25)
    live.interrupt()
    with av.open(str(recording)) as container:
        levels = [np.abs(frame.to_ndarray()).max() for frame in container.decode(audio=0)]
    assert levels[5] == 0 < 0.05 < levels[-5]


@needs_ffmpeg
def test_side_data_that_begins_late_is_warned_of(peers, tmp_path):
    for name, options in (("flat.h264", []), ("3d.h264", ["-x264-params", "frame-packing=3"])):
        ffmpeg("-f", "lavfi", "-i", "color=size=64x48:d=0.2", *H264, *options, tmp_path / name)
    (tmp_path / "in.h264").write_bytes((tmp_path / "flat.h264").read_bytes() + (tmp_path / "3d.h264").read_bytes())
    live = peers.live(tmp_path / "in.h264", tmp_path / "out.mkv")
    assert live.end() == 0
    assert live.messages.count("warning: the stereo 3D flag is lost") == 1


def test_audio_is_anchored_again_whichever_clock_steps(peers, tmp_path):
    camera, recording = peers.enter_context(QuirkyCamera(reported_audio_lead=50 * 3600)), tmp_path / "out.mkv"
    live = peers.live(camera.address, recording)
    wait_for_more(live, recording)
    for count, (kind, step) in enumerate([("audio", 30), ("audio", -30), ("video", 30), ("video", -30), ("video", 0)]):
        live.wait_until(lambda count=count: live.messages.count("anchored to the video again") > count)
        camera.steps[kind] += step
    live.interrupt()
    assert np.mean(in_step(recording)) > 0.8  # the order of arrival places it to within half a frame
    assert decoded(recording)[2] == pytest.approx(packet_times(recording)[-1], abs=0.2)
    assert "stopped sending audio" not in live.messages


def test_a_reboot_with_a_401_leaves_a_gap_of_its_length(peers, tmp_path):
    password = "p#ss/w?r@d [1]%"
    camera = peers.enter_context(QuirkyCamera(password=password, first_stamp=2**32 - 45_000, sends_audio=False))
    recording = tmp_path / "out.mkv"
    live = peers.live(camera.address.replace("//", f"//admin:{password}@"), recording)
    wait_for_more(live, recording)
    camera.away = True
    time.sleep(1.5)
    camera.refusals, camera.away = 1, False
    live.wait_until(lambda: "access is refused" in live.messages)
    wait_for_more(live, recording, 40)
    live.interrupt()
    (first_time, first), *_, (last_time, last) = frame_numbers(recording)
    assert last_time - first_time == pytest.approx((last - first) / RATE, abs=0.4)
    assert rises(packet_times(recording))
    assert "w?r" not in live.messages


def test_a_camera_that_offers_only_udp_gets_udp(peers, tmp_path):
    camera = peers.enter_context(QuirkyCamera(transports=["udp"]))
    live = peers.live(camera.address, tmp_path / "out.mkv", "--duration", "0.3")
    assert live.end() == 0, live.messages
    assert any("only over UDP" in note for note in live.report["notes"])
    assert live.report["frames_out"]


@pytest.mark.parametrize("name", ["snapshot.jpg", "snapshot.cgi"])
def test_a_still_image_is_no_stream(peers, tmp_path, name):
    image = io.BytesIO()
    Image.new("RGB", (64, 48)).save(image, "JPEG")
    (tmp_path / name).write_bytes(image.getvalue())
    live = peers.live(f"http://127.0.0.1:{peers.enter_context(serving(tmp_path))}/{name}", tmp_path / "out.mkv")
    assert live.end() == 1
    assert "is a still image, not a stream" in live.messages
    assert not (tmp_path / "out.mkv").exists()
