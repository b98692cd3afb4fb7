"""Containers, encoders and their options, and the rules for the output's name."""

import contextlib
import os
import sys

import av
import numpy as np
import pytest
from PIL import Image, ImageSequence

from tests.support.clips import frame_times, make_clip, read_frames, rgb, scene
from upreel import OutputError, SettingsError
from upreel.jobs.lock import output_lock


@pytest.fixture
def source(tmp_path):
    return make_clip(tmp_path / "in.mp4", 6, audio=True)


@pytest.mark.parametrize(
    ("name", "codec", "becomes"),
    [
        ("out.MP4", None, "h264"), ("out.mp4", "hevc", "hevc"), ("out.mp4", "av1", "av1"), ("out.mp4", "vp9", "vp9"),
        ("out.mov", "prores", "prores"), ("out.mkv", "ffv1", "ffv1"), ("out.webm", None, "vp9"),
        ("out.ts", None, "h264"), ("out.y4m", None, "rawvideo"), ("out.avi", "utvideo", "utvideo"),
        ("out.mkv", "mpeg4", "mpeg4"), ("out.ts", "mpeg2video", "mpeg2video"), ("out.mov", "mjpeg", "mjpeg"),
        ("out.nut", "rawvideo", "rawvideo"), ("out.flv", None, "h264"), ("out.mpg", None, "mpeg1video"),
    ],
)  # fmt: skip
def test_containers_and_encoders(source, upscale, name, codec, becomes):
    output, _ = upscale(source, name, codec=codec)
    with av.open(output) as container:
        assert container.streams.video[0].codec_context.codec.canonical_name == becomes
    times = frame_times(output)
    assert [time - times[0] for time in times] == pytest.approx([number / 25 for number in range(6)], abs=0.001)
    for number, frame in enumerate(read_frames(output)):
        assert abs(rgb(frame)[::2, ::2] - scene(number)).mean() < 7


def test_mp4_starts_fast_and_suits_apple(source, upscale):
    data = upscale(source, "out.mp4", codec="hevc")[0].read_bytes()
    assert 0 < data.find(b"moov") < data.find(b"hvc1") < data.find(b"mdat")


def test_settings_reach_the_encoder(source, upscale):
    options = {"x264-params": "keyint=3", "trellis": "2"}
    data = upscale(source, preset=None, encoder_option=options)[0].read_bytes()
    assert all(word in data for word in (b"crf=18.0", b"subme=7", b"keyint=3 ", b"trellis=2", b"sliced_threads=0"))


@pytest.mark.parametrize(
    ("name", "options", "complaint"),
    [
        ("out.mp4", {"encoder_option": {"tuen": "film"}}, "did you mean 'tune'"),
        ("out.mp4", {"encoder_option": {"trellis": "lots"}}, "trellis=lots"),
        ("out.mp4", {"encoder_option": {"x264-params": "kyeint=3"}}, "kyeint"),
        ("out.mp4", {"codec": "hevc", "encoder_option": {"x265-params": "kyeint=3"}}, "kyeint"),
        ("out.mp4", {"codec": "av1", "encoder_option": {"svtav1-params": "kyeint=3"}}, "kyeint"),
        ("out.mp4", {"codec": "libx246"}, "did you mean 'libx26"),
        ("out.mp4", {"codec": "aac"}, "no video encoder"),
        ("out.mp4", {"preset": "quick"}, "no preset"),
        ("out.mp4", {"crf": 60}, "0 to 51"),
        ("out.mp4", {"pix_fmt": "rgb24"}, "cannot write rgb24"),
        ("out.mp4", {"pix_fmt": "yuv"}, "not a pixel format"),
        ("out.mp4", {"codec": "prores"}, "MP4 cannot hold prores"),
        ("out.webm", {"codec": "h264"}, "WebM cannot hold h264"),
        ("out.mp4", {"format": "matroksa"}, "did you mean 'matroska'"),
        ("out.xyz", {}, "names no container"),
        ("out", {}, "names no container"),
        ("out.mp3", {}, "not a single file of video"),
        ("out.m3u8", {}, "not a single file of video"),
        ("out.png", {}, "one image cannot hold a video"),
        ("out.mp4", {"height": 30000}, "beyond the limit"),
    ],
)
def test_an_impossible_option_is_one_line_and_leaves_nothing(source, upscale, capfd, name, options, complaint):
    with pytest.raises(SettingsError, match=complaint) as caught:
        upscale(source, name, **options)
    assert "\n" not in str(caught.value) and not capfd.readouterr().err
    assert list(source.parent.iterdir()) == [source]


