"""Crops, black bars and a stated aspect."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from tests.support.clips import make_clip, read_frames, rgb, scene, shape_of, with_clean_aperture
from tests.support.fields import fields_clip, interlaced, moment, moments_in, progressive
from upreel.errors import SettingsError
from upreel.media.pixels import planes_of

EXACT = {"scale": 1, "codec": "ffv1"}


def boxed(number, top=16, left=0, gain=1.0):
    return np.pad(16 + (moment(number) - 16.0) * gain, ((top, top), (left, left)), constant_values=16)


def test_a_crop_in_the_container_is_applied(tmp_path, upscale):
    source = with_clean_aperture(make_clip(tmp_path / "in.mp4", 2), size=(52, 40), offset=(2, -2))
    output, report = upscale(source, **EXACT)
    assert np.array_equal(planes_of(read_frames(output)[0])[0], planes_of(read_frames(source)[0])[0][2:42, 8:60])
    assert not report.warnings and any("52:40:8:2" in note for note in report.notes)
    assert shape_of(upscale(source, "whole.mkv", crop="none")[0]) == (128, 96, 1)


@pytest.mark.parametrize(("degrees", "mirrored"), list(itertools.product([0, 90, 180, 270], [False, True])))
def test_a_crop_is_measured_as_displayed(tmp_path, upscale, degrees, mirrored):
    source = make_clip(tmp_path / "in.mp4", 1, prepare=lambda _, video: video.set_display_rotation(degrees, mirrored))
    whole, part = (
        planes_of(read_frames(upscale(source, f"{at}.mkv", crop=crop, **EXACT)[0])[0])[0]
        for at, crop in enumerate(["none", "30:20:4:10"])
    )
    assert np.array_equal(part, whole[10:30, 4:34])


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv422p10le", "yuv411p", "bgr0", "gray", "yuva420p"])
def test_colour_is_cropped_with_luma(tmp_path, upscale, pix_fmt):
    source = make_clip(tmp_path / "in.mkv", 1, codec="ffv1", pix_fmt=pix_fmt)
    (frame,) = read_frames(upscale(source, crop="48:32", **EXACT)[0])
    (whole,) = read_frames(upscale(source, "whole.mkv", **EXACT)[0])
    assert np.abs(rgb(frame) - rgb(whole)[8:40, 8:56]).mean() < 0.5


def test_odd_crops_are_taken_and_impossible_ones_refused(tmp_path, upscale):
    source = make_clip(tmp_path / "in.mkv", 1)
    (frame,) = read_frames(upscale(source, crop="33:21:5:3")[0])
    assert np.abs(rgb(frame)[::2, ::2] - scene(0)[2:23, 4:37]).mean() < 6
    for crop in ("66:48", "60:40:6:0"):
        with pytest.raises(SettingsError, match="beyond its 64x48"):
            upscale(source, "no.mkv", crop=crop)


@pytest.mark.parametrize(
    "clip", [{}, {"noise": 7}, {"codec": "mpeg2video"}, {"pix_fmt": "yuv422p10le"}, {"pix_fmt": "bgr0"}]
)
def test_bars_are_found_through_noise_and_dark_scenes(tmp_path, upscale, clip):
    def draw(number):
        return boxed(number, 14, 10, gain=0.01 if number < 12 else 0.5)

    source = fields_clip(tmp_path / "in.mkv", progressive(range(20)), draw=draw, **clip)
    _, report = upscale(source, crop="auto", **EXACT)
    assert (report.width, report.height) == (96, 64) and any("96:64:10:14" in note for note in report.notes)
    _, report = upscale(source, "kept.mkv", **EXACT)
    assert (report.width, report.height) == (116, 92) and any("--crop auto" in note for note in report.notes)


def test_the_note_on_bars_promises_only_what_the_crop_finds(tmp_path, upscale):
    def draw(number):
        return np.tile(moment(number), (2, 1)) if number == 7 else boxed(number, 32, gain=0.2)

    source = fields_clip(tmp_path / "in.mkv", progressive(range(12)), draw=draw)
    assert not any("--crop auto" in note for note in upscale(source, **EXACT)[1].notes)


def burnt_in(number):
    luma = boxed(number, 32)
    if number == 7:
        luma[104:112, 20:76:2] = 235
    return luma


@pytest.mark.parametrize(
    ("draw", "heights"),
    [
        (lambda n: np.tile(moment(n), (2, 1)) if n == 7 else boxed(n, 32), [128]),  # one frame without bars
        (burnt_in, range(80, 86)),
        (lambda n: 16 + (moment(n) - 16.0) * np.linspace(0, 0.6, 64)[:, None] ** 3, [64]),  # a night sky
        (lambda n: np.full((64, 96), 16), [64]),
    ],
)
def test_nothing_of_the_picture_is_taken_for_a_bar(tmp_path, upscale, draw, heights):
    source = fields_clip(tmp_path / "in.mkv", progressive(range(12)), draw=draw)
    assert upscale(source, crop="auto", **EXACT)[1].height in heights


def test_fields_are_resolved_before_the_crop(tmp_path, upscale):
    source = fields_clip(tmp_path / "in.mkv", interlaced(range(12)), draw=lambda n: boxed(n, 14), pix_fmt="yuv422p")
    assert moments_in(read_frames(upscale(source, crop="auto", **EXACT)[0])) == list(range(12))


def test_the_aspect_is_that_of_the_frame_before_the_crop(tmp_path, upscale):
    source = make_clip(tmp_path / "in.mp4", 1, sample_aspect_ratio=Fraction(2))
    assert shape_of(upscale(source, "a.mp4", aspect="16:9")[0]) == (128, 96, Fraction(4, 3))
    assert shape_of(upscale(source, "b.mp4", aspect="16:9", crop="64:24", height=90)[0]) == (320, 90, 1)


@pytest.mark.parametrize(
    ("clip", "options", "noted"),
    [({}, {}, True), ({}, {"aspect": "4:3"}, False), ({"sample_aspect_ratio": Fraction(8, 9)}, {}, False)],
)
def test_an_untagged_capture_gets_a_hint(tmp_path, upscale, clip, options, noted):
    _, report = upscale(make_clip(tmp_path / "in.mp4", 1, (720, 480), **clip), scale=1, **options)
    assert any("--aspect 4:3" in note for note in report.notes) == noted


def test_a_broadcast_takes_the_shape_of_most_of_it(tmp_path, upscale):
    parts = [
        make_clip(tmp_path / f"{frames}.ts", frames, codec="mpeg2video", sample_aspect_ratio=aspect)
        for frames, aspect in ((4, Fraction(1)), (30, Fraction(4, 3)))
    ]
    (tmp_path / "in.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    output, report = upscale(tmp_path / "in.ts", height=72)
    first, *_, last = map(rgb, read_frames(output))
    assert shape_of(output) == (128, 72, 1) and any("most of it" in note for note in report.notes)
    assert first[:, :14].max() < 8 < last[:, :14].mean()
    assert rgb(read_frames(upscale(tmp_path / "in.ts", "told.mkv", aspect="16:9")[0])[0])[:, :14].mean() > 8
