"""Every kind of source, from a real peer, through the command."""

import functools
import http.server
import signal
import socket
import subprocess
import sys
import threading

import pytest

from tests.support.clips import ffmpeg, needs_ffmpeg
from tests.support.peers import H264, decoded, free_port, in_step, packet_times, rises, wait_for_more
from tests.support.waiting import wait_for

pytestmark = needs_ffmpeg
DOUBLED = (128, 96)
UNBUFFERED = ["-pes_payload_size", "0", "-flush_packets", "1"]  # or a kill takes the last frames' audio along


@pytest.mark.parametrize(
    ("address", "sender", "name", "audio"),
    [
        ("udp://127.0.0.1:{}", [*H264, "-c:a", "aac", "-f", "mpegts", *UNBUFFERED], "out.mp4", "aac"),
        ("tcp://127.0.0.1:{}", [*H264, "-c:a", "mp2", "-f", "mpegts", "-listen", "1"], "out.flv", "aac"),
        ("rtmp://127.0.0.1:{}/live/door", [*H264, "-c:a", "aac", "-f", "flv", "-listen", "1"], "out.ts", "aac"),
        ("http://127.0.0.1:{}/video", ["-an", "-f", "mpjpeg", "-listen", "1"], "out.mkv", None),
    ],
    ids=["udp", "tcp", "rtmp", "mjpeg"],
)
def test_a_network_source_is_killed_and_comes_back_at_another_size(peers, tmp_path, address, sender, name, audio):
    address, recording = address.format(free_port()), tmp_path / name
    live = peers.live(address, recording)
    for size in ("64x48", "96x40"):
        camera = peers.camera(*sender, address, size=size)
        wait_for_more(live, recording, 25)
        camera.kill()
        camera.wait()
    assert live.interrupt() == 130
    sizes, codec, _ = decoded(recording)
    video = packet_times(recording)
    assert sizes == [DOUBLED] * live.report["frames_out"]
    assert rises(video)
    assert codec == audio
    assert live.report["reconnects"] >= 1 or address.startswith("udp")
    if audio:
        agreements = in_step(recording)
        assert rises(packet_times(recording, "audio"))
        assert len(agreements) > len(video) / 2
        assert sum(agreements) >= len(agreements) - 3  # a decoder starts from silence


@pytest.mark.parametrize(
    ("transport", "name", "audio"),
    [("tcp", "out.ts", "aac"), ("udp", "out.mov", "pcm_mulaw"), ("tcp", "out.mkv", "pcm_mulaw")],
)
def test_an_rtsp_camera_goes_silent_and_is_reopened(peers, tmp_path, transport, name, audio):
    port, recording = free_port(), tmp_path / name
    camera = peers.rtsp_camera(port, credentials="admin:s3cret")
    address = f"rtsp://admin:s3cret@127.0.0.1:{port}/camera"
    live = peers.live(address, recording, "--rtsp-transport", transport, "--read-timeout", "1")
    wait_for_more(live, recording)
    camera.send_signal(signal.SIGSTOP)
    live.wait_until(lambda: "no video for 1 s" in live.messages)
    camera.send_signal(signal.SIGCONT)
    wait_for_more(live, recording, 45)
    camera.send_signal(signal.SIGSTOP)
    live.process.terminate()
    assert live.end() == 130
    sizes, codec, _ = decoded(recording)
    assert (sizes, codec) == ([DOUBLED] * live.report["frames_out"], audio)
    assert live.report["reconnects"] >= 1
    assert rises(packet_times(recording))
    assert packet_times(recording, "audio")[-1] == pytest.approx(packet_times(recording)[-1], abs=0.7)
    assert "s3cret" not in live.messages
    assert b"s3cret" not in recording.read_bytes()


def test_a_refused_password_or_a_wrong_path_fails_at_once_without_showing_the_password(peers, tmp_path):
    port = free_port()
    peers.rtsp_camera(port, credentials="admin:s3cret")
    for password, path, cause in (("wr0ng", "camera", "access is refused"), ("s3cret", "elsewhere", "404")):
        live = peers.live(f"rtsp://admin:{password}@127.0.0.1:{port}/{path}", tmp_path / "out.mkv", "--debug")
        assert live.end() == 1
        assert cause in live.messages.splitlines()[-1]
        assert password not in live.messages
    assert not (tmp_path / "out.mkv").exists()