@pytest.mark.parametrize(
    "name", ["видео 映像.mp4", "a:b.mp4", "100%d [x].mp4", "-dash.mp4", "pipe:1.mp4", "x" * 250 + ".mp4"]
)
def test_any_path_works(source, upscale, tmp_path, monkeypatch, name):
    if os.name == "nt" and (":" in name or len(name) > 200):
        pytest.skip("Windows has no colon in a name, and paths of 260 characters unless it is told otherwise")
    folder = "50% out" if os.name == "nt" else "50% o:ut"
    monkeypatch.chdir(tmp_path)
    source.rename(name)
    (tmp_path / folder).mkdir()
    assert len(read_frames(upscale(name, f"{folder}/{name}")[0])) == 6


def test_an_existing_file_is_replaced_only_when_asked(source, upscale, tmp_path):
    (tmp_path / "out.mkv").write_bytes(b"precious")
    with pytest.raises(OutputError, match="--overwrite"):
        upscale(source)
    with pytest.raises(SettingsError):
        upscale(source, overwrite=True, encoder_option={"tune": "flim"})
    assert (tmp_path / "out.mkv").read_bytes() == b"precious"
    assert len(read_frames(upscale(source, overwrite=True)[0])) == 6
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.mp4", "out.mkv"]


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_the_input_is_never_replaced(source, upscale, tmp_path, link):
    before = source.read_bytes()
    if link:
        with contextlib.suppress(OSError):
            link(source, tmp_path / "other.mp4")
        if not (tmp_path / "other.mp4").exists():
            pytest.skip("this system or user cannot make such a link")
    with pytest.raises(SettingsError, match="is the input"):
        upscale(source, "other.mp4" if link else "./in.mp4", overwrite=True)
    assert source.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "complaint"), [("no/out.mp4", "no folder"), (".", "is a folder"), ("in.mp4/x.mp4", "folder")]
)
def test_an_unwritable_output(source, upscale, name, complaint):
    with pytest.raises(OutputError, match=complaint):
        upscale(source, name)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a device that is always full")
@pytest.mark.parametrize("format", ["mp4", "matroska", "mpegts"])
def test_a_full_device_is_noticed_even_in_the_last_write(source, upscale, format):
    with pytest.raises(OutputError, match="the disk is full"):
        upscale(source, "/dev/full", format=format)


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.ts"])
@pytest.mark.parametrize("short", [20, 600])
def test_a_disk_that_fills_while_the_index_or_the_tag_is_written_leaves_nothing(source, upscale, name, short):
    resource = pytest.importorskip("resource")
    whole, _ = upscale(source, name)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (whole.stat().st_size - short, limits[1]))
    whole.unlink()
    try:
        with pytest.raises(OutputError, match="larger than this disk allows"):
            upscale(source, name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(source.parent.iterdir()) == [source]


def test_two_jobs_cannot_share_an_output(source, upscale, tmp_path):
    partial = tmp_path / ".out.mkv.partial"
    partial.write_bytes(b"the other job's")
    with output_lock(tmp_path / "out.mkv"), pytest.raises(OutputError, match="another upreel"):
        upscale(source)
    assert partial.exists()
    upscale(source)
    assert not partial.exists()


@pytest.mark.parametrize("extension", ["3gp", "wmv", "ogv", "ogg", "mpg"])
def test_old_containers_can_be_written_as_well_as_read(source, upscale, extension):
    output, _ = upscale(source, f"out.{extension}")
    with av.open(output) as container:
        assert len(container.streams.audio) == 1
    times = frame_times(output)
    assert [time - times[0] for time in times] == pytest.approx([number / 25 for number in range(6)], abs=0.001)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a folder in which not even root can make a file")
def test_a_folder_that_takes_no_file_is_not_mistaken_for_a_lock(source, upscale):
    with pytest.raises(OutputError, match="cannot write in its folder"):
        upscale(source, "/proc/out.mkv")


def test_a_gif_keeps_its_colours_transparency_and_delays(tmp_path, upscale):
    pictures = [np.dstack([scene(4 * number), np.full((48, 64), 255, np.uint8)]) for number in range(3)]
    for number, pixels in enumerate(pictures):
        pixels[:8, 8 * number : 8 * number + 8] = 0
    first, *rest = map(Image.fromarray, pictures)
    first.save(tmp_path / "in.gif", save_all=True, append_images=rest, duration=[50, 200, 120], disposal=2)
    output, report = upscale(tmp_path / "in.gif", "out.gif", method="nearest")
    assert not report.warnings
    with Image.open(tmp_path / "in.gif") as before, Image.open(output) as after:
        for old, new in zip(ImageSequence.Iterator(before), ImageSequence.Iterator(after), strict=True):
            wanted, found = (np.asarray(each.convert("RGBA").convert("RGBa"), int) for each in (old, new))
            assert np.abs(found[::2, ::2] - wanted).mean() < 1 and new.info["duration"] == old.info["duration"]
