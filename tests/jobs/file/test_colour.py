"""Depth, range, tags, siting, HDR and alpha; and every family of pixel format."""

import av
import numpy as np
import pytest

from tests.support.clips import make_clip, read_frames, rgb, scene
from upreel.media.input.source import Source
from upreel.media.pixels import planes_of
from upreel.settings import Settings

HDR10 = {"pix_fmt": "yuv420p10le", "colorspace": 9, "color_primaries": 9, "color_trc": 16, "color_range": 1}
MASTERING = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):max-cll=1000,400"


def tags_of(frame):
    return frame.colorspace, frame.color_primaries, frame.color_trc, frame.color_range


def video_of(path):
    with Source(str(path), Settings()) as source:
        return source.info.video


def assert_shows_the_scene(frame, tolerance=5):
    pixels = rgb(frame)
    assert np.abs(pixels[8:24, 8:24].mean(axis=(0, 1)) - (200, 40, 40)).max() < tolerance
    assert np.abs(pixels[8:24, -24:-8].mean(axis=(0, 1)) - (40, 180, 60)).max() < tolerance


@pytest.mark.parametrize(
    ("size", "tags"), [((720, 480), (6, 6, 1, 1)), ((720, 576), (5, 5, 1, 1)), ((1280, 64), (1, 1, 1, 1))]
)
def test_untagged_video_is_tagged_by_the_size_of_the_source(tmp_path, upscale, size, tags):
    (frame,) = read_frames(upscale(make_clip(tmp_path / "in.mp4", 1, size), "out.mp4")[0])
    assert tags_of(frame) == tags


@pytest.mark.parametrize(("name", "codec"), [("o.mp4", "h264"), ("o.mkv", "ffv1"), ("o.webm", "vp9"), ("o.ts", "hevc")])
def test_full_range_and_tags_are_kept(tmp_path, upscale, name, codec):
    source = make_clip(tmp_path / "in.mp4", 1, colorspace=1, color_primaries=12, color_trc=13, color_range=2)
    (frame,) = read_frames(upscale(source, name, codec=codec)[0])
    assert tags_of(frame) == (1, 12, 13, 2)
    assert_shows_the_scene(frame)


@pytest.fixture(scope="module")
def hdr10(tmp_path_factory):
    options = {"x265-params": f"log-level=none:{MASTERING}", "chroma_sample_location": "topleft"}
    return make_clip(tmp_path_factory.mktemp("hdr") / "in.mkv", 2, codec="libx265", options=options, **HDR10)


@pytest.mark.parametrize(
    ("name", "codec", "becomes"), [("out.mp4", None, "hevc"), ("out.mkv", "h264", "h264"), ("out.webm", None, "av1")]
)
def test_hdr10_is_kept(hdr10, upscale, name, codec, becomes):
    output, report = upscale(hdr10, name, codec=codec)
    before, after = video_of(hdr10), video_of(output)
    assert (after.codec, after.layout.depth, after.siting, after.light_level) == (becomes, 10, "topleft", (1000, 400))
    assert tags_of(read_frames(output)[0]) == (9, 9, 16, 1)
    for field in ("red", "green", "blue", "white", "darkest", "brightest"):
        old, new = (np.array(getattr(each.mastering, field), float) for each in (before, after))
        assert new == pytest.approx(old, abs=1e-4)
    assert not report.warnings


def test_an_encoder_that_loses_depth_or_mastering_data_says_so(hdr10, upscale):
    warnings = " ".join(upscale(hdr10, "out.webm", codec="vp9")[1].warnings)
    assert "10 to 8 bits" in warnings and "mastering" in warnings


@pytest.mark.parametrize("siting", ["left", "center", "topleft"])
def test_chroma_siting_is_kept(tmp_path, upscale, siting):
    source = make_clip(tmp_path / "in.mp4", 1, options={"chroma_sample_location": siting})
    assert video_of(upscale(source, "out.mp4")[0]).siting == siting


def test_siting_is_read_from_formats_that_matroska_refuses(tmp_path):
    (tmp_path / "in.y4m").write_bytes(b"YUV4MPEG2 W8 H8 F25:1 C420paldv\nFRAME\n" + bytes(96))
    assert video_of(tmp_path / "in.y4m").siting == "topleft"


UNUSUAL = [
    ("rawvideo", "yuyv422"), ("rawvideo", "uyvy422"), ("rawvideo", "nv12"), ("rawvideo", "yuv411p"),
    ("rawvideo", "yuv410p"), ("rawvideo", "bgr24"), ("rawvideo", "rgb565le"), ("ffv1", "yuv444p"), ("ffv1", "bgr0"),
    ("mjpeg", "yuvj422p"), ("png", "rgb24"),
]  # fmt: skip


