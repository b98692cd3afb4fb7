import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import upreel
from tests.support.clips import QUICK, make_clip, read_frames
from tests.support.resuming import Listener, Stop
from upreel.cli.main import run
from upreel.jobs.batch import run as batch_run
from upreel.jobs.batch.record import Record
from upreel.jobs.batch.report import BatchObserver
from upreel.jobs.batch.spec import read_batch
from upreel.jobs.fingerprint import mark_file
from upreel.jobs.lock import output_lock

CONFIGS = Path(__file__).parents[3] / "configs"


@pytest.fixture
def batch(tmp_path):
    """Two clips, whose outputs land beside them and match the same glob."""
    for name in "ab":
        make_clip(tmp_path / f"{name}.mp4", 5)
    job = {"input": "*.mp4", "output": "{stem}-{height}p.mp4"}
    (tmp_path / "batch.yaml").write_text(json.dumps({"defaults": {**QUICK, "workers": 1}, "jobs": [job]}))
    return tmp_path / "batch.yaml"


def actions(report):
    return {Path(job.input).stem: job.action for job in report.jobs}


def test_a_bad_video_fails_alone_and_one_set_of_workers_serves_all(batch, tmp_path, capsys, monkeypatch):
    (tmp_path / "aa.mp4").write_bytes(b"not a video")
    pools, make_pool = [], batch_run.WorkerPool
    monkeypatch.setattr(batch_run, "WorkerPool", lambda size, **more: pools.append(size) or make_pool(size, **more))
    assert run(["batch", str(batch), "--json"]) == 1
    printed = capsys.readouterr()
    report = json.loads(printed.out)
    assert [job["status"] for job in report["jobs"]] == ["done", "failed", "done"]
    assert (report["frames_in"], report["frames_out"], report["frames_dropped"]) == (10, 10, 0)
    assert "overall" in printed.err
    assert "aa.mp4" in printed.err.partition("2 done, 0 skipped, 1 failed")[2]
    assert [frame.height for frame in read_frames(tmp_path / "b-96p.mp4")] == [96] * 5
    assert pools == [1]


def test_a_rerun_does_only_what_has_changed(batch, tmp_path):
    assert actions(upreel.run_batch(batch)) == {"a": "make", "b": "make"}
    assert actions(upreel.run_batch(batch)) == {"a": "skip", "b": "skip"}
    assert actions(upreel.run_batch(batch, crf=30, dry_run=True)) == {"a": "redo", "b": "redo"}
    make_clip(tmp_path / "a.mp4", 7)
    (tmp_path / "b-96p.mp4").unlink()
    assert actions(upreel.run_batch(batch)) == {"a": "redo", "b": "make"}
    assert len(read_frames(tmp_path / "a-96p.mp4")) == 7
    moved = shutil.copytree(tmp_path, tmp_path / "moved")
    assert actions(upreel.run_batch(moved / "batch.yaml")) == {"a": "skip", "b": "skip"}


def test_a_file_that_the_batch_did_not_make_is_replaced_only_on_request(batch, tmp_path):
    batch.write_text(batch.read_text().replace("-{height}p.mp4", ".mkv"))
    (tmp_path / "a.mkv").write_bytes(b"precious")
    assert "is not this batch's" in upreel.run_batch(batch).failed[0].error
    (tmp_path / "b.mkv").write_bytes(b"edited")
    assert len(upreel.run_batch(batch).failed) == 2
    assert [(tmp_path / name).read_bytes() for name in ("a.mkv", "b.mkv")] == [b"precious", b"edited"]
    assert not upreel.run_batch(batch, overwrite=True).failed
    assert len(read_frames(tmp_path / "a.mkv")) == 5


def test_an_interrupted_batch_resumes_its_long_file(batch, tmp_path):
    class Stopper(BatchObserver):
        def started(self, item, step):
            return Listener(stop_after=60)

    make_clip(tmp_path / "b.mp4", 75)
    with pytest.raises(Stop):
        batch_run.run_spec(read_batch(batch, {"segment_seconds": 1}), Stopper())
    report = upreel.run_batch(batch, segment_seconds=1)
    assert actions(report) == {"a": "skip", "b": "resume"}
    assert "resuming: 50 frames were saved by an earlier run" in report.jobs[1].notes
    assert len(read_frames(tmp_path / "b-96p.mp4")) == 75


