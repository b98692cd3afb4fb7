"""A title in segments, and discs in batches."""

import json
import shutil
from pathlib import Path

import pytest

import upreel
from tests.support.clips import QUICK, make_clip
from tests.support.discs import author, footage, image_of, levels, needs_authoring, title
from tests.support.resuming import LOSSLESS, Listener, Stop, film_of
from upreel.jobs.file import run_file
from upreel.jobs.fingerprint import mark_input
from upreel.settings import make_settings

pytestmark = needs_authoring


def test_a_title_resumes_and_another_title_does_not(master, upscale, tmp_path, file_pool):
    options = {**LOSSLESS, "scale": 1, "segment_seconds": 1}

    def interrupt():
        with pytest.raises(Stop):
            run_file(master, tmp_path / "out.mkv", make_settings("upscale", options), Listener(60), file_pool)

    whole, _ = upscale(master, "whole.mkv", **options, resume=False)
    interrupt()
    output, report = upscale(master / "VIDEO_TS", **options)
    assert any(note.startswith("resuming: 50 frames") for note in report.notes)
    assert film_of(output) == film_of(whole)
    output.unlink()
    interrupt()
    output, report = upscale(master, **options | {"title": 3, "segment_seconds": 0.5})
    assert "title was not given" in report.warnings[-1]
    assert len(levels(output)) == 20


def test_a_late_start_seeks_across_joins(tmp_path, upscale):
    clips = [footage(tmp_path / f"{level}.mpg", level) for level in (30, 90)]
    output, report = upscale(author(tmp_path / "disc", title(*clips * 20)), start=38.95, duration=0.2, scale=1, crf=0)
    assert (levels(output), report.warnings) == ([78, 90, 92, 94, 96], [])


def test_a_change_to_any_of_a_discs_files_changes_its_mark(disc):
    before = mark_input(disc)
    (disc / "out.mkv").write_bytes(b"an output beside it")
    assert mark_input(disc) == before
    with (disc / "VIDEO_TS/VTS_02_1.VOB").open("r+b") as vob:
        vob.write(b"\1")
    assert not mark_input(disc).same_content(before)


def run_batch(folder, given, output="out/{dir}/{stem}.{ext}", **options):
    defaults = {**QUICK, "workers": 1, "scale": 1, "duration": 0.1}
    (folder / "batch.yaml").write_text(json.dumps({"defaults": defaults, "jobs": [{"input": given, "output": output}]}))
    report = upreel.run_batch(folder / "batch.yaml", **options)
    return {Path(job.output).relative_to(folder / "out").as_posix(): job.action for job in report.jobs}


@pytest.fixture
def shelf(master, tmp_path):
    shutil.copytree(master, tmp_path / "in/1990/Mr. Bean")
    image_of(master, tmp_path / "in/party.ISO", "-dvd-video")
    image_of(master / "AUDIO_TS", tmp_path / "in/data.iso")
    make_clip(tmp_path / "in/1990/clip.mp4")
    return tmp_path


def test_a_batch_takes_each_disc_as_one_input(shelf):
    outputs = ["1990/Mr. Bean.mkv", "1990/clip.mp4", "party.mkv"]
    assert run_batch(shelf, "in") == dict.fromkeys(outputs, "make")
    assert run_batch(shelf, "in") == dict.fromkeys(outputs, "skip")
    assert set(run_batch(shelf, "in", title=2, dry_run=True).values()) == {"redo"}


@pytest.mark.parametrize(
    ("given", "outputs"),
    [
        ("in/1990/Mr. Bean", ["Mr. Bean.mkv"]),
        ("in/1990/Mr. Bean/VIDEO_TS", ["Mr. Bean.mkv"]),
        ("in/1990/Mr. Bean/VIDEO_TS/VTS_02_0.IFO", ["Mr. Bean-VTS_02_0.mkv"]),
        ("in/1990/*", ["Mr. Bean.mkv", "clip.mkv"]),
        ("in/**/VIDEO_TS", ["1990/Mr. Bean.mkv"]),
        ("in/**/VIDEO_TS.IFO", ["1990/Mr. Bean/VIDEO_TS/Mr. Bean.mkv"]),
        ("in/p*.iso", ["party.mkv"]),
        ("in/1990/Mr. Bean/VIDEO_TS/*.vob", ["VTS_01_1.mkv", "VTS_02_1.mkv"]),
    ],
)
def test_what_an_input_stands_for(shelf, given, outputs):
    assert list(run_batch(shelf, given, "out/{dir}/{stem}.mkv", dry_run=True)) == outputs


def test_a_batch_that_has_made_a_discs_vobs_one_by_one_is_not_redone(shelf):
    made = run_batch(shelf, ["in/1990/**/*.vob", "in/1990/*.mp4"], "out/{dir}/{stem}.mkv")
    assert run_batch(shelf, "in/1990", "out/{dir}/{stem}.mkv") == dict.fromkeys(made, "skip")


@pytest.mark.parametrize("first", ["in/**/*.vob", "in"])
def test_one_name_for_a_disc_and_for_its_only_vob_is_not_redone(master, tmp_path, first):
    shutil.copytree(master, tmp_path / "in", ignore=shutil.ignore_patterns("VTS_02_*"))
    assert run_batch(tmp_path, first, "out/film.mkv") == {"film.mkv": "make"}
    assert run_batch(tmp_path, "in", "out/film.mkv") == {"film.mkv": "skip"}


def test_an_image_gives_way_to_a_video_of_its_name(shelf):
    make_clip(shelf / "in/party.mkv")
    assert run_batch(shelf, "in/*", dry_run=True) == {"party.mkv": "make"}
