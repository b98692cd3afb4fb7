"""A checkpoint of `neural-video` and a batch that commit 974031d itself wrote. Never write them anew."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import upreel
from tests.support.resuming import Listener, film_of
from tests.support.upgrading import STORED, change_defaults, restore
from upreel.jobs.file import run_file
from upreel.jobs.resume import saved
from upreel.methods.wear.verdict import KINDS
from upreel.methods.weight_files import WeightFiles
from upreel.settings import make_settings

COMMAND = {"segment_seconds": 1, "workers": 1}
SAVED_FRAMES, FRAMES = 10, 20


@pytest.fixture
def checkpoint(tmp_path, monkeypatch):
    folder = restore("974031d/checkpoint", tmp_path)
    manifest = json.loads((folder / ".out.mkv.resume" / "checkpoint.json").read_text())
    monkeypatch.setattr("upreel.jobs.resume.saved.CODEC_VERSION", manifest["software"]["PyAV"])
    return folder


def make_as_released(folder, output):
    """An option that arrives with another default than the released behaviour is to be set back here."""
    upreel.upscale_file(folder / "in.mkv", output, **COMMAND, sharpen="off")


@pytest.mark.parametrize("stated", [{}, {"sharpen": "off"}])
def test_a_checkpoint_resumes_under_new_defaults_with_no_segment_redone(checkpoint, tmp_path, monkeypatch, stated):
    make_as_released(checkpoint, tmp_path / "whole.mkv")
    change_defaults(monkeypatch)
    listener, settings = Listener(), make_settings("upscale", COMMAND | stated)
    report = run_file(checkpoint / "in.mkv", checkpoint / "out.mkv", settings, listener)
    assert (report.method, report.frames_out, report.warnings) == ("neural-video", FRAMES, [])
    assert listener.frames == FRAMES - SAVED_FRAMES
    finished, whole = film_of(checkpoint / "out.mkv"), film_of(tmp_path / "whole.mkv")
    assert finished.times == whole.times
    assert finished.pixels[SAVED_FRAMES:] == whole.pixels[SAVED_FRAMES:]
    assert finished.worst_difference(whole) < 1.5  # the saved frames may come from another processor


LATER_RELEASE = """
import json, sys, upreel
from upreel.jobs.resume import saved
saved.CODEC_VERSION = sys.argv[1]
print(json.dumps([upreel.upscale_file("in.mkv", name, segment_seconds=1, workers=1).notes for name in sys.argv[2:]]))
"""


def retrain(path):
    with np.load(path) as stored:
        arrays = dict(stored)
    path.replace(path.with_stem(f"{path.stem}.{hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"))
    np.savez(path, **arrays | {"slope": arrays["slope"] / 2})


def test_a_checkpoint_keeps_its_weights_when_they_are_retrained(checkpoint, tmp_path):
    package = shutil.copytree(Path(upreel.__file__).parent, tmp_path / "later" / "upreel")
    for kind in KINDS:
        retrain(package / "methods" / "neural_video" / "trained" / f"luma-{kind}.npz")
    make_as_released(checkpoint, tmp_path / "whole.mkv")
    command = [sys.executable, "-c", LATER_RELEASE, saved.CODEC_VERSION, "out.mkv", "new.mkv"]
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    notes, _ = json.loads(subprocess.check_output(command, cwd=checkpoint, env=environment))
    assert f"resuming: {SAVED_FRAMES} frames were saved by an earlier run" in notes
    resumed, new, whole = map(film_of, (checkpoint / "out.mkv", checkpoint / "new.mkv", tmp_path / "whole.mkv"))
    assert resumed.pixels[SAVED_FRAMES:] == whole.pixels[SAVED_FRAMES:] != new.pixels[SAVED_FRAMES:]


def test_every_released_file_of_weights_is_still_shipped():
    for method, digests in json.loads((STORED / "974031d" / "weights.json").read_text()).items():
        assert WeightFiles(frozenset(digests.values())).are_installed(), method


@pytest.mark.parametrize(("sharpen", "action"), [("off", "skip"), ("auto", "redo")])
def test_a_release_did_not_sharpen(tmp_path, sharpen, action):
    batch = restore("974031d/batch", tmp_path) / "batch.yaml"
    assert [job.action for job in upreel.run_batch(batch, dry_run=True, sharpen=sharpen).jobs] == [action] * 3


def test_a_finished_batch_stays_finished(tmp_path, monkeypatch):
    batch = restore("974031d/batch", tmp_path) / "batch.yaml"
    change_defaults(monkeypatch)
    assert [(Path(job.output).name, job.status, job.method) for job in upreel.run_batch(batch).jobs] == [
        (name, "skipped", "neural-video") for name in ("default.mkv", "by-neural-video.mkv", "chosen.mkv")
    ]
    assert [job.action for job in upreel.run_batch(batch, dry_run=True, denoise="off").jobs] == ["redo"] * 3
