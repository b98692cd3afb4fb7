"""Jobs that are stopped in the library, where a test can choose the very frame."""

import errno
import gc
import os
import re
import shutil
from fractions import Fraction

import av
import pytest

from tests.support.clips import QUICK, ffmpeg, make_clip, needs_ffmpeg, packets_of, scene
from tests.support.resuming import LOSSLESS, Listener, Stop, decoding_times, film_of
from tests.support.upgrading import change_defaults
from upreel.errors import OutputError, UpreelError
from upreel.jobs.file import run_file
from upreel.jobs.lock import output_lock
from upreel.jobs.resume import gaps
from upreel.jobs.resume.checkpoint import Gap, Store
from upreel.jobs.resume.manifest import read_manifest
from upreel.settings import make_settings
from upreel.settings.method import DEFAULT_METHODS

OPEN_GOPS = {"x264-params": "open-gop=1:keyint=12:min-keyint=12:bframes=3:b-adapt=0:scenecut=0"}
UNEVEN = [index * 40 + (index // 7) * 170 + index % 3 * 9 for index in range(100)]


@pytest.fixture
def upscale(file_pool, tmp_path):
    def upscale(source, name="out.mkv", stop_after=None, **options):
        listener = Listener(stop_after)
        settings = make_settings("upscale", {**LOSSLESS, "segment_seconds": 1, **options})
        if stop_after is None:
            listener.report = run_file(source, tmp_path / name, settings, listener, file_pool)
        else:
            with pytest.raises(Stop):
                run_file(source, tmp_path / name, settings, listener, file_pool)
        return listener

    return upscale


def interlaced(path, filters="interlace", rate=50):
    video = ["-f", "lavfi", "-i", f"testsrc2=size=64x48:rate={rate}:duration=4", "-f", "lavfi", "-i", "sine=d=4"]
    ffmpeg(*video, "-vf", filters, "-c:v", "mpeg2video", "-flags", "+ilme+ildct", "-bf", 2, "-q:v", 3, path)
    return path


def spliced(path):
    path.write_bytes(make_clip(path, 50, audio=True).read_bytes() * 2)
    return path


SOURCES = {
    "open GOPs": (lambda at: make_clip(at / "in.mp4", 100, options=OPEN_GOPS, audio=True), {}),
    "variable rate": (lambda at: make_clip(at / "in.mkv", times=UNEVEN, audio=True), {}),
    "late video and a long gap": (
        lambda at: make_clip(at / "in.mkv", times=[*range(2500, 4500, 40), *range(9000, 11000, 40)], audio=True),
        {},
    ),
    "no timestamps": (lambda at: make_clip(at / "in.h264", 100), {}),
    "a clock that starts anew": (lambda at: spliced(at / "in.ts"), {}),
    "a cut": (lambda at: make_clip(at / "in.mkv", 150, options=OPEN_GOPS, audio=True), {"start": "1.3", "duration": 4}),
    "far enough to seek": (
        lambda at: make_clip(at / "in.mp4", 100, rate=2, options=OPEN_GOPS),
        {"segment_seconds": 10},
    ),
    "interlaced": (lambda at: interlaced(at / "in.ts"), {}),
    "telecined": (lambda at: interlaced(at / "in.vob", "telecine", "24000/1001"), {"ivtc": True}),
    "a higher rate over a gap": (
        lambda at: make_clip(at / "in.mkv", times=[*UNEVEN[:50], *range(7000, 9000, 40)], audio=True),
        {"fps": "30000/1001", "start": "0.13"},
    ),
    "repeated frames": (
        lambda at: make_clip(at / "in.mp4", 130, rate=30, picture=lambda number, size: scene(number * 2 // 5, size)),
        {"fps": 50, "method": "neural-video", "sharpen": "off"},
    ),
    "a lower rate": (lambda at: make_clip(at / "in.mkv", times=UNEVEN, audio=True), {"fps": 7}),
}
KINDS = [pytest.param(kind, marks=[needs_ffmpeg] * (kind in ("interlaced", "telecined"))) for kind in SOURCES]


@pytest.mark.parametrize("kind", KINDS)
def test_a_job_stopped_twice_gives_the_frames_times_and_audio_of_an_unbroken_one(tmp_path, upscale, kind):
    make, options = SOURCES[kind]
    source = make(tmp_path)
    whole = upscale(source, "whole.mkv", resume=False, **options).report
    for _ in range(2):
        upscale(source, stop_after=whole.frames_out * 2 // 5, **options)
    last = upscale(source, **options)
    assert film_of(tmp_path / "out.mkv") == film_of(tmp_path / "whole.mkv")
    assert 0 < last.frames < whole.frames_out * 0.7
    for field in ("frames_in", "frames_out", "warnings", "damaged"):
        assert getattr(last.report, field) == getattr(whole, field)
    assert {path.name for path in tmp_path.iterdir()} == {source.name, "whole.mkv", "out.mkv"}


@pytest.mark.parametrize("kind", [KINDS[index] for index in (0, 2, 3, 5, 7)])
def test_segments_read_the_neighbours_beyond_their_ends(tmp_path, upscale, kind):
    make, options = SOURCES[kind]
    source, options = make(tmp_path), options | {"method": "neural-video", "denoise": "strong"}
    frames = upscale(source, "whole.mkv", resume=False, **options).frames
    for share in (0.3, 0.35):
        upscale(source, stop_after=int(frames * share), **options)
    last = upscale(source, **options)
    assert 0 < last.frames < frames * 0.7 and last.report.frames_out == frames
    assert film_of(tmp_path / "out.mkv") == film_of(tmp_path / "whole.mkv")


def test_a_segments_encoder_is_freed_without_waiting_for_the_garbage_collector(tmp_path, upscale):
    def encoders():
        return sum(isinstance(held, av.VideoCodecContext) and held.is_encoder for held in gc.get_objects())

    source = make_clip(tmp_path / "in.mkv", 200)
    gc.collect()
    gc.disable()
    try:
        before = encoders()
        upscale(source)
        assert encoders() <= before + 1  # of eight segments; the last may linger in the output's writer
    finally:
        gc.enable()


def test_a_job_keeps_its_decisions_when_the_defaults_change(tmp_path, upscale, monkeypatch):
    source, defaults = make_clip(tmp_path / "in.mkv", 100), dict.fromkeys(("method", "codec", "preset"))
    monkeypatch.setitem(DEFAULT_METHODS, "video", "bilinear")
    upscale(source, "whole.mkv", **defaults)
    upscale(source, stop_after=60, **defaults)
    change_defaults(monkeypatch)
    resumed = upscale(source, **defaults)
    assert (resumed.frames, resumed.report.method, resumed.report.warnings) == (50, "bilinear", [])
    assert film_of(tmp_path / "out.mkv") == film_of(tmp_path / "whole.mkv")
    assert upscale(source, "new.mkv", **defaults).report.method == "nearest"


def test_segments_are_not_joined_to_those_of_weights_that_are_gone(tmp_path, upscale, monkeypatch):
    source = make_clip(tmp_path / "in.mkv", 100)
    with monkeypatch.context() as earlier:
        earlier.setattr("upreel.planning.video.weight_digests", lambda _: {"neural/gone": "0" * 16})
        earlier.setattr("upreel.methods.weight_files.WeightFiles.are_installed", lambda _: True)
        upscale(source, stop_after=60)
    resumed = upscale(source)
    assert resumed.frames == 100
    assert any("weights of bilinear have changed" in each for each in resumed.report.warnings)


@pytest.mark.parametrize(
    ("name", "codec"),
    [("mp4", "h264"), ("ts", "h264"), ("mp4", "hevc"), ("webm", "vp9"), ("mkv", "av1"), ("mov", "prores")],
)
def test_joins_do_not_show_with_encoders_that_reorder_frames(tmp_path, upscale, name, codec):
    source = make_clip(tmp_path / "in.mkv", times=UNEVEN[:45], audio=True)
    options = {"codec": codec, "preset": "veryfast"}
    upscale(source, f"whole.{name}", resume=False, **options)
    upscale(source, f"out.{name}", **options)
    joined, whole = film_of(tmp_path / f"out.{name}"), film_of(tmp_path / f"whole.{name}")
    assert (joined.times, joined.audio) == (whole.times, whole.audio)
    assert joined.worst_difference(whole) < 1.5
    stamps = decoding_times(tmp_path / f"out.{name}")
    assert stamps == sorted(set(stamps))


def test_segments_add_no_keyframe_to_a_steady_film(tmp_path, upscale):
    source = make_clip(tmp_path / "in.mkv", 620, (16, 16), rate=Fraction(30000, 1001), audio=True)
    upscale(source, codec="h264", segment_seconds=10)
    assert film_of(tmp_path / "out.mkv").keyframes == [0, 250, 500]


@pytest.fixture
def stopped(tmp_path, upscale):
    """A source of four segments, of which three are saved."""
    source = make_clip(tmp_path / "in.mkv", 100, audio=True)
    upscale(source, "whole.mkv", resume=False)
    upscale(source, stop_after=80)
    return source


@pytest.mark.parametrize(
    "harm", [lambda data: data[:-9], lambda data: data[:99] + b"\xff\0" + data[101:], lambda _: b""]
)
def test_only_a_damaged_segment_is_made_again(tmp_path, upscale, stopped, harm):
    segment = tmp_path / ".out.mkv.resume" / "000001.segment"
    segment.write_bytes(harm(segment.read_bytes()))
    again = upscale(stopped)
    assert "000001.segment is damaged" in again.report.warnings[0]
    assert again.frames == 50
    assert film_of(tmp_path / "out.mkv") == film_of(tmp_path / "whole.mkv")


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda source, _: make_clip(source, 100), {}, "the input has changed"),
        (lambda *_: None, {"method": "nearest"}, "method was bilinear"),
        (lambda _, manifest: manifest.write_text("{"), {}, "damaged"),
        (lambda _, manifest: manifest.write_text('{"format": "upreel-checkpoint", "version": 9}'), {}, "version 9"),
    ],
)
def test_a_checkpoint_of_another_job_is_named_and_not_used(tmp_path, upscale, stopped, change, options, words):
    change(stopped, tmp_path / ".out.mkv.resume" / "checkpoint.json")
    again = upscale(stopped, **options)
    assert words in again.report.warnings[0]
    assert again.frames == 100


def test_a_forgotten_flag_loses_no_segment(tmp_path, upscale, stopped):
    upscale(stopped, stop_after=3, scale=3)
    upscale(stopped, stop_after=60, method="nearest")
    upscale(stopped, stop_after=10, resume=False)
    sample = upscale(stopped, duration="0.2").report
    assert sum("duration was not given" in warning for warning in sample.warnings) == 2
    upscale(stopped, stop_after=30, method="nearest", overwrite=True)
    again = upscale(stopped, overwrite=True)
    assert (again.frames, again.report.warnings) == (25, [])
    assert film_of(tmp_path / "out.mkv") == film_of(tmp_path / "whole.mkv")
    assert {path.name for path in tmp_path.iterdir()} == {"in.mkv", "whole.mkv", "out.mkv"}


def test_the_second_command_resumes_too(tmp_path, upscale, stopped):
    upscale(stopped, stop_after=60, method="nearest")
    assert upscale(stopped, method="nearest").frames == 50
    assert not (tmp_path / ".out.mkv.resume").exists()


def test_a_copy_of_the_input_resumes_and_so_does_other_audio(tmp_path, upscale, stopped):
    copy = shutil.copyfile(stopped, tmp_path / "copy.mkv")
    os.utime(copy, (1, 1))
    again = upscale(copy, audio="flac")
    assert (again.frames, again.report.warnings) == (25, [])


def test_an_edit_between_the_samples_is_noticed(tmp_path, upscale, monkeypatch):
    monkeypatch.setattr("upreel.jobs.fingerprint.SAMPLE_BYTES", 1)
    source = make_clip(tmp_path / "in.mkv", 100)
    upscale(source, stop_after=80)
    source.write_bytes(source.read_bytes().replace(b"videolan", b"VIDEOLAN"))
    os.utime(source, (1, 1))
    assert "the input has changed" in upscale(source).report.warnings[0]


@pytest.mark.parametrize(
    ("refused", "kept"),
    [
        (["pathlib.Path.replace"], "out.finished-1.mkv"),
        (["pathlib.Path.replace", "pathlib.Path.rename"], "out.finished-1.mkv"),
        (["pathlib.Path.replace", "pathlib.Path.rename", "shutil.copyfile"], ".out.mkv.partial"),
    ],
)
def test_a_finished_file_outlasts_a_failed_rename(tmp_path, upscale, monkeypatch, refused, kept):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    source = make_clip(tmp_path / "in.mkv", 10)
    for name in refused:
        monkeypatch.setattr(name, refuse)
    with pytest.raises(OutputError, match=re.escape(f"kept as {tmp_path / kept}")):
        upscale(source)
    assert len(film_of(tmp_path / kept).times) == 10


def test_a_task_that_is_tried_again_keeps_within_its_own_segments(tmp_path, stopped):
    folder = tmp_path / ".out.mkv.resume"
    manifest = read_manifest(folder)
    store = Store(folder, manifest.job, manifest.grid)
    assert [store.rest_of(Gap(0, stop)) for stop in (1, 3, 4, None)] == [None, None, Gap(3, 4), Gap(3, None)]


def test_settings_that_do_not_shape_the_output_keep_the_checkpoint(upscale, stopped):
    assert upscale(stopped, workers=3, quiet=True, overwrite=True, segment_seconds=2).frames == 25


def test_a_seek_that_lands_on_other_frames_is_noticed(tmp_path, upscale, monkeypatch):
    source = make_clip(tmp_path / "in.avi", 100, options=OPEN_GOPS)
    upscale(source, "whole.mkv", resume=False)
    upscale(source, stop_after=80)
    skip_to = gaps.Source.skip_to
    monkeypatch.setattr(gaps, "can_seek", lambda job: True)
    monkeypatch.setattr(gaps.Source, "skip_to", lambda self, time: skip_to(self, time + 60))
    assert any("cannot seek" in note for note in upscale(source).report.notes)
    assert film_of(tmp_path / "out.mkv") == film_of(tmp_path / "whole.mkv")


def test_damage_that_an_earlier_run_met_is_still_reported(tmp_path, upscale):
    source = make_clip(tmp_path / "in.mkv", 100, codec="mjpeg", pix_fmt="yuvj420p")
    victim = packets_of(source, "video")[10]
    source.write_bytes(source.read_bytes().replace(victim, bytes(len(victim)), 1))
    whole = upscale(source, "whole.mkv", resume=False).report
    upscale(source, stop_after=80)
    assert whole.damaged
    assert upscale(source).report.warnings == whole.warnings


def test_two_jobs_cannot_work_on_one_output(tmp_path, upscale, stopped):
    with output_lock(tmp_path / "out.mkv"), pytest.raises(OutputError, match="another upreel"):
        upscale(stopped)
    assert upscale(stopped).frames == 25


def test_a_job_that_saved_nothing_leaves_nothing(tmp_path, upscale):
    source = make_clip(tmp_path / "in.h264", 30)
    upscale(source, stop_after=3)
    with pytest.raises(UpreelError, match="--start"):
        upscale(source, start=50)
    assert list(tmp_path.iterdir()) == [source]


def test_an_output_with_one_rate_says_that_it_cannot_resume(tmp_path, file_pool):
    settings = make_settings("upscale", {**QUICK, "segment_seconds": 1})
    report = run_file(make_clip(tmp_path / "in.mkv", 40), tmp_path / "out.y4m", settings, None, file_pool)
    assert report.frames_out == 40
    assert any("cannot resume" in note for note in report.notes)
