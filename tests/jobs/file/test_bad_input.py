"""Input that is missing, is no video, is damaged, is too large, or leads elsewhere."""

import socket
import subprocess
import sys
import wave

import numpy as np
import pytest

from tests.support.clips import make_clip, read_frames
from upreel import InputError, UpreelError


def noise(number, size):
    return np.random.default_rng(number).integers(0, 256, (*size[::-1], 3), np.uint8)


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("missing.mp4", None, "no such file"),
        ("empty.mp4", b"", "is empty"),
        ("words.mp4", b"This is no video.\n" * 100, "not a video"),
        ("words.txt", b"This is no video.\n" * 100, "not a video"),
        ("noise.ts", np.random.default_rng(1).bytes(20_000), "not a video|no video"),
        ("words.png", b"This is no picture.\n" * 100, "decoded|not a video"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_video_is_one_line_and_leaves_nothing(tmp_path, upscale, name, content, complaint):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*({complaint})"):
        upscale(tmp_path / name)
    assert {path.name for path in tmp_path.iterdir()} <= {name}


def test_audio_alone_a_folder_and_a_start_past_the_end(tmp_path, upscale):
    with wave.open(str(tmp_path / "in.wav"), "wb") as audio:
        audio.setparams((1, 2, 8000, 0, "NONE", ""))
        audio.writeframes(bytes(8000))
    with pytest.raises(InputError, match="only audio"):
        upscale(tmp_path / "in.wav")
    with pytest.raises(InputError, match="is a folder"):
        upscale(tmp_path)
    with pytest.raises(UpreelError, match="earlier --start"):
        upscale(make_clip(tmp_path / "in.mp4", audio=True), start=60)
    assert not (tmp_path / "out.mkv").exists()


@pytest.mark.parametrize(
    ("name", "codec"), [("in.mp4", "libx264"), ("in.mkv", "libx264"), ("in.avi", "mpeg4"), ("in.ts", "libx264"),
                        ("in.flv", "libx264"), ("in.y4m", "wrapped_avframe")],
)  # fmt: skip
def test_a_cut_file_gives_what_decodes_and_says_what_is_lost(tmp_path, upscale, name, codec):
    options = {"movflags": "faststart"} if name == "in.mp4" else None
    source = make_clip(tmp_path / name, 50, codec=codec, picture=noise, muxer_options=options)
    assert not upscale(source, "whole.mkv")[1].damaged
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 6 // 10 | 1])
    output, report = upscale(source)
    assert report.damaged and 20 < report.frames_out == len(read_frames(output)) < 35
    assert any(" s" in warning and "damaged" in warning for warning in report.warnings)


def test_an_mp4_cut_before_its_index_is_explained(tmp_path, upscale):
    source = make_clip(tmp_path / "in.mp4", picture=noise)
    source.write_bytes(source.read_bytes()[:5000])
    with pytest.raises(InputError, match="index is missing"):
        upscale(source)


@pytest.mark.parametrize("codec", ["libx264", "libx265"])
@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts"])
def test_damage_in_the_middle_is_stepped_over(tmp_path, upscale, name, codec):
    options = {"cluster_time_limit": "200"} if name == "in.mkv" else None
    source = make_clip(tmp_path / name, 50, codec=codec, picture=noise, gop_size=10, muxer_options=options)
    data = bytearray(source.read_bytes())
    data[len(data) // 3 : len(data) // 2] = bytes(len(data) // 2 - len(data) // 3)
    source.write_bytes(data)
    output, report = upscale(source)
    assert report.damaged and report.frames_out > 25
    assert read_frames(output)[-1].time == pytest.approx(49 / 25, abs=0.001)


def test_a_false_duration_is_no_damage(tmp_path, upscale):
    source = make_clip(tmp_path / "in.mkv", picture=noise)
    duration = b"\x44\x89\x88"  # Matroska's Duration, as eight bytes
    head, _, tail = source.read_bytes().partition(duration)
    source.write_bytes(head + duration + np.array(9e6, ">f8").tobytes() + tail[8:])
    _, report = upscale(source)
    assert report.frames_out == 10 and not report.damaged and not report.warnings


def test_frames_beyond_the_memory_are_refused(tmp_path, upscale, monkeypatch):
    monkeypatch.setattr("upreel.jobs.preflight.available_memory", lambda: 1 << 30)
    with pytest.raises(UpreelError, match=r"need about .* GB of memory, and 1\.0 GB are free"):
        upscale(make_clip(tmp_path / "in.mp4", 1), height=9000)


def test_an_encoder_that_refuses_is_told_with_the_size_that_it_was_given(tmp_path, upscale):
    with pytest.raises(UpreelError, match="h263 refuses 130x98 "):
        upscale(make_clip(tmp_path / "in.mp4", 1), "out.3gp", codec="h263", width=130)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_an_encoder_that_runs_out_of_memory_says_so(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 1)
    capped = ["sh", "-c", 'ulimit -v 2000000; exec "$@"', "-", sys.executable, "-m", "upreel", "upscale"]
    flags = ["--size", "10000x7500", "--method", "nearest", "--chroma", "plain", "--workers", "1"]
    said = subprocess.run([*capped, source, *flags], capture_output=True, text=True, check=False).stderr
    assert "memory" in said.partition("\nerror: ")[2] and "0x0" not in said


def test_a_header_with_a_vast_size_is_refused(tmp_path, upscale):
    (tmp_path / "in.y4m").write_bytes(b"YUV4MPEG2 W40000 H16 F25:1 C420\nFRAME\n" + bytes(1000))
    with pytest.raises(InputError, match="beyond the limit"):
        upscale(tmp_path / "in.y4m")


def test_16384_on_a_side_is_within_the_limit(tmp_path, upscale):
    output, _ = upscale(make_clip(tmp_path / "in.mkv", 1, (8192, 8), codec="ffv1"), codec="ffv1")
    assert read_frames(output)[0].width == 16384


PLAYLISTS = {
    "hls": "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n",
    "concat": "ffconcat version 1.0\nfile '{}'\n",
}


@pytest.mark.parametrize("name", ["in.mp4", "in.m3u8"])
@pytest.mark.parametrize("kind", PLAYLISTS)
def test_a_playlist_leads_to_no_file_and_no_address(tmp_path, upscale, monkeypatch, kind, name):
    monkeypatch.chdir(tmp_path)
    make_clip(tmp_path / "private.ts")
    with socket.create_server(("127.0.0.1", 0)) as server:
        for entry in ("private.ts", tmp_path / "private.ts", f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"):
            (tmp_path / name).write_text(PLAYLISTS[kind].format(entry))
            with pytest.raises(InputError, match="is a playlist"):
                upscale(tmp_path / name)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_recording_that_was_never_finished_is_damaged_only_if_it_is_cut(tmp_path, upscale):
    source = make_clip(tmp_path / "in.mkv", picture=noise, muxer_options={"live": "1"})
    assert not upscale(source, "whole.mkv")[1].damaged
    source.write_bytes(source.read_bytes()[:-5000])
    _, report = upscale(source)
    assert report.damaged and "breaks off" in report.warnings[-1]
