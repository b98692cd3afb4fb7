"""Every kind of sink, read by a real peer."""

import io
import socket
import subprocess

import av
import numpy as np
import pytest

from tests.support.clips import ffmpeg, frame_times, make_clip, needs_ffmpeg
from tests.support.peers import H264, TEST_CARD, decoded, free_port, packet_times, wait_until_listening
from tests.support.systems import WINDOWS

pytestmark = needs_ffmpeg

ffmpeg_serves_rtsp = pytest.mark.skipif(WINDOWS, reason="under Wine, ffmpeg fails as an RTSP server")
REFUSED = "cannot send" if WINDOWS else "connection refused"  # Wine lets a refused connection time out


@pytest.mark.parametrize(
    ("address", "listening"),
    [
        ("udp://127.0.0.1:{}", []),
        ("tcp://127.0.0.1:{}", ["-listen", "1"]),
        ("rtmp://127.0.0.1:{}/live/door", ["-listen", "1"]),
        pytest.param("rtsp://127.0.0.1:{}/door", ["-rtsp_flags", "listen"], marks=ffmpeg_serves_rtsp),
    ],
    ids=["udp", "tcp", "rtmp", "rtsp"],
)
def test_a_server_gets_video_and_audio_and_again_when_it_has_restarted(peers, tmp_path, address, listening):
    address, received = address.format(free_port()), tmp_path / "received.mkv"
    server = peers.ffmpeg(*listening, "-analyzeduration", "500000", "-i", address, "-t", "1", "-c", "copy", received)
    wait_until_listening(server)
    live = peers.live(*TEST_CARD, address)
    live.wait_until(lambda: server.poll() is not None)
    sizes, codec, seconds = decoded(received)
    assert (set(sizes), codec) == ({(128, 96)}, "aac")
    assert seconds == pytest.approx(1, abs=0.2)
    if listening:
        live.wait_until(lambda: "cannot send" in live.messages)
        again = tmp_path / "again.mkv"
        server = peers.ffmpeg(
            *listening, "-analyzeduration", "500000", "-i", address, "-t", "1", "-c", "copy", "-copyinkf", again
        )
        live.wait_until(lambda: server.poll() is not None)
        with av.open(str(again)) as container:
            assert next(container.demux(video=0)).is_keyframe
        assert decoded(again)[1:] == ("aac", pytest.approx(1, abs=0.2))
        assert live.interrupt() == 130
        assert live.report["sink_reconnects"] >= 1


def test_a_server_that_is_not_there_is_an_error_without_the_password(peers):
    live = peers.live(*TEST_CARD, f"rtmp://me:s3cret@127.0.0.1:{free_port()}/live/door", "--debug")
    assert live.end() == 1
    assert REFUSED in live.messages
    assert "s3cret" not in live.messages


def test_a_server_that_stays_away_is_given_up_after_the_allowed_attempts(peers):
    with socket.create_server(("127.0.0.1", 0)) as server:
        live = peers.live(*TEST_CARD, f"tcp://127.0.0.1:{server.getsockname()[1]}", "--max-reconnects", "2")
        server.settimeout(90)
        with server.accept()[0] as client:
            client.recv(1)
    assert live.end() == 1
    assert "trying again" in live.messages
    assert REFUSED in live.messages.splitlines()[-1]


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_the_report_stays_out_of_video_on_standard_output(peers, tmp_path, name):
    with (tmp_path / "out.ts").open("wb") as output:
        live = peers.live(*TEST_CARD, name, "--duration", "0.2", stdout=output)
    assert live.end() == 0, live.messages
    assert b"frames_out" not in (tmp_path / "out.ts").read_bytes()
    assert len(decoded(tmp_path / "out.ts")[0]) == live.report["frames_out"]


