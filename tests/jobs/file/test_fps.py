"""--fps, from file to file."""

from fractions import Fraction

import av
import numpy as np
import pytest

import upreel
from tests.support.clips import beep_times, frame_times, make_clip, read_frames
from tests.support.fields import NTSC, fields_clip, interlaced
from tests.support.footage import filmed
from tests.support.models import repeating
from tests.support.resuming import film_of
from upreel.errors import SettingsError
from upreel.settings import make_settings

EXACT = {"codec": "ffv1", "preset": None}


def pan(number, size, step=(12, 4)):
    planes = np.concatenate([plane.ravel() for plane in filmed(number, size, step=step)])
    return av.VideoFrame.from_ndarray(planes.reshape(-1, size[0]), "yuv420p")


def lumas(path):
    return np.array([frame.to_ndarray()[: frame.height] for frame in read_frames(path)], float)


@pytest.mark.parametrize("method", ["bilinear", "neural-video"])
def test_source_frames_are_those_of_a_job_without_it_at_a_higher_and_a_lower_rate(tmp_path, upscale, method):
    source = make_clip(tmp_path / "in.mkv", 12, rate=15, picture=pan, audio=True)
    plain, double, third = (
        upscale(source, f"{name}.mkv", fps=fps, method=method, sharpen="off", **EXACT)
        for name, fps in (("plain", None), ("double", "2x"), ("third", 5))
    )
    pixels = film_of(plain[0]).pixels
    assert film_of(double[0]).pixels[::2] == pixels and film_of(third[0]).pixels == pixels[::3]
    assert [(report.frames_in, report.frames_out) for _, report in (double, third)] == [(12, 24), (12, 4)]
    assert film_of(double[0]).audio == film_of(plain[0]).audio


@pytest.mark.parametrize(("fps", "name"), [(60, "out.mp4"), ("30000/1001", "out.mkv"), (25, "out.ts"), (50, "out.avi")])
def test_a_variable_rate_becomes_constant_and_as_long_with_the_audio_in_step(tmp_path, upscale, fps, name):
    times = [number * 80 + number % 3 * 17 for number in range(16)]
    source = make_clip(tmp_path / "in.mkv", times=times, rate=12, audio=True)
    output, report = upscale(source, name, fps=fps)
    shown, step = np.array(frame_times(output)), 1 / float(Fraction(fps))
    assert sorted(shown - shown[0]) == pytest.approx(np.arange(len(shown)) * step, abs=0.001)
    assert len(shown) * step == pytest.approx(1.2 + 1 / 12, abs=step)
    assert not any("rate varies" in warning for warning in report.warnings)
    if name != "out.avi":
        assert beep_times(output)[0] - shown[0] == pytest.approx(
            beep_times(source)[0] - frame_times(source)[0], abs=0.005
        )


def test_twelve_a_second_stored_as_thirty_become_the_motion_that_was_filmed(tmp_path, upscale):
    def stored(number, size):
        return pan(number * 2 // 5 * 5, size, (4, 0))

    source = make_clip(tmp_path / "in.mp4", 40, (96, 64), rate=30, picture=stored, options={"crf": "20"})
    shown = lumas(upscale(source, fps=60, scale=1, **EXACT)[0])[:70]
    truths = np.array([filmed(number, (96, 64), step=(4, 0))[0] for number in range(75)])
    assert [abs(truths - luma).mean(axis=(1, 2)).argmin() for luma in shown] == list(range(70))


def test_fields_become_frames_first(tmp_path, upscale):
    source = fields_clip(tmp_path / "in.mkv", interlaced(range(24)), flag="tff")
    every, _ = upscale(source, "every.mkv", **EXACT)
    half, report = upscale(source, fps=NTSC, **EXACT)
    assert film_of(half).pixels == film_of(every).pixels[::2]
    assert "59.94 frames a second become 29.97, by leaving frames out" in report.notes


def test_a_part_is_as_long_as_was_asked(tmp_path, upscale):
    source = make_clip(tmp_path / "in.mkv", 20, rate=10)
    assert upscale(source, "out.y4m", fps=40, start=0.5, duration=0.75, preset=None)[1].frames_out == 30


def test_a_change_of_size_is_passed(tmp_path, upscale):
    source = tmp_path / "in.h264"
    source.write_bytes(b"".join(make_clip(source, 4, size).read_bytes() for size in ((64, 48), (96, 48))))
    assert upscale(source, fps="3x")[1].frames_out == 24


def test_a_models_frames_are_interpolated(tmp_path, upscale):
    pytest.importorskip("onnxruntime")
    source = make_clip(tmp_path / "in.mkv", 3, picture=lambda number, size: pan(2 * number, size), codec="ffv1")
    shown = lumas(upscale(source, fps="2x", method=None, model=repeating(tmp_path / "model.onnx"), **EXACT)[0])
    assert len(shown) == 6 and abs(shown[1, ::2, ::2] - filmed(1, (64, 48), step=(12, 4))[0]).mean() < 3


@pytest.mark.parametrize(
    ("given", "parsed"),
    [(60, "60"), ("59.94", "60000/1001"), ("30000/1001", "30000/1001"), ("50p", "50"), ("25 fps", "25"), (12.5, "25/2"),
     ("2x", "2x"), ("X2", "2x"), ("2,5 \N{MULTIPLICATION SIGN}", "5/2x"), ("1/2x", "1/2x")],
)  # fmt: skip
def test_rates_and_factors_are_read_as_people_write_them(given, parsed):
    assert str(make_settings("upscale", {"fps": given}).fps) == parsed


@pytest.mark.parametrize("given", [0, -30, "0x", "x", "2x2", "fast", "30/0", 5000, "500x", True, [30], "nan", "1e999"])
def test_a_wrong_rate_is_a_clear_error(given):
    with pytest.raises(SettingsError, match=r"^fps: "):
        make_settings("upscale", {"fps": given})


def test_a_rate_that_is_too_high_is_refused_before_any_work(tmp_path, upscale):
    with pytest.raises(SettingsError, match="is 2500; give a rate of at most 1000"):
        upscale(make_clip(tmp_path / "in.mkv"), fps="100x", dry_run=True)
    with pytest.raises(SettingsError, match="a GIF plays at most 50"):
        upscale(tmp_path / "in.mkv", "out.gif", fps=60, dry_run=True)


def test_frame_rate_on_a_video_points_to_fps(tmp_path, upscale):
    (warning,) = upscale(make_clip(tmp_path / "in.mkv"), frame_rate=60, dry_run=True)[1].warnings
    assert warning.startswith("--frame-rate is ignored") and "--fps" in warning


@pytest.mark.parametrize("colour", [False, True])
def test_arrays_take_a_factor(colour):
    frames = [filmed(number, (64, 48), step=(6, 2), subsampling=(1, 1)) for number in range(13)]
    frames = [np.dstack(planes) if colour else planes[0] for planes in frames]
    options = {"method": "bilinear", "scale": 1}
    alone, threaded = (list(upreel.upscale_frames(frames[::3], fps="3x", workers=n, **options)) for n in (1, 3))
    assert np.array_equal(alone, threaded) and len(alone) == 15
    assert np.array_equal(alone[::3], frames[::3]) and abs(np.array(alone[:13], float) - frames).mean() < 1.5
    assert np.array_equal(list(upreel.upscale_frames(frames[:12], fps="1/2x", **options)), frames[:12:2])
    with pytest.raises(SettingsError, match="give a factor"):
        upreel.upscale_frames(frames, fps=60)
