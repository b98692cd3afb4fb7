"""Display aspect, orientation, odd sizes, and sizes that change."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from tests.support.clips import make_clip, read_frames, rgb, scene, shape_of


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("out.mp4", {}, (128, 96, Fraction(3, 2))),
        ("out.mkv", {}, (128, 96, Fraction(3, 2))),
        ("out.mov", {"codec": "prores"}, (128, 96, Fraction(3, 2))),
        ("out.mkv", {"codec": "ffv1"}, (192, 96, 1)),
        ("out.webm", {}, (192, 96, 1)),
        ("out.y4m", {}, (192, 96, 1)),
        ("out.mp4", {"height": 120}, (240, 120, 1)),
        ("out.mp4", {"size": "200x200"}, (200, 100, 1)),
    ],
)
def test_anamorphic_video_keeps_its_display_aspect(tmp_path, upscale, name, options, expected):
    source = make_clip(tmp_path / "in.mp4", 2, sample_aspect_ratio=Fraction(3, 2))
    assert shape_of(upscale(source, name, **options)[0]) == expected


@pytest.mark.parametrize(("degrees", "mirrored"), list(itertools.product([0, 90, 180, 270], [False, True])))
def test_rotation_and_mirroring_apply_once(tmp_path, upscale, degrees, mirrored):
    def turn(_, video):
        video.set_display_rotation(degrees, hflip=mirrored)

    (frame,) = read_frames(upscale(make_clip(tmp_path / "in.mp4", 1, prepare=turn), "out.mp4")[0])
    expected = np.rot90(scene(0), degrees // 90)[:, :: -1 if mirrored else 1]
    assert "DISPLAYMATRIX" not in frame.side_data
    assert np.abs(rgb(frame)[::2, ::2] - expected).mean() < 6


def test_a_portrait_clip_is_measured_as_displayed(tmp_path, upscale):
    def turn(_, video):
        video.set_display_rotation(90)

    source = make_clip(tmp_path / "in.mp4", 1, prepare=turn, pix_fmt="yuv422p", sample_aspect_ratio=Fraction(2))
    assert shape_of(upscale(source, "a.mp4", height=256)[0]) == (96, 256, 1)
    assert shape_of(upscale(source, "b.mkv")[0]) == (96, 128, Fraction(1, 2))


@pytest.mark.parametrize(
    ("size", "scale", "expected"), [((33, 25), 1.5, (50, 38)), ((1, 1), 3, (4, 4)), ((17, 9), 1, (18, 10))]
)
def test_odd_sizes_round_to_what_the_encoder_takes(tmp_path, upscale, size, scale, expected):
    def grey(_, size):
        return np.full((size[1], size[0], 3), 120, np.uint8)

    output, _ = upscale(make_clip(tmp_path / "in.mkv", 2, size, codec="ffv1", picture=grey), "out.mp4", scale=scale)
    assert shape_of(output)[:2] == expected
    assert np.abs(rgb(read_frames(output)[1]) - 120).max() <= 3


def test_a_larger_source_is_shrunk_with_a_note(tmp_path, upscale):
    output, report = upscale(make_clip(tmp_path / "in.mp4", 1), height=24)
    assert shape_of(output) == (32, 24, 1)
    assert any("shrunk" in note for note in report.notes)


def test_size_and_format_changes_fit_the_fixed_output(tmp_path, upscale):
    parts = [
        make_clip(tmp_path / "a.h264", 3),
        make_clip(tmp_path / "b.h264", 3, (96, 72), pix_fmt="yuv444p10le", colorspace=1, color_range=2),
        make_clip(tmp_path / "c.h264", 3, (48, 48), colorspace=6, color_range=1),
    ]
    (tmp_path / "in.h264").write_bytes(b"".join(part.read_bytes() for part in parts))
    frames = [rgb(frame) for frame in read_frames(upscale(tmp_path / "in.h264")[0])]
    assert [frame.shape for frame in frames] == [(96, 128, 3)] * 9
    assert np.abs(frames[4][:40, :36] - (200, 40, 40)).max() < 10
    assert frames[7][:, :12].max() < 6 and frames[7][:, -12:].max() < 6
    assert np.abs(frames[7][:40, 20:44] - (200, 40, 40)).max() < 10


def test_a_crop_in_the_bitstream_is_exact(tmp_path, upscale):
    source = make_clip(tmp_path / "in.mkv", 2, options={"x264-params": "crop-rect=4,0,0,8"})
    output, report = upscale(source)
    assert shape_of(output) == (120, 80, 1) and not report.warnings
    assert np.abs(rgb(read_frames(output)[0])[::2, ::2] - scene(0)[:40, 4:]).mean() < 6