def test_one_batch_file_runs_once_at_a_time(batch):
    with output_lock(Record(batch).path), pytest.raises(upreel.OutputError, match=r"batch\.yaml: another upreel"):
        upreel.run_batch(batch)


def test_a_damaged_input_gives_status_3(batch, tmp_path):
    whole = make_clip(tmp_path / "a.mp4", 50, muxer_options={"movflags": "faststart"}).read_bytes()
    (tmp_path / "a.mp4").write_bytes(whole[:-300])
    assert run(["batch", str(batch), "--quiet"]) == 3


def test_pictures_and_numbered_sequences_are_inputs_too(batch, tmp_path):
    (tmp_path / "shot").mkdir()
    for number, frame in enumerate(read_frames(tmp_path / "a.mp4")):
        frame.to_image().save(tmp_path / "shot" / f"{number:03}.png")
    jobs = [{"input": "shot/%03d.png", "output": "{stem}.mkv"}, {"input": "shot", "output": "big/{stem}.png"}]
    batch.write_text(json.dumps({"defaults": {"method": "bilinear", "chroma": "plain", "workers": 1}, "jobs": jobs}))
    assert not upreel.run_batch(batch).failed
    assert len(read_frames(tmp_path / "shot.mkv")) == len(list((tmp_path / "big").iterdir())) == 5
    assert {job.status for job in upreel.run_batch(batch).jobs} == {"skipped"}


def test_a_name_holds_the_height_that_a_width_comes_to(batch, tmp_path):
    read_frames(tmp_path / "a.mp4")[0].to_image().save(tmp_path / "a.jpg")
    jobs = [{"input": "a.*", "output": "{height}.{ext}"}, {"input": "a.jpg", "output": "{height}.{ext}"}]
    batch.write_text(json.dumps({"defaults": {**QUICK, "workers": 1, "width": 100}, "jobs": jobs}))
    assert [(Path(job.output).name, job.height) for job in upreel.run_batch(batch).jobs] == [
        ("76.mp4", 76),
        ("75.jpg", 75),
    ]


RECORD_VERSION_1 = """\
{"format": "upreel-batch-record", "version": 1}
{"path": "out/torn.mkv", "output": {"si
{"path": "out/a.mkv", "output": {"size": 3, "digest": "ba7816bf8f01cfea414140de5dae2223", "modified_ns": 1}, \
"input": {"size": 9, "digest": "00", "modified_ns": 2}, "settings": {"method": "jbi", "height": "1080"}}"""


def test_a_version_1_record_still_opens_and_a_newer_one_is_refused(tmp_path):
    (tmp_path / ".b.yaml.record").write_text(RECORD_VERSION_1)
    (tmp_path / "made").write_bytes(b"abc")
    entry = Record(tmp_path / "b.yaml").entry_for(tmp_path / "out" / "a.mkv", mark_file(tmp_path / "made"))
    assert (entry.input.size, entry.settings.given) == (9, {"method": "jbi", "height": "1080"})
    (tmp_path / ".b.yaml.record").write_text(RECORD_VERSION_1.replace('"version": 1', '"version": 3'))
    with pytest.raises(upreel.SettingsError, match="newer upreel"):
        Record(tmp_path / "b.yaml")


@pytest.mark.parametrize(
    ("example", "folder", "count"),
    [("tapes", "tapes", 1), ("archive", "originals", 2), ("web", "clips", 3), ("reference", "videos", 3)],
)
def test_the_examples_run(tmp_path, example, folder, count):
    (tmp_path / folder).mkdir()
    make_clip(tmp_path / folder / "clip.mp4", 2, audio=True)
    copy = shutil.copy(CONFIGS / f"{example}.yaml", tmp_path)
    report = upreel.run_batch(copy, preset="ultrafast", chroma="plain", workers=1, method="bilinear")
    assert [len(read_frames(job.output)) for job in report.having("done")] == [2] * count


def test_names_beyond_ascii_work_under_an_ascii_locale(tmp_path):
    (tmp_path / "été").mkdir()
    make_clip(tmp_path / "été" / "a.mp4", 2)
    (tmp_path / "batch.yaml").write_text("jobs: [{input: été, output: 'año/{stem}.mkv'}]", encoding="utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "upreel", "batch", tmp_path / "batch.yaml", "--method", "nearest"]
    subprocess.run(command, env=os.environ | ascii_only, check=True, timeout=120)
    assert len(read_frames(tmp_path / "año" / "a.mkv")) == 2