def test_an_hls_folder_is_made_and_closed(peers, tmp_path):
    live = peers.live(*TEST_CARD, f"{tmp_path}/100%/", "--duration", "2.5")
    assert live.end() == 0, live.messages
    playlist = tmp_path / "100%/index.m3u8"
    assert playlist.read_text().count("#EXTINF") == 2
    assert len(decoded(playlist)[0]) == live.report["frames_out"]


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_a_recording_plays_after_sigkill_and_is_not_overwritten(peers, tmp_path, name):
    recording = tmp_path / name
    live = peers.live(*TEST_CARD, recording)
    live.wait_until(lambda: len(packet_times(recording)) >= 20)
    live.kill()
    sizes, _, seconds = decoded(recording)
    assert len(sizes) >= 20
    assert seconds > 0.5
    again = peers.live(*TEST_CARD, recording)
    assert again.end() != 0
    assert "--overwrite" in again.messages
    assert decoded(recording)[0] == sizes


@pytest.mark.parametrize("container", ["yuv4mpegpipe", "nut", "mpegts"])
def test_standard_output_gives_each_frame_before_the_next_goes_in(peers, container):
    live = peers.live("-", "-", "--format", container, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
    live.process.stdin.write(b"YUV4MPEG2 W64 H48 F25:1 Ip A1:1 C420mpeg2\n")
    output = b""
    for level in (50, 100, 150):
        live.process.stdin.write(b"FRAME\n" + bytes([level]) * (64 * 48 * 3 // 2))
        while not shows(output, level):
            more = live.process.stdout.read(1 << 16)
            assert more, live.messages
            output += more
    live.process.stdout.close()
    live.process.stdin.write(b"FRAME\n" + bytes(64 * 48 * 3 // 2))
    assert live.end() == 1
    assert "the reader of the pipe went away" in live.messages


def shows(stream, level):
    try:
        with av.open(io.BytesIO(stream), format="mpegts" if stream.startswith(b"G") else None) as container:
            return any(abs(int(frame.to_ndarray()[0, 0]) - level) < 3 for frame in container.decode(video=0))
    except (av.FFmpegError, IndexError):
        return False


def test_a_sink_that_stalls_does_not_hold_up_ctrl_c(peers):
    live = peers.live(
        "testsrc2=size=320x240", "-", "--input-format", "lavfi", "--format", "nut", stdout=subprocess.PIPE
    )
    live.process.stdout.read(4096)
    assert live.interrupt() == 130
    assert "takes no more data" in live.messages


@pytest.mark.parametrize(("codec", "name"), [("aac", "out.mp4"), ("pcm_alaw", "out.ts")], ids=["copied", "converted"])
def test_a_file_is_played_at_its_pace_with_its_audio_in_step(peers, tmp_path, codec, name):
    flash = "color=black:64x48:25:1.6,negate=enable='gte(t,0.8)'[out0];aevalsrc='gte(t,0.8)*sin(3000*t)':d=1.6[out1]"
    ffmpeg("-f", "lavfi", "-i", flash, *H264, "-c:a", codec, tmp_path / "in.mov")
    live = peers.live(tmp_path / "in.mov", tmp_path / name)
    assert live.end() == 0
    assert (live.report["frames_in"], live.report["frames_dropped_at_start"]) == (40, 0)
    assert live.report["seconds"] > 1.5
    with av.open(str(tmp_path / name)) as container:
        frames = list(container.decode())
    pictures = [frame for frame in frames if isinstance(frame, av.VideoFrame)]
    assert [frame.to_ndarray()[0, 0] > 128 for frame in pictures] == [
        f.time > pictures[0].time + 0.79 for f in pictures
    ]
    audio = next(f for f in frames if isinstance(f, av.AudioFrame) and np.abs(f.to_ndarray()).max() > 0.3)
    beep = audio.time + np.argmax(np.abs(audio.to_ndarray()[0]) > 0.3) / audio.sample_rate
    assert beep - pictures[0].time == pytest.approx(0.8, abs=0.005)


@pytest.mark.parametrize(("fps", "rate"), [("2.5x", 25), ("5", 5)])
def test_fps_gives_even_times_and_the_same_length(peers, tmp_path, fps, rate):
    live = peers.live(make_clip(tmp_path / "in.mkv", 12, rate=10), tmp_path / "out.mp4", "--fps", fps)
    assert live.end() == 0
    assert [live.report[f"frames_{count}"] for count in ("in", "out", "dropped")] == [12, 1.2 * rate, 0]
    assert frame_times(tmp_path / "out.mp4") == pytest.approx(np.arange(1.2 * rate) / rate, abs=1e-4)
