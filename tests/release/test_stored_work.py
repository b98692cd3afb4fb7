"""A checkpoint and a batch that 0.1.0 itself wrote, in `stored/`. Never write them anew."""

import json
from pathlib import Path

import pytest

import upreel
from tests.support.clips import make_clip, with_clean_aperture
from tests.support.fields import FILM, NTSC, fields_clip, telecined
from tests.support.resuming import Listener, film_of
from tests.support.upgrading import change_defaults, restore
from upreel.jobs.file import run_file
from upreel.jobs.fingerprint import SettingsMark
from upreel.jobs.resume.version_1 import decisions_of_version_1
from upreel.media.containers import container_named
from upreel.media.input.source import Source
from upreel.planning.video import make_plan
from upreel.settings import make_settings

X264 = {"crf": "18", "preset": "medium"}


@pytest.mark.parametrize("options", [{}, {"method": "neural"}])
def test_a_checkpoint_finishes_as_it_began(tmp_path, monkeypatch, options):
    folder = restore("checkpoint", tmp_path)
    monkeypatch.setattr("upreel.jobs.resume.saved.CODEC_VERSION", "18.1.1")  # which made it
    released = {"method": "neural", "set": "weights=compressed", "deinterlace": "off", **X264}
    upreel.upscale_file(folder / "in.mkv", tmp_path / "whole.mkv", segment_seconds=1, workers=1, **released)
    change_defaults(monkeypatch)
    listener, settings = Listener(), make_settings("upscale", {"segment_seconds": 1, "workers": 1, **options})
    report = run_file(folder / "in.mkv", folder / "out.mkv", settings, listener)
    assert (report.method, listener.frames, report.frames_out, report.warnings) == ("neural", 10, 30, [])
    finished, whole = film_of(folder / "out.mkv"), film_of(tmp_path / "whole.mkv")
    assert finished.times == whole.times
    assert finished.pixels[20:] == whole.pixels[20:]
    assert finished.worst_difference(whole) < 1.5  # the saved frames come from another processor


@pytest.mark.parametrize(
    ("clip", "container", "given", "expected"),
    [
        ({}, "mp4", {}, ("libx264", "yuv420p", X264, "compressed")),
        ({"pix_fmt": "yuv422p"}, "mkv", {}, ("libx264", "yuv422p", X264, "compressed")),
        (
            {"pix_fmt": "yuv444p"}, "mp4", {"preset": "slow"},
            ("libx264", "yuv420p", X264 | {"preset": "slow"}, "compressed"),
        ),
        (
            {"codec": "ffv1"}, "webm", {},
            ("libvpx-vp9", "yuv420p", {"row-mt": "1", "crf": "24", "cpu-used": "2"}, "clean"),
        ),
        (
            {"codec": "ffv1", "pix_fmt": "yuv422p10le"}, "mp4", {},
            ("libx265", "yuv422p10le", X264 | {"x265-params": "log-level=none"}, "clean"),
        ),
        ({}, "mkv", {"codec": "ffv1"}, ("ffv1", "yuv420p", {"level": "3", "g": "1"}, "compressed")),
    ],
)  # fmt: skip
def test_the_releases_decisions_are_worked_out_again(tmp_path, monkeypatch, clip, container, given, expected):
    change_defaults(monkeypatch)
    settings, stored = make_settings("upscale", given), SettingsMark.of_version_1({"method": "neural", **given})
    with Source(str(make_clip(tmp_path / "in.mkv", 2, **clip)), settings) as source:
        decisions = decisions_of_version_1(source.info, settings, container_named(container), stored)
    encoding, weights = decisions.encoding, dict(decisions.treatment.parameters)["weights"]
    assert (encoding.encoder, encoding.pixel_format, encoding.options, weights) == expected
    assert (decisions.treatment.method, decisions.fields) == ("neural", "deinterlace-flagged")


@pytest.mark.parametrize(
    ("flag", "given", "fields", "rate"),
    [
        ("tff", {}, "deinterlace-flagged", 2 * NTSC),
        (None, {}, "deinterlace-flagged", NTSC),
        ("tff", {"ivtc": "True"}, "ivtc", FILM),
    ],
)
def test_the_release_followed_the_flags_and_cropped_nothing(tmp_path, flag, given, fields, rate):
    clip = fields_clip(
        tmp_path / "in.mp4",
        telecined(range(16)),
        flag=flag,
        codec="libx264",
        options={"flags": "+ildct"} if flag else {},
    )
    settings, stored = make_settings("upscale", given), SettingsMark.of_version_1({"method": "neural", **given})
    with Source(str(with_clean_aperture(clip, (80, 48))), settings) as source:
        decisions = decisions_of_version_1(source.info, settings, container_named("mkv"), stored)
        plan = make_plan(source.info, settings, container_named("mkv"), decisions)
    assert (decisions.fields, plan.encoding.rate) == (fields, rate)
    assert (plan.recipe.source.width, plan.encoding.frame.width) == (96, 192)
    assert any("crop is lost" in warning for warning in plan.warnings)


def test_a_finished_batch_stays_finished(tmp_path, monkeypatch):
    batch = restore("batch", tmp_path) / "batch.yaml"
    change_defaults(monkeypatch)
    assert [(Path(job.output).name, job.status, job.method) for job in upreel.run_batch(batch).jobs] == [
        ("default.mkv", "skipped", "neural"),
        ("by-neural.mkv", "skipped", "neural"),
        ("chosen.mkv", "skipped", "bilinear"),
    ]
    assert [job.action for job in upreel.run_batch(batch, dry_run=True, scale=3).jobs] == ["redo"] * 3


def test_a_batchs_record_takes_new_outputs_beside_the_old(tmp_path, monkeypatch):
    folder = restore("batch", tmp_path)
    change_defaults(monkeypatch)
    (folder / "chosen.mkv").unlink()
    assert [job.action for job in upreel.run_batch(folder / "batch.yaml", workers=1).jobs] == ["skip", "skip", "make"]
    assert [job.action for job in upreel.run_batch(folder / "batch.yaml").jobs] == ["skip"] * 3
    lines = map(json.loads, (folder / ".batch.yaml.record").read_text().splitlines())
    assert [line["version"] for line in lines if "version" in line] == [1, 2]


def test_an_output_named_after_the_earlier_default_is_redone_once_and_with_that_method(tmp_path, monkeypatch):
    batch = restore("batch", tmp_path) / "batch.yaml"
    change_defaults(monkeypatch)
    for action in ("redo", "skip"):
        job = upreel.run_batch(batch, workers=1, scale=1.5).jobs[1]
        assert (Path(job.output).name, job.action, job.method) == ("by-neural.mkv", action, "neural")
