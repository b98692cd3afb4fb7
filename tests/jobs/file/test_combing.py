"""No combed frame and no lost one: rarer cadences, doubled frames, field pictures, resized combing, and the guard."""

from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

from tests.support.clips import frame_times, read_frames
from tests.support.fields import (
    FILM,
    HEIGHT,
    MPEG2,
    NTSC,
    WIDTH,
    evenly,
    field_coded,
    fields_clip,
    interlaced,
    moment,
    paired,
    pixels,
    progressive,
    pulled_down,
    rate_of,
    shown,
    telecined,
)
from upreel.media.pixels import planes_of


def lumas(path):
    return [planes_of(frame)[0].astype(int) for frame in read_frames(path)]


def each_once(moments):
    return list(dict.fromkeys(moments))


@pytest.mark.parametrize(("order", "skipped"), [("tff", 0), ("bff", 1), ("tff", 4), ("bff", 7)])
@pytest.mark.parametrize(("lengths", "rate"), [((2, 3, 3, 2), FILM), ((3, 2, 3, 2, 2), 25), ((2, 2, 2, 3, 3), 25)])
def test_other_cadences_give_the_film(tmp_path, restore, lengths, rate, order, skipped):
    frames = paired(pulled_down(range(30), lengths)[skipped:])
    output, _ = restore(fields_clip(tmp_path / "in.mkv", frames, order, order, **MPEG2))
    moments = shown(output)
    assert moments == list(range(moments[0], moments[-1] + 1)) and rate_of(output) == rate
    assert moments[0] - frames[0][0] <= 1 and frames[-1][1] - moments[-1] <= 1
    assert np.diff(frame_times(output))[1:] == pytest.approx(float(1 / rate), abs=0.0011)


@pytest.mark.parametrize("name", ["out.mkv", "out.y4m"])
def test_film_of_exactly_25_frames_slips_in_its_cadence_and_loses_none(tmp_path, upscale, name):
    source = fields_clip(tmp_path / "in.mkv", paired([int(field * 25 / (2 * NTSC)) for field in range(480)]))
    moments = shown(upscale(source, name, scale=1, **{"codec": "ffv1"} if name == "out.mkv" else {})[0])
    assert each_once(moments) == list(range(200)) and len(moments) <= 202


