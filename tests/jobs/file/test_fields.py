"""Interlaced, telecined and progressive video, told apart by its pixels."""

import itertools
import os
import re
import threading

import numpy as np
import pytest

from tests.support.clips import BEEP_AT, beep_times, ffmpeg, frame_times, make_clip, needs_ffmpeg, read_frames
from tests.support.fields import (
    FILM,
    LOOKALIKES,
    MPEG2,
    NTSC,
    evenly,
    fields_clip,
    interlaced,
    pixels,
    progressive,
    rate_of,
    shifted,
    shown,
    soft_telecined,
    telecined,
)
from upreel.media.filters import drain, video_graph


def field_notes(report):
    return [note for note in report.notes if "--deinterlace" in note or "--field-order" in note]


@pytest.mark.parametrize(("order", "flag"), list(itertools.product(["tff", "bff"], ["tff", "bff", None])))
def test_fields_become_frames_in_their_true_order(tmp_path, restore, order, flag):
    source = fields_clip(tmp_path / "in.mkv", interlaced(range(16)), order, flag, rate=25)
    output, report = restore(source)
    frames = read_frames(source)
    graph = video_graph(frames[0], [("bwdif", f"send_field:{order}:all")])
    for frame in (*frames, None):
        graph.push(frame)
    assert pixels(read_frames(output)) == pixels(drain(graph))
    assert shown(output) == list(range(16))
    assert frame_times(output) == evenly(16, 50)
    assert (report.frames_in, report.frames_out) == (8, 16)
    assert not any(frame.interlaced_frame for frame in read_frames(output))
    (note,) = field_notes(report)
    assert ("wrong order" in note, "not flagged" in note) == (flag not in (order, None), flag is None)


@pytest.mark.parametrize(
    ("name", "clip"),
    [
        ("in.avi", {"codec": "huffyuv", "pix_fmt": "yuv422p", "noise": 10}),
        ("in.mov", {"codec": "v210", "pix_fmt": "yuv422p10le"}),
        ("in.mov", {"codec": "rawvideo", "pix_fmt": "uyvy422"}),
        ("in.avi", {"pix_fmt": "yuv411p"}),
        ("in.avi", {"codec": "utvideo", "pix_fmt": "gbrp"}),
    ],
)
def test_unflagged_captures_of_any_format(tmp_path, restore, name, clip):
    output, _ = restore(fields_clip(tmp_path / name, interlaced(range(12)), "bff", **clip))
    assert shown(output) == list(range(12))


