"""No slip costs an original, a finished output or saved work."""

import shutil
from pathlib import Path

import pytest
from PIL import Image

from tests.support.clips import QUICK, read_frames, scene
from tests.support.resuming import Listener, Stop
from tests.support.trees import contents, state, video
from upreel import OutputError
from upreel.jobs.file import run_file
from upreel.settings import make_settings

BATCH = "jobs: [{input: in, output: 'out/{stem}.mp4'}]"


@pytest.mark.parametrize(
    ("first", "second", "paths"),
    [
        ("a.mp4", "b.mp4", "a.mp4 b.mp4"),
        ("a.avi", "b.ts", "a.avi b.ts"),
        ("a.mkv", "b.y4m", "a.mkv b.y4m"),
        ("x/1.mkv", "y/1.mkv", "x/ y/"),
        ("a.mp4", "é" * 125 + ".mp4", "a.mp4 " + "é" * 125 + ".mp4"),
    ],
    ids=["two matches", "other kinds", "raw", "two folders", "a long name"],
)
def test_an_original_is_kept_beside_the_output_that_takes_its_name(upreel, first, second, paths):
    originals = {video(first), video(second)}
    status, said = upreel(f"upscale {paths}")
    assert status == 1 and "overwrite" not in said and set(contents().values()) == originals
    status, said = upreel(f"upscale {paths} -y")
    (kept,) = Path().rglob("*.earlier-1.*")
    assert status == 0 and "warning: " in said and kept.name in said
    assert read_frames(second)[0].width == 64 and originals < set(contents().values())


def test_an_original_that_follows_its_result_is_written_and_kept(upreel):
    original = video("a.mp4")
    assert upreel("upscale a.mp4")[0] == upreel("upscale a-upscaled.mp4 a.mp4 -y")[0] == 0
    assert (read_frames("a.mp4")[0].width, contents()["a.earlier-1.mp4"]) == (128, original)


def test_images_and_an_edited_output_are_originals_too(upreel):
    for number, name in enumerate(("a.jpg", "b.jpg", "f-1.png", "f-2.png")):
        Image.fromarray(scene(number)).save(name)
    video("a.mp4")
    assert upreel("upscale a.mp4 edited.mkv")[0] == 0
    Path("edited.mkv").write_bytes(contents()["edited.mkv"].replace(b"Lavf", b"Mine"))
    before = set(contents().values())
    for paths in ("a.jpg b.jpg", "a.mp4 f-%d.png", "a.mp4 edited.mkv"):
        assert "is kept as" in upreel(f"upscale {paths} -y")[1]
    assert before < set(contents().values())


def test_overwrite_leaves_no_copy_of_what_can_be_made_again(upreel):
    video("a.mp4"), video("b.mp4")
    for line in ("a.mp4 out.mkv --duration 0.04", "a.mp4 out.mkv --duration 0.08 -y", "a.mp4 out.mkv -y"):
        assert upreel(f"upscale {line}")[0] == 0
    assert "--overwrite" in upreel("upscale b.mp4 out.mkv")[1]
    assert upreel("upscale b.mp4 out.mkv -y")[0] == 0 and len(contents()) == 3


@pytest.mark.parametrize(("first", "second"), [("a.mp4", "b-upscaled.mp4"), ("a.avi", "film.mkv")])
def test_an_output_that_a_glob_matches_is_kept_but_a_reused_name_leaves_one_copy(upreel, first, second):
    video("b.mp4")
    assert upreel(f"upscale b.mp4 {second}")[0] == 0
    Path("b.mp4").unlink()
    finished = contents()[second]
    for is_kept in (True, False):
        video(first)
        assert ("is kept as" in upreel(f"upscale {first} {second} -y")[1]) == is_kept
    assert finished in contents().values() and len(contents()) == 3


def test_a_finished_excerpt_outlasts_a_sample_of_it(upreel):
    video("in/a.mp4")
    Path("b.yaml").write_text("defaults: {duration: 0.16}\n" + BATCH)
    assert upreel("batch b.yaml")[0] == 0
    finished = contents()
    assert "is kept as" in upreel("batch b.yaml --duration 0.04")[1]
    assert "is put back" in upreel("batch b.yaml")[1] and contents() == finished