def test_a_server_that_never_answers_is_given_up_after_the_allowed_attempts(peers, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"rtsp://127.0.0.1:{mute.getsockname()[1]}/camera"
        live = peers.live(address, tmp_path / "out.mkv", "--open-timeout", "0.3", "--max-reconnects", "2")
        assert live.end() == 1
        mute.setblocking(False)
        for _ in range(3):
            mute.accept()[0].close()
        with pytest.raises(BlockingIOError):
            mute.accept()
    assert "no answer in 0.3 s" in live.messages.splitlines()[-1]


def test_hls_is_played_at_its_pace_and_ends_when_its_playlist_does(peers, tmp_path):
    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    recording = tmp_path / "out.ts"
    playlist = "-hls_time", "0.8", "-hls_flags", "temp_file", tmp_path / "in.m3u8"
    camera = peers.camera("-stdin", *H264, "-c:a", "aac", *playlist, stdin=subprocess.PIPE)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Quiet, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        peers.callback(server.shutdown)
        wait_for((tmp_path / "in.m3u8").exists)
        live = peers.live(f"http://127.0.0.1:{server.server_port}/in.m3u8", recording)
        wait_for_more(live, recording, 30)
        camera.communicate(b"q")  # Windows has no signal after which ffmpeg closes its playlist
        assert live.end() == 0
    assert rises(packet_times(recording))
    assert live.report["frames_dropped"] - live.report["frames_dropped_at_start"] < live.report["frames_out"]


@pytest.mark.parametrize(
    "sender",
    [["-an", "-f", "yuv4mpegpipe"], [*H264, "-f", "mpegts"], ["-c:v", "rawvideo", "-c:a", "pcm_s16le", "-f", "nut"]],
    ids=["y4m", "ts", "nut"],
)
def test_the_end_of_standard_input_is_a_clean_end(peers, tmp_path, sender):
    camera = peers.camera(*sender, "-", stdout=subprocess.PIPE)
    live = peers.live("-", tmp_path / "out.mp4", stdin=camera.stdout)
    wait_for_more(live, tmp_path / "out.mp4")
    camera.terminate()
    assert live.end() == 0
    report = live.report
    assert decoded(tmp_path / "out.mp4")[0] == [DOUBLED] * report["frames_out"]
    assert report["frames_in"] == report["frames_out"] + report["frames_dropped"]


def test_the_device_path_and_duration(peers, tmp_path):
    live = peers.live("testsrc2=size=64x48:rate=20", tmp_path / "out.mkv", "--input-format", "lavfi", "--duration", "1")
    assert live.end() == 0
    assert live.report["frames_in"] >= 20
    assert 0.5 < packet_times(tmp_path / "out.mkv")[-1] < 1 < live.report["seconds"]


def test_a_missing_device_fails_at_once_with_the_cause(peers, tmp_path):
    device, driver, cause = {
        "linux": (tmp_path / "video9", "v4l2", "no such file or directory"),
        "win32": ("video=No Such Camera", "dshow", ""),
        "darwin": ("99", "avfoundation", ""),
    }[sys.platform]
    live = peers.live(device, tmp_path / "out.mkv", "--input-format", driver)
    assert live.end() == 1
    assert f"cannot read the device ({cause}" in live.messages


def test_lost_packets_do_not_end_a_recording(peers, tmp_path):
    source = tmp_path / "in.ts"
    ffmpeg("-f", "lavfi", "-i", "testsrc2=64x48:d=1.5[out0];sine=d=1.5[out1]", *H264, "-c:a", "aac", source)
    whole = source.read_bytes()
    packets = [whole[at : at + 188] for at in range(0, len(whole), 188)]
    source.write_bytes(b"".join(packet for number, packet in enumerate(packets) if number < 60 or number % 9))
    live = peers.live(source, tmp_path / "out.mp4")
    assert live.end() == 0, live.messages
    assert packet_times(tmp_path / "out.mp4")[-1] > 1
    assert decoded(tmp_path / "out.mp4")[2] > 0.5


def test_a_device_that_blocks_in_its_driver_meets_the_deadline(peers, tmp_path):
    stuck = "color=size=64x48,setpts='N*200/TB',realtime=limit=1000"
    live = peers.live(
        stuck, tmp_path / "out.mkv", "--input-format", "lavfi", "--open-timeout", "1", "--read-timeout", "1"
    )
    assert live.end() == 1
    assert "the device sends no frames" in live.messages