@pytest.mark.parametrize("held", [1, 2, 3])
@pytest.mark.parametrize("flag", ["tff", None])
def test_progressive_frames_are_untouched(tmp_path, restore, held, flag):
    source = fields_clip(tmp_path / "in.mkv", progressive(n // held for n in range(24)), flag=flag, noise=3)
    output, report = restore(source)
    assert pixels(read_frames(output)) == pixels(read_frames(source))
    assert rate_of(output) == NTSC and not report.warnings
    assert len(field_notes(report)) == bool(flag)


@pytest.mark.parametrize("name", LOOKALIKES)
def test_fine_horizontal_detail_is_no_combing(tmp_path, restore, name):
    source = fields_clip(tmp_path / "in.mkv", progressive(range(24)), draw=LOOKALIKES[name])
    assert pixels(read_frames(restore(source)[0])) == pixels(read_frames(source))


@pytest.mark.parametrize(("flag", "frames"), [("bff", 12), (None, 6)])
def test_a_still_shot_follows_its_flags(tmp_path, restore, flag, frames):
    assert restore(fields_clip(tmp_path / "in.mkv", progressive([0] * 6), flag=flag))[1].frames_out == frames


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_shifted_fields_are_paired_anew(tmp_path, restore, order):
    output, report = restore(fields_clip(tmp_path / "in.mkv", shifted(range(13)), order, "tff", rate=25))
    assert pixels(read_frames(output))[1:] == pixels(
        read_frames(fields_clip(tmp_path / "film.mkv", progressive(range(1, 12))))
    )
    assert shown(output)[0] == 0 and frame_times(output) == evenly(12, 25)
    assert "shifted" in field_notes(report)[0]


def test_film_with_one_field_delayed_neither_repeats_nor_loses_a_frame(tmp_path, restore):
    source = fields_clip(tmp_path / "in.mkv", [(0, 0), *shifted(range(12))], rate=25)
    assert shown(restore(source)[0]) == list(range(12))


@pytest.mark.parametrize(("phase", "order"), list(zip(range(5), itertools.cycle(["tff", "bff"]))))
def test_telecine_gives_the_film_from_any_phase(tmp_path, restore, phase, order):
    output, report = restore(fields_clip(tmp_path / "in.mkv", telecined(range(20))[phase:], order, noise=2))
    film = list(range([0, 1, 2, 2, 3][phase], 20))
    assert shown(output) == film
    assert frame_times(output) == evenly(len(film), FILM) and rate_of(output) == FILM
    assert "telecined" in field_notes(report)[0]


def test_film_drawn_on_twos_is_telecined_too(tmp_path, restore):
    film = [number // 2 * 2 for number in range(32)]
    assert shown(restore(fields_clip(tmp_path / "in.mpg", telecined(film), flag="tff", **MPEG2))[0]) == film


def test_film_keeps_even_steps_across_edits(tmp_path, restore):
    rng, frames = np.random.default_rng(4), []
    for shot in range(8):
        frames += telecined(range(40 * shot, 40 * shot + 24))[rng.integers(5) : -rng.integers(1, 6)]
    output, _ = restore(fields_clip(tmp_path / "in.mkv", frames, flag="tff", **MPEG2))
    moments = shown(output)
    assert all(isinstance(each, int) for each in moments) and moments == sorted(moments)
    assert abs(len(moments) - len(frames) * 4 / 5) <= 1 and frame_times(output) == evenly(len(moments), FILM)
    for shot in range(8):
        inner = [each for each in moments if 5 <= each - 40 * shot < 19]
        assert inner == list(range(40 * shot + 5, 40 * shot + 19))


@pytest.mark.parametrize("late", [22, 24])  # milliseconds: on either side of the border between two slots
def test_shaky_times_do_not_make_film_judder(tmp_path, restore, late):
    frames, rng = telecined(range(80)), np.random.default_rng(late)
    times = [0, *(round(at * 1000 / NTSC + late + rng.uniform(-2, 2)) for at in range(1, len(frames)))]
    moments = shown(restore(fields_clip(tmp_path / "in.mkv", frames, times=times))[0])
    assert np.count_nonzero(np.diff(moments) != 1) <= 1


@pytest.mark.parametrize("options", [{}, {"ivtc": True}])
def test_soft_and_hard_telecine_in_turn(tmp_path, restore, options):
    soft = soft_telecined(tmp_path / "soft.m2v", range(16))
    output, report = restore(soft, "soft.mkv", **options)
    assert shown(output) == list(range(16)) and "soft" in field_notes(report)[0]
    assert frame_times(output) == evenly(16, FILM) and rate_of(output) == FILM
    hard = {**MPEG2, "options": MPEG2["options"] | {"bf": "0"}}
    parts = soft, fields_clip(tmp_path / "hard.m2v", telecined(range(16, 32)), flag="tff", **hard)
    parts += (soft_telecined(tmp_path / "last.m2v", range(32, 48)),)
    (tmp_path / "in.m2v").write_bytes(b"".join(part.read_bytes() for part in parts))
    output, _ = restore(tmp_path / "in.m2v", **options)
    assert shown(output) == list(range(48))
    assert frame_times(output) == evenly(48, FILM) and rate_of(output) == FILM


IN_TURN = telecined(range(24)) + interlaced(range(100, 160)) + progressive(range(200, 230))


def test_film_and_video_in_turn(tmp_path, restore):
    output, report = restore(fields_clip(tmp_path / "in.mkv", IN_TURN, flag="tff", audio=True))
    moments, times = shown(output), frame_times(output)
    assert moments == [*range(24), *range(100, 160), *range(200, 230)]
    assert times[84] - times[0] == pytest.approx(2.002, abs=0.002)
    assert beep_times(output)[2] - times[0] == pytest.approx(2 + BEEP_AT, abs=0.005)
    assert "in turn" in field_notes(report)[0]


def test_an_output_of_one_rate_repeats_the_slower_frames(tmp_path, upscale):
    output, report = upscale(fields_clip(tmp_path / "in.mkv", IN_TURN, flag="tff"), "out.y4m", scale=1)
    moments = shown(output)
    assert len(moments) == 180 and rate_of(output) == 2 * NTSC
    assert moments[60:] == [*range(100, 160), *sorted([*range(200, 230)] * 2)]
    assert not any("other times" in warning for warning in report.warnings)


def test_a_progressive_first_frame_does_not_set_the_rate(tmp_path, restore):
    first = fields_clip(tmp_path / "a.m2v", progressive([0]), rate=25, codec="mpeg2video")
    rest = fields_clip(tmp_path / "b.m2v", interlaced(range(2, 42)), flag="tff", rate=25, **MPEG2)
    (tmp_path / "in.m2v").write_bytes(first.read_bytes() + rest.read_bytes())
    output, _ = restore(tmp_path / "in.m2v", "out.avi")
    assert frame_times(output) == evenly(42, 50)


def test_pulldown_flags_beside_interlaced_frames_move_no_frame(tmp_path, restore):
    options = {"flags": "+ildct+ilme"}
    frames = interlaced(range(24))
    source = fields_clip(tmp_path / "in.m2v", frames, flag="tff", rate=25, codec="mpeg2video", options=options)
    data = bytearray(source.read_bytes())
    extension = [found.end() for found in re.finditer(rb"\x00\x00\x01\xb5[\x80-\x8f]", data)][4]  # of the fifth picture
    data[extension + 2] |= 0x02  # repeat_first_field
    data[extension + 3] |= 0x80  # progressive_frame
    source.write_bytes(data)
    assert frame_times(restore(source)[0])[-1] == pytest.approx(12 * 0.04, abs=0.021)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_a_pipe_is_followed_as_it_goes(tmp_path, restore):
    data = fields_clip(tmp_path / "in.nut", progressive(range(40)) + interlaced(range(40, 80)), "bff").read_bytes()
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=(data,), daemon=True).start()
    assert shown(restore(tmp_path / "pipe")[0]) == list(range(80))


def test_the_options_override_what_is_found(tmp_path, restore):
    video = fields_clip(tmp_path / "video.mkv", interlaced(range(8)), "bff")
    assert shown(restore(video, "on.mkv", deinterlace="on")[0]) == list(range(8))
    for name, options in (("a.mkv", {}), ("b.mkv", {"deinterlace": "on"})):
        output, _ = restore(video, name, field_order="tff", **options)
        assert [np.ravel(each)[0] for each in shown(output)][::2] == [1, 3, 5, 7]
    output, report = restore(video, "off.mkv", deinterlace="off")
    assert pixels(read_frames(output)) == pixels(read_frames(video)) and "combing" in report.warnings[0]
    film = fields_clip(tmp_path / "film.mkv", progressive(range(4)))
    assert restore(film, "doubled.mkv", deinterlace="on")[1].frames_out == 8


def test_inverse_telecine_drops_no_frame_of_pal_video(tmp_path, restore):
    output, report = restore(fields_clip(tmp_path / "in.mkv", interlaced(range(20)), flag="tff", rate=25), ivtc=True)
    assert shown(output) == list(range(20)) and "--ivtc is ignored" in report.warnings[0]


def test_inverse_telecine_of_ntsc_video_warns(tmp_path, restore):
    _, report = restore(fields_clip(tmp_path / "in.mkv", interlaced(range(20))), ivtc=True)
    assert report.frames_out == 8 and "one frame in five" in report.warnings[0]


def test_inverse_telecine_drops_whole_frames_that_repeat(tmp_path, restore):
    source = fields_clip(tmp_path / "in.mkv", progressive(number * 4 // 5 for number in range(20)))
    assert restore(source, "kept.mkv")[1].frames_out == 20
    assert shown(restore(source, ivtc=True)[0]) == list(range(16))


def test_inverse_telecine_leaves_film_alone(tmp_path, upscale):
    source = make_clip(tmp_path / "in.mkv", 12, rate=24)
    output, report = upscale(source, ivtc=True)
    assert frame_times(output) == frame_times(source) and not report.warnings


@needs_ffmpeg
@pytest.mark.parametrize(
    ("size", "filters", "frames"),
    [
        *((f"{size}:rate=25", "null", 25) for size in ("96x64", "160x120", "176x144", "320x180")),
        ("640x360:rate=50", "interlace=lowpass=0,setfield=prog", 50),
    ],
)
def test_rows_in_equal_pairs_that_move_down_are_no_fields(tmp_path, restore, size, filters, frames):
    """FFmpeg's second test pattern draws its diagonal line in squares of 2x2."""
    source = tmp_path / "in.mkv"
    ffmpeg("-f", "lavfi", "-i", f"testsrc2=size={size}:duration=1", "-vf", filters, "-c:v", "ffv1", source)
    _, report = restore(source)
    assert (report.frames_out, len(field_notes(report))) == (frames, filters != "null")
