"""What counts as an input, and what as its result, when a command meets the outputs of others."""

import os
import shutil
from pathlib import Path

import pytest

from tests.support.clips import QUICK, read_frames
from tests.support.trees import contents, state, video
from upreel.jobs.file import run_file
from upreel.jobs.report import Observer
from upreel.settings import make_settings


@pytest.fixture
def untagged(monkeypatch):
    """Within it, outputs are written as earlier releases wrote them."""

    def run(command, line):
        with monkeypatch.context() as patch:
            patch.setattr("upreel.jobs.destination.write_tag", lambda *_: None)
            assert command(line)[0] in (0, 3)

    return run


def test_a_sample_is_not_the_result(upreel):
    video("b.mp4")
    assert upreel("upscale b.mp4 --duration 0.08")[0] == 0
    assert "1 done" in upreel("upscale *.mp4")[1]
    assert (len(read_frames("b-upscaled.mp4")), len(contents())) == (6, 2)


def test_an_output_that_may_not_be_the_result_is_skipped_with_what_differs(upreel, untagged):
    for name in "abcde":
        video(f"{name}.mp4")
    untagged(upreel, "upscale a.mp4 --duration 0.08")
    untagged(upreel, "upscale b.mp4")
    assert upreel("upscale c.mp4 --scale 3")[0] == upreel("upscale d.mp4")[0] == upreel("upscale e.mp4")[0] == 0
    video("d.mp4")
    before, (status, said) = contents(), upreel("upscale *.mp4")
    assert (status, contents(), said.count("warning: ")) == (0, before, 3)
    assert all(words in said for words in ("0.08 s instead of 0.24 s", "other settings", "another input"))


def test_an_untagged_output_that_two_videos_could_have_made_is_doubted(upreel, untagged):
    video("a.avi"), video("a.mkv")
    untagged(upreel, "upscale a.avi")
    assert "may have been made from a.avi" in upreel("upscale *.mkv")[1]


@pytest.mark.parametrize("first", ["upscale a.avi", "upscale *.avi"])
def test_another_video_of_the_same_stem_gets_a_name_of_its_own(upreel, first):
    video("a.avi"), video("a.mkv")
    assert upreel(first)[0] == 0 and "1 done" in upreel("upscale *.mkv")[1]
    assert "2 skipped" in upreel("upscale *")[1]
    assert set(contents()) == {"a.avi", "a.mkv", "a-upscaled.mkv", "a.mkv-upscaled.mkv"}


@pytest.mark.parametrize("is_tagged", [True, False])
def test_namesakes_keep_their_outputs_as_files_come_and_go(upreel, untagged, is_tagged):
    video("a.avi"), video("a.mkv")
    upreel("upscale *") if is_tagged else untagged(upreel, "upscale *")
    video("b.mp4")
    assert "1 done, 2 skipped, 0 failed" in upreel("upscale *")[1]
    Path("a.mkv").unlink()
    assert "0 done, 2 skipped, 0 failed" in upreel(f"upscale {' '.join(contents())}")[1]


@pytest.mark.parametrize("is_tagged", [True, False])
def test_wildcards_pass_over_outputs(upreel, untagged, is_tagged):
    video("in/a.mp4"), video("in/b.mp4")
    for line in ("upscale in/ in/sd/", "upscale in/ in/hd/ --scale 3", "upscale in/*.mp4"):
        upreel(line) if is_tagged else untagged(upreel, line)
    assert "0 done, 2 skipped" in upreel("upscale in/ in/sd/")[1] and len(contents()) == 8
    video("in/a.mp4")
    Path("in/b.mp4").unlink()
    for line in ("upscale in/*.mp4", "upscale in/ in/sd/"):
        assert "1 done, 0 skipped" in upreel(line)[1] and "0 done, 1 skipped" in upreel(line)[1]
    Path("in/a.mp4").unlink()
    before = state()
    for line in ("in/ in/sd/", "in/*.mp4", "in/**/*.mp4"):
        assert (upreel(f"upscale {line}")[0], state()) == (2, before)


def test_two_batch_files_do_not_feed_each_other(upreel):
    video("in/a.mp4")
    for name in ("sd", "hd"):
        Path(f"{name}.yaml").write_text(f"jobs: [{{input: in, output: 'in/{name}/{{dir}}/{{stem}}.mp4'}}]")
    assert [upreel(f"batch {name}.yaml")[0] for name in ("sd", "hd", "sd")] == [0, 0, 0]
    Path("in/a.mp4").unlink()
    assert upreel("batch sd.yaml")[0] == 2
    assert {name for name in contents() if name.endswith(".mp4")} == {"in/sd/a.mp4", "in/hd/a.mp4"}


