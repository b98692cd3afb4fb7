"""`progress` and `cancel`. How soon a job ends is for scripts/benchmarks/library.py."""

import json
import os
import subprocess
import sys
import threading

import pytest
from PIL import Image

import upreel
from tests.support.clips import QUICK, make_clip, read_frames, scene
from upreel.media.input import look
from upreel.media.output.writer import Writer

OPTIONS = {**QUICK, "workers": 1, "segment_seconds": 1}


@pytest.fixture(params=["file", "batch"])
def job(request, tmp_path):
    """Makes out.mkv of 75 frames, and gives its report."""
    source = make_clip(tmp_path / "in.mkv", 75, audio=True)
    (tmp_path / "b.yaml").write_text(json.dumps({"jobs": [{"input": "in.mkv", "output": "out.mkv"}]}))
    if request.param == "file":
        return lambda **keywords: upreel.upscale_file(source, tmp_path / "out.mkv", **OPTIONS, **keywords)
    return lambda **keywords: upreel.run_batch(tmp_path / "b.yaml", **OPTIONS, **keywords).jobs[0]


def test_cancelling_keeps_the_checkpoint_and_progress_ends_at_one(job, tmp_path):
    cancel, seen = threading.Event(), []
    with pytest.raises(upreel.Cancelled):
        job(cancel=cancel, progress=lambda progress: progress.frames == 60 and cancel.set())
    assert not (tmp_path / "out.mkv").exists()
    cancel.clear()
    assert "resuming: 50 frames were saved by an earlier run" in job(cancel=cancel, progress=seen.append).notes
    assert len(read_frames(tmp_path / "out.mkv")) == 75
    fractions = [progress.fraction for progress in seen]
    assert fractions == sorted(fractions) and (fractions[0] > 0.6, fractions[-1], seen[-1].frames) == (True, 1, 25)


@pytest.mark.parametrize("error", [BrokenPipeError(), StopIteration(), upreel.InputError(), SystemExit()], ids=repr)
def test_the_callbacks_exception_comes_out_as_it_is(job, tmp_path, error):
    def progress(progress):
        assert progress.frames <= 30
        if progress.frames == 30:
            raise error

    with pytest.raises(type(error)) as raised:
        job(progress=progress)
    assert raised.value is error and "25 frames are saved" in error.__notes__[0]
    assert not [path for path in tmp_path.iterdir() if path.suffix in (".lock", ".partial")]


def test_a_job_that_is_cancelled_beforehand_or_called_wrongly_writes_nothing(job, tmp_path):
    cancel, before = threading.Event(), set(tmp_path.iterdir())
    cancel.set()
    with pytest.raises(upreel.Cancelled):
        job(cancel=cancel)
    for wrong in ({"cancel": True}, {"progress": True}):
        with pytest.raises(upreel.SettingsError, match=f"{next(iter(wrong))}: needs"):
            job(**wrong)
    assert set(tmp_path.iterdir()) == before


def test_a_job_that_is_left_behind_in_the_look_writes_nothing_later(job, tmp_path, monkeypatch):
    cancel, returned, examine, threads = threading.Event(), threading.Event(), look.examine, []

    def slow(*arguments, **keywords):
        threads.append(threading.current_thread())
        cancel.set()
        returned.wait()
        return examine(*arguments, **keywords)

    monkeypatch.setattr(look, "examine", slow)
    with pytest.raises(upreel.Cancelled):
        job(cancel=cancel)
    cancel.clear()
    monkeypatch.setattr("upreel.jobs.destination.output_lock", lambda path: threads.append(path))
    returned.set()
    threads[0].join()
    assert len(threads) == 1


def test_cancelling_while_joining_keeps_every_segment(job, tmp_path, monkeypatch):
    cancel, write = threading.Event(), Writer.write_coded
    monkeypatch.setattr(Writer, "write_coded", lambda *arguments: cancel.set() or write(*arguments))
    with pytest.raises(upreel.Cancelled):
        job(cancel=cancel)
    assert len(list(tmp_path.glob(".out.mkv.resume/*.segment"))) == 3 and not (tmp_path / "out.mkv").exists()


def test_numbered_images_can_be_cancelled(tmp_path):
    for number in range(6):
        Image.fromarray(scene(number)).save(tmp_path / f"{number}.png")
    cancel = threading.Event()
    with pytest.raises(upreel.Cancelled):
        upreel.upscale_file(
            tmp_path / "%d.png", tmp_path / "big-%d.png", method="bilinear", workers=1,
            cancel=cancel, progress=lambda _: cancel.set(),
        )  # fmt: skip
    assert len(list(tmp_path.iterdir())) == 6


SILENT_PIPE = f"""
import os, threading, upreel
os.mkfifo("pipe")
pipe, cancel, frame = os.open("pipe", os.O_RDWR), threading.Event(), b"FRAME\\n" + bytes(16 * 16 * 3 // 2)
os.write(pipe, b"YUV4MPEG2 W16 H16 F25:1 C420\\n" + frame * 60)
def progress(at):
    if at.frames == 1:
        threading.Timer(0.5, cancel.set).start()
try:
    upreel.upscale_file("pipe", "out.mkv", cancel=cancel, progress=progress, **{OPTIONS})
except upreel.Cancelled:
    os.write(pipe, frame * 10)
    os.close(pipe)
    for thread in set(threading.enumerate()) - {{threading.current_thread()}}:
        thread.join()
    print(os.listdir())
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a FIFO")
def test_a_silent_pipe_may_speak_again_after_cancelling(tmp_path):
    freed_memory_shows = os.environ | {"MALLOC_PERTURB_": "165"}
    done = subprocess.run(
        [sys.executable, "-c", SILENT_PIPE], cwd=tmp_path, env=freed_memory_shows, capture_output=True, timeout=80
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"['pipe']\n", b"")