def test_telecine_of_a_slow_pan_over_fine_detail(tmp_path, restore):
    detail = Image.fromarray(np.random.default_rng(5).integers(30, 225, (HEIGHT + 8, WIDTH // 3), np.uint8))

    def draw(number):
        box = (2, 1 + number / 12, WIDTH // 3 - 2, HEIGHT + 1 + number / 12)
        return np.array(detail.resize((WIDTH, HEIGHT), Image.Resampling.LANCZOS, box))

    output, _ = restore(fields_clip(tmp_path / "in.mkv", telecined(range(24)), draw=draw))
    assert np.array_equal(lumas(output), [draw(number) for number in range(24)]) and rate_of(output) == FILM


@pytest.mark.parametrize("flag", ["tff", None])
@pytest.mark.parametrize(
    ("lengths", "rate"), [((3,), 25), ((3,), NTSC), ((3, 4, 4, 4, 4), NTSC), ((5, 3, 6, 2, 7), 25), ((2, 3), 12)]
)
def test_held_drawings_are_all_kept_whole(tmp_path, restore, lengths, rate, flag):
    frames = paired(pulled_down(range(0, 40, 2), lengths))
    output, _ = restore(fields_clip(tmp_path / "in.mkv", frames, flag=flag, rate=rate))
    assert each_once(shown(output)) == list(range(0, 40, 2))
    assert frame_times(output) == evenly(len(frames), rate)


def test_a_drawing_that_lasts_one_field_is_kept_too(tmp_path, restore):
    frames = paired(pulled_down(range(0, 72, 3), (3, 1, 3, 3, 3, 2, 3, 3)))
    assert each_once(shown(restore(fields_clip(tmp_path / "in.mkv", frames, rate=25))[0])) == list(range(0, 72, 3))


@pytest.mark.parametrize("options", [{}, {"deinterlace": "on"}])
@pytest.mark.parametrize(("rate", "order", "skipped"), [(2 * NTSC, "tff", 0), (50, "bff", 1)])
def test_frames_that_were_recorded_twice_give_each_field_once(tmp_path, restore, rate, order, skipped, options):
    frames = [frame for frame in interlaced(range(24)) for _ in range(2)][skipped:]
    output, _ = restore(fields_clip(tmp_path / "in.mkv", frames, order, rate=rate, noise=1), **options)
    assert shown(output) == [0, *range(1 + skipped, 24)]
    assert frame_times(output) == evenly(len(frames), rate)


def test_a_recorder_that_slips_never_steps_back(tmp_path, restore):
    frames = [frame for at, frame in enumerate(interlaced(range(40))) for _ in range({7: 3, 13: 1}.get(at, 2))]
    source = fields_clip(tmp_path / "in.mkv", frames + progressive(range(40, 48)), rate=60)
    assert shown(restore(source)[0]) == [*range(27), *range(28, 48)]


def test_progressive_frames_that_come_twice_are_all_kept(tmp_path, restore):
    source = fields_clip(tmp_path / "in.mkv", progressive(number // 2 for number in range(24)), rate=60)
    assert pixels(read_frames(restore(source)[0])) == pixels(read_frames(source))


@pytest.mark.parametrize(
    ("name", "order"), [("in.ts", "tff"), ("in.mp4", "bff"), ("in.mkv", "tff"), ("in.hevc", "bff")]
)
def test_field_pictures_are_woven(tmp_path, restore, name, order):
    output, report = restore(field_coded(tmp_path / name, range(20), order))
    assert (report.width, report.height, rate_of(output)) == (WIDTH, HEIGHT, 50)
    assert shown(output) == list(range(20)) and frame_times(output) == evenly(20, 50)


def test_field_pictures_of_film_are_its_frames_and_a_lone_one_is_kept(tmp_path, restore):
    output, _ = restore(field_coded(tmp_path / "in.mkv", [number // 2 for number in range(21)]))
    assert shown(output) == list(range(11)) and frame_times(output) == evenly(11, 25)


@pytest.mark.parametrize("rows", [96, 144])
def test_resized_combing_is_told_of_and_blended_on_request(tmp_path, restore, rows):
    def resized(luma):
        return np.array(Image.fromarray(luma).resize((WIDTH, rows), Image.Resampling.BICUBIC)).astype(int)

    def combed(number):
        return resized(np.where(np.arange(HEIGHT)[:, None] % 2, moment(4 * number + 2), moment(4 * number)))

    source = fields_clip(tmp_path / "in.mkv", progressive(range(12)), draw=combed)
    output, report = restore(source)
    assert "resized with its combing" in report.warnings[0] and np.array_equal(lumas(output), lumas(source))
    output, report = restore(source, "on.mkv", deinterlace="on")
    blends = [(resized(moment(4 * number)) + resized(moment(4 * number + 2))) / 2 for number in range(12)]
    left, before = (np.abs(np.diff(lumas(each) - np.array(blends), 2, axis=1)).mean() for each in (output, source))
    assert left < before / 8 and not report.warnings


DELAYED = paired([78, *pulled_down(range(80, 88, 2), (2,))])
STRETCH = progressive(range(0, 80, 2)) + DELAYED + progressive(range(88, 160, 2))


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_a_short_combed_stretch_is_mended_and_the_rest_untouched(tmp_path, restore, order):
    source = fields_clip(tmp_path / "in.mkv", STRETCH, order, rate=25)
    output, report = restore(source)
    assert shown(output) == list(range(0, 160, 2))
    inexact = [at for at, luma in enumerate(lumas(output)) if not np.array_equal(luma, moment(2 * at))]
    assert inexact == [43]  # of which there is only one field
    assert any("mended: 4;" in note for note in report.notes)
    assert pixels(read_frames(restore(source, "off.mkv", deinterlace="off")[0])) == pixels(read_frames(source))


def test_segments_mend_and_count_alike(tmp_path, restore):
    source = fields_clip(tmp_path / "in.mkv", STRETCH, rate=25)
    whole, _ = restore(source)
    parts, report = restore(source, "parts.mkv", segment_seconds=Fraction(21, 25))
    assert pixels(read_frames(parts)) == pixels(read_frames(whole))
    assert any("mended: 4;" in note for note in report.notes)