@pytest.mark.parametrize("second", ["upscale out/ big/", "upscale out/*.mp4 big/", "batch b.yaml"])
def test_a_second_pass_takes_outputs(upreel, second):
    video("in/a.mp4"), video("in/b.mp4")
    Path("b.yaml").write_text("jobs: [{input: out, output: 'big/{stem}.mp4'}]")
    assert upreel("upscale in/ out/")[0] == 0
    assert "2 done" in upreel(second)[1] and "2 skipped" in upreel(second)[1]
    assert read_frames("big/a.mp4")[0].width == 128


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.avi"])
@pytest.mark.parametrize("reserved", [False, True])
def test_the_output_of_a_half_copied_input_is_simply_replaced(upreel, name, reserved):
    whole = video(f"in/{name}", 20)
    Path("in", name).write_bytes(whole[: len(whole) // 376 * 188].ljust(len(whole) * reserved, b"\0"))
    assert upreel("upscale in out")[0] in (0, 3)
    Path("in", name).write_bytes(whole)
    assert upreel("upscale in out")[0] == 0
    assert [len(read_frames(path)) for path in contents() if path.startswith("out")] == [20]


def test_a_record_alone_tells_a_shorter_start_and_an_output_that_may_go(upreel, untagged):
    whole = video("in/a.mp4", 20)
    video("in/b.mp4")
    Path("in/a.mp4").write_bytes(whole[: len(whole) // 2])
    untagged(upreel, "upscale in out")
    Path("in/a.mp4").write_bytes(whole)
    assert "2 done" in upreel("upscale in out --crf 30")[1] and len(contents()) == 4


def test_a_tag_stands_in_for_a_lost_record(upreel):
    video("in/a.mp4")
    assert upreel("upscale in out")[0] == 0
    Path("out/.upreel.record").unlink()
    assert "1 skipped" in upreel("upscale in out")[1]
    assert "other settings" in upreel("upscale in out --crf 30")[1].partition("1 failed")[2]


@pytest.mark.parametrize("has_record", [True, False])
@pytest.mark.parametrize(("first", "second"), [("", "--sharpen off"), ("--sharpen off", "")])
def test_a_stated_default_is_no_change(upreel, has_record, first, second):
    video("in/a.mp4")
    assert upreel(f"upscale in out {first}")[0] == 0
    if not has_record:
        Path("out/.upreel.record").unlink()
    assert "1 skipped" in upreel(f"upscale in out {second}")[1]


@pytest.mark.parametrize("again", ["upscale a.ts", "upscale *.ts"])
def test_an_input_that_grows_is_told_and_redone(upreel, lasting_pool, again):
    class Copier(Observer):
        def progress(self, progress):
            if progress.frames == 10:
                Path("a.ts").write_bytes(whole)

    whole = video("a.ts", 20)
    Path("a.ts").write_bytes(whole[: len(whole) * 3 // 4 // 188 * 188])
    report = run_file("a.ts", "a-upscaled.ts", make_settings("upscale", QUICK), Copier(), lasting_pool)
    assert report.damaged and any("grew while it was read" in warning for warning in report.warnings)
    assert upreel(again)[0] == 0
    assert (len(read_frames("a-upscaled.ts")), len(contents())) == (20, 2)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_a_pipe_is_not_looked_into_for_the_rest_of_a_damaged_input(upreel):
    Path("a.mp4").write_bytes(video("a.mp4")[:-500])
    os.mkfifo("pipe")
    assert upreel("upscale a.mp4 b.mkv")[0] == 3 and "exists already" in upreel("upscale pipe b.mkv")[1]


def test_more_folders_than_descriptors(upreel):
    resource = pytest.importorskip("resource")
    video("0/a.mp4", 1)
    for number in range(1, 40):
        shutil.copytree("0", str(number))
    limits, in_use = resource.getrlimit(resource.RLIMIT_NOFILE), max(map(int, os.listdir("/dev/fd")))  # noqa: PTH208
    resource.setrlimit(resource.RLIMIT_NOFILE, (in_use + 25, limits[1]))
    try:
        said = upreel("upscale **/*.mp4")[1]
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert "40 done" in said


@pytest.mark.parametrize(
    "line", ["upscale in out", "upscale in/ok in/locked out", "upscale in/*/*.mp4", "batch b.yaml"]
)
def test_a_folder_that_cannot_be_read_is_a_warning(upreel, monkeypatch, line):
    def scandir(path, real=os.scandir):
        """Root may read anything, and Windows has no modes."""
        if "locked" in str(path):
            raise PermissionError(13, "Permission denied", path)
        return real(path)

    video("in/ok/a.mp4"), video("in/locked/b.mp4")
    Path("b.yaml").write_text("jobs: [{input: in, output: 'out/{stem}.mp4'}]")
    monkeypatch.setattr(os, "scandir", scandir)
    status, said = upreel(line)
    assert status == 0 and "1 done" in said and f"permissions: {Path('in/locked')}" in said
    status, said = upreel("upscale in/locked out")
    assert status == 2 and "cannot be read" in said and "*" not in said
