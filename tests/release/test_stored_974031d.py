"""A checkpoint of `neural-video` and a batch that commit 974031d itself wrote. Never write them anew."""

import json
from pathlib import Path

import pytest

import upreel
from tests.support.resuming import Listener, film_of
from tests.support.upgrading import change_defaults, restore
from upreel.jobs.file import run_file
from upreel.settings import make_settings

COMMAND = {"segment_seconds": 1, "workers": 1}
SAVED_FRAMES, FRAMES = 10, 20


@pytest.fixture
def checkpoint(tmp_path, monkeypatch):
    folder = restore("974031d/checkpoint", tmp_path)
    manifest = json.loads((folder / ".out.mkv.resume" / "checkpoint.json").read_text())
    monkeypatch.setattr("upreel.jobs.resume.saved.CODEC_VERSION", manifest["software"]["PyAV"])
    return folder


def test_a_checkpoint_resumes_under_new_defaults_with_no_segment_redone(checkpoint, tmp_path, monkeypatch):
    upreel.upscale_file(checkpoint / "in.mkv", tmp_path / "whole.mkv", **COMMAND)
    change_defaults(monkeypatch)
    listener = Listener()
    report = run_file(checkpoint / "in.mkv", checkpoint / "out.mkv", make_settings("upscale", COMMAND), listener)
    assert (report.method, report.frames_out, report.warnings) == ("neural-video", FRAMES, [])
    assert listener.frames == FRAMES - SAVED_FRAMES
    finished, whole = film_of(checkpoint / "out.mkv"), film_of(tmp_path / "whole.mkv")
    assert finished.times == whole.times
    assert finished.pixels[SAVED_FRAMES:] == whole.pixels[SAVED_FRAMES:]
    assert finished.worst_difference(whole) < 1.5  # the saved frames may come from another processor


def test_a_finished_batch_stays_finished(tmp_path, monkeypatch):
    batch = restore("974031d/batch", tmp_path) / "batch.yaml"
    change_defaults(monkeypatch)
    assert [(Path(job.output).name, job.status, job.method) for job in upreel.run_batch(batch).jobs] == [
        (name, "skipped", "neural-video") for name in ("default.mkv", "by-neural-video.mkv", "chosen.mkv")
    ]
    assert [job.action for job in upreel.run_batch(batch, dry_run=True, denoise="off").jobs] == ["redo"] * 3
