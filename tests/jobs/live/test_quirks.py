"""Cameras that misbehave, through the command."""

import io
import signal
import time

import numpy as np
import pytest
from PIL import Image

from tests.support.peers import decoded, in_step, packet_times, rises, wait_for_more
from tests.support.quirky_camera import RATE, QuirkyCamera, frame_numbers
from tests.support.web import serving


@pytest.mark.parametrize(("audio", "name"), [("AAC", "out.mp4"), ("PCMU", "out.mkv")])
def test_audio_that_is_announced_comes_late_and_stops_again(peers, tmp_path, audio, name):
    camera, recording = peers.enter_context(QuirkyCamera(audio, sends_audio=False)), tmp_path / name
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


def test_audio_is_anchored_again_whichever_clock_steps(peers, tmp_path):
    camera, recording = peers.enter_context(QuirkyCamera(reported_audio_lead=50 * 3600)), tmp_path / "out.mkv"
    live = peers.live(camera.address, recording)
    for count, (kind, step) in enumerate([("audio", 30), ("audio", -30), ("video", 30), ("video", -30), ("video", 0)]):
        live.wait_until(lambda count=count: live.messages.count("anchored to the video again") > count)
        camera.steps[kind] += step
    live.end(signal.SIGINT)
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
    live.end(signal.SIGINT)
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