@pytest.mark.parametrize(("codec", "pix_fmt"), UNUSUAL)
def test_unusual_formats_become_an_mp4_that_browsers_play(tmp_path, upscale, codec, pix_fmt):
    output, _ = upscale(make_clip(tmp_path / "in.nut", 1, codec=codec, pix_fmt=pix_fmt), "out.mp4")
    (frame,) = read_frames(output)
    assert frame.format.name in ("yuv420p", "yuvj420p") and video_of(output).codec == "h264"
    assert_shows_the_scene(frame, tolerance=7)


def test_bottom_up_rows(tmp_path, upscale):
    source = make_clip(tmp_path / "in.avi", 1, codec="rawvideo", pix_fmt="bgr24")
    assert_shows_the_scene(read_frames(upscale(source)[0])[0])


def test_a_palette(tmp_path, upscale):
    def indexed(number, size):
        colours, indices = np.unique(scene(number).reshape(-1, 3), axis=0, return_inverse=True)
        palette = np.full((256, 4), 255, np.uint8)
        palette[: len(colours), 1:] = colours
        return av.VideoFrame.from_ndarray((indices.reshape(48, 64).astype(np.uint8), palette), "pal8")

    output, report = upscale(make_clip(tmp_path / "in.mov", 1, codec="png", pix_fmt="pal8", picture=indexed), "out.mp4")
    assert_shows_the_scene(read_frames(output)[0])
    assert not report.warnings


@pytest.mark.parametrize(("pix_fmt", "becomes"), [("gray", "yuvj420p"), ("gray12le", "yuv420p12le")])
def test_grey_keeps_its_levels(tmp_path, upscale, pix_fmt, becomes):
    source = make_clip(tmp_path / "in.mkv", 1, codec="ffv1", pix_fmt=pix_fmt)
    (frame,) = read_frames(upscale(source, "out.mp4")[0])
    assert frame.format.name == becomes
    assert np.abs(rgb(frame)[::2, ::2] - rgb(read_frames(source)[0])).mean() < 3


@pytest.mark.parametrize(("pix_fmt", "becomes"), [("yuv422p10le", "yuv420p10le"), ("gbrp12le", "yuv420p12le")])
def test_deep_sources_keep_their_depth(tmp_path, upscale, pix_fmt, becomes):
    (frame,) = read_frames(upscale(make_clip(tmp_path / "in.mkv", 1, codec="ffv1", pix_fmt=pix_fmt), "out.mp4")[0])
    assert frame.format.name == becomes
    assert_shows_the_scene(frame)


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv411p", "yuva444p10le", "yuv420p16le", "gray", "bgra", "gbrp10le"])
def test_ffv1_is_lossless(tmp_path, upscale, pix_fmt):
    source = make_clip(tmp_path / "in.mkv", 4, codec="ffv1", pix_fmt=pix_fmt)
    output, _ = upscale(source, codec="ffv1", scale=1)
    for before, after in zip(read_frames(source), read_frames(output), strict=True):
        assert after.format.name == pix_fmt
        if pix_fmt == "bgra":
            assert np.array_equal(before.to_ndarray(), after.to_ndarray())
        else:
            assert all(map(np.array_equal, planes_of(before), planes_of(after)))


def half_transparent(number, size):
    opacity = np.full((*size[::-1], 1), 255, np.uint8)
    opacity[size[1] // 2 :] = 0
    return np.dstack([scene(number, size), opacity])


@pytest.mark.parametrize(("name", "codec"), [("out.webm", None), ("out.mov", "prores"), ("out.mkv", "ffv1")])
def test_alpha_is_kept_where_it_can_be(tmp_path, upscale, name, codec):
    source = make_clip(tmp_path / "in.mov", 2, codec="qtrle", pix_fmt="argb", picture=half_transparent)
    output, report = upscale(source, name, codec=codec)
    again, _ = upscale(output, "again.mkv", codec="ffv1", scale=1)  # FFmpeg's own VP9 decoder would not show it
    opacity = read_frames(again)[1].to_ndarray(format="rgba")[..., 3]
    assert opacity[:40].min() > 245 and opacity[56:].max() < 10
    assert not report.warnings
    assert any("alpha" in warning for warning in upscale(output, "flat.mp4")[1].warnings)