@pytest.mark.parametrize("part", ["--duration 0.08", "--start 0.08", "--duration 0.08 -y"])
@pytest.mark.parametrize("command", ["batch b.yaml", "upscale in out"])
def test_a_whole_output_outlasts_a_sample_and_gets_its_name_back(upreel, command, part):
    video("in/a.mp4")
    Path("b.yaml").write_text(BATCH)
    assert upreel(command)[0] == 0
    finished = contents()
    assert "is kept as" in upreel(f"{command} {part}")[1]
    assert len(read_frames("out/a.mp4")) < 6 and contents()["out/a.earlier-1.mp4"] == finished["out/a.mp4"]
    before = state()
    assert upreel(f"{command} --dry-run")[0] == 0 and state() == before
    assert "is put back" in upreel(command)[1] and contents() == finished


def test_a_duration_that_reaches_the_end_makes_a_whole_output(upreel):
    video("a.mp4")
    assert upreel("upscale a.mp4 --duration 90")[0] == 0
    assert "is kept as" in upreel("upscale a.mp4 --duration 0.08 -y")[1]


def test_a_batch_keeps_a_whole_output_while_its_input_is_copied_anew(upreel):
    whole = video("in/a.mp4")
    Path("b.yaml").write_text(BATCH)
    assert upreel("batch b.yaml")[0] == 0
    finished = contents()
    Path("in/a.mp4").write_bytes(whole[: len(whole) * 2 // 3])
    assert upreel("batch b.yaml")[0] == 3 and finished["out/a.mp4"] in contents().values()
    Path("in/a.mp4").write_bytes(whole)
    assert upreel("batch b.yaml")[0] == 0 and contents() == finished


def test_a_whole_output_outlasts_a_start_of_its_input_that_shows_no_damage(upreel):
    whole = video("in/a.ts", 20)
    Path("b.yaml").write_text(BATCH)
    assert upreel("batch b.yaml")[0] == 0
    finished = contents()
    Path("in/a.ts").write_bytes(whole[: whole.rindex(b"\x47\x41\x00", 0, len(whole) * 2 // 3)])  # between frames
    status, said = upreel("batch b.yaml")
    assert status == 0 and "is kept as" in said
    Path("in/a.ts").write_bytes(whole)
    assert upreel("batch b.yaml")[0] == 0 and contents() == finished


def test_live_keeps_an_original_and_a_file_job_keeps_a_recording(upreel):
    video("a.mp4")
    original = video("b.mkv")
    assert [upreel("live a.mp4 b.mkv -y")[1].count("is kept as") for _ in range(2)] == [1, 0]
    recording = contents()["b.mkv"]
    assert upreel("upscale a.mp4 b.mkv -y")[0] == 0
    assert [contents()[f"b.earlier-{number}.mkv"] for number in (1, 2)] == [original, recording]


def interrupt(pool, observer):
    settings = make_settings("upscale", {**QUICK, "segment_seconds": 0.2, "deinterlace": "off"})
    run_file("a.mp4", "b.mp4", settings, observer, pool)


@pytest.mark.parametrize("part", ["--duration 0.6", "--duration 0.1", "--start 0.4"])
def test_a_sample_leaves_the_whole_jobs_checkpoint(upreel, lasting_pool, part):
    video("a.mp4", 30)
    with pytest.raises(Stop):
        interrupt(lasting_pool, Listener(stop_after=18))
    assert upreel(f"upscale a.mp4 b.mp4 --segment-seconds 0.2 {part}")[0] == 0
    assert "resuming: 15 frames" in upreel("upscale a.mp4 b.mp4 --segment-seconds 0.2 -y")[1]
    assert sorted(path.name for path in Path().iterdir()) == ["a.mp4", "b.mp4"]


@pytest.mark.parametrize("stop_after", [None, 19])
def test_frames_that_were_deleted_are_not_said_to_be_saved(upreel, lasting_pool, stop_after):
    class Remover(Listener):
        def progress(self, progress):
            if self.frames == 17:
                shutil.rmtree(".b.mp4.resume", ignore_errors=True)
            super().progress(progress)

    video("a.mp4", 30)
    with pytest.raises(Stop if stop_after else OutputError, match=None if stop_after else "was removed") as caught:
        interrupt(lasting_pool, Remover(stop_after))
    assert not getattr(caught.value, "__notes__", None)
