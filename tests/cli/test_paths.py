"""The forms of `upreel upscale`: one input, folders, lists and globs, and their dry runs."""

import json
import os
import random
import shlex
import shutil
from pathlib import Path

import pytest
from PIL import Image

import upreel
from tests.support.clips import QUICK, QUICK_FLAGS, Audio, make_clip, read_frames, scene
from tests.support.fields import fields_clip, interlaced
from tests.support.systems import WINDOWS, try_to_link
from upreel.cli.main import run
from upreel.cli.paths import OneJob, read_paths
from upreel.frames.formats import FrameFormat
from upreel.jobs.batch.listing import plan_listing
from upreel.methods.wear.record import Wear
from upreel.picture.recipe import Recipe
from upreel.planning.treatment import choose_treatment, treatment_notes
from upreel.settings import make_settings


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def upscale(capsys):
    def upscale(line, *flags):
        status = run(["upscale", *shlex.split(line), *QUICK_FLAGS, "--workers", "1", *flags])
        return status, *capsys.readouterr()

    return upscale


def lay_out(*names, make=Path.touch):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        make(Path(name))


def clips(*names):
    lay_out(*names, make=lambda path: make_clip(path, 2, picture=lambda number, size: scene(len(path.parent.name))))


def tree():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def outputs(*paths, **options):
    """Naming opens no input, so empty files serve."""
    settings = make_settings("upscale", options)
    jobs = read_paths(paths, settings)
    if isinstance(jobs, OneJob):
        return [Path(jobs.target).as_posix()]
    return [item.target.as_posix() for item in plan_listing(jobs.inputs, jobs.folder, settings).items]


@pytest.mark.parametrize(
    ("name", "options", "output"),
    [
        *((f"a.{ext}", {}, f"a-upscaled.{ext}") for ext in ("mp4", "MOV", "mkv", "webm", "gif", "JPG", "png")),
        *((f"a.{ext}", {}, "a-upscaled.mkv") for ext in ("avi", "vob", "dv", "wmv", "mpg", "MTS", "3gp", "y4m", "dat")),
        ("a.b/c", {}, "a.b/c-upscaled.mkv"),
        ("[1] {a,b} 5%d.mp4", {}, "[1] {a,b} 5%d-upscaled.mp4"),
        ("a.mp4", {"codec": "prores"}, "a-upscaled.mkv"),
        ("a.MP4", {"codec": "FFV1"}, "a-upscaled.mkv"),
        ("a.webm", {"codec": "h264"}, "a-upscaled.mkv"),
        ("a.avi", {"format": "mp4"}, "a-upscaled.mp4"),
        ("a.png", {"format": "jpg"}, "a-upscaled.jpg"),
    ],
)
def test_one_input_is_upscaled_beside_itself(name, options, output):
    lay_out(name)
    assert outputs(name, **options) == [output]


FILES = [
    "in/a.mp4", "in/b.avi", "in/b.srt", "in/cover.jpg", "in/sub/a.mp4", "in/@eaDir/a.mp4", "in/$Recycle.Bin/a.mp4",
    "photos/1.png", "photos/2.png", "dvd/VIDEO_TS/VIDEO_TS.IFO", "dvd/VIDEO_TS/VTS_01_1.VOB", "twins/c.avi",
    "twins/c.mkv", "again/d.mp4", "again/d-upscaled.mp4", "again/e-upscaled.mp4", "{x} [y]/50%.mp4",
]  # fmt: skip


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        ("in out", "out/a.mp4 out/b.mkv out/sub/a.mp4"),
        ("in/ out\\", "out/a.mp4 out/b.mkv out/sub/a.mp4"),
        ("in/", "in-upscaled/a.mp4 in-upscaled/b.mkv in-upscaled/sub/a.mp4"),
        ("in in", "in/a-upscaled.mp4 in/b-upscaled.mkv in/sub/a-upscaled.mp4"),
        ("in/a.mp4 photos", "photos/a.mp4"),
        ("in/a.mp4 in/b.avi in/b.srt in/@eaDir in/cover.jpg ./in/a.mp4 out", "out/a.mp4 out/b.mkv out/cover.jpg"),
        ("in/a.mp4 in/b.avi twins/c.mkv", "in/a-upscaled.mp4 in/b-upscaled.mkv twins/c-upscaled.mkv"),
        ("in/a.mp4 in/sub/a.mp4 out/", "out/a.mp4 out/sub/a.mp4"),
        ("in/sub photos out/", "out/sub/a.mp4 out/photos/1.png out/photos/2.png"),
        ("in/*.mp4", "in/a-upscaled.mp4"),
        ("in/*.mp4 in/*.avi", "in/a-upscaled.mp4 in/b-upscaled.mkv"),
        ("in/*.mp4 one.mkv", "one.mkv"),
        ("in/a.mp4 why?.mkv", "why?.mkv"),
        pytest.param("in/a.mp4 M*A*S*H.mkv", "M*A*S*H.mkv", marks=pytest.mark.skipif(WINDOWS, reason="no such name")),
        ("in/**/*.mp4 out/", "out/a.mp4 out/sub/a.mp4"),
        ("twins out", "out/c.avi.mkv out/c.mkv"),
        ("again/d-upscaled.mp4 again/d.mp4", "again/d-upscaled.mp4"),
        ("again out", "out/d.mp4 out/e-upscaled.mp4"),
        ("'{x} [y]' '{stem}/'", "{stem}/50%.mp4"),
        ("photos/%d.png", "photos/%d-upscaled.png"),
        ("dvd/", "dvd-upscaled.mkv"),
        ("dvd/VIDEO_TS/VIDEO_TS.IFO", "dvd-upscaled.mkv"),
        ("dvd film.mp4", "film.mp4"),
        ("dvd out/", "out/dvd.mkv"),
        ("in/a.mp4 dvd/", "in/a-upscaled.mp4 dvd-upscaled.mkv"),
    ],
)
def test_what_the_paths_stand_for(paths, expected):
    lay_out(*FILES)
    assert outputs(*shlex.split(paths.replace("\\", "\\\\"))) == expected.split()


@pytest.mark.parametrize(
    ("paths", "words"),
    [
        ("in out.mp4", "give a folder"),
        ("in/a.mp4 in/b.avi joined.mp4", "give a folder"),
        ("twins/c.* one.mkv", "give a folder"),
        ("in/a.mp4 in/b.avi -", "give a folder"),
        ("-", "add OUT"),
        ("- out/", "stdin has no name"),
        ("in/a.mp4 in/c.mp4 out/", "matches no video"),
        ("in in/sub", "among the inputs"),
        ("empty out", "no video or image"),
        ("''", "not a path"),
    ],
)
def test_a_wrong_call_is_one_line_and_writes_nothing(upscale, paths, words):
    lay_out(*FILES, "empty/notes.txt")
    before = tree()
    status, _, said = upscale(paths, "-y")
    assert (status, said.count("\n"), tree()) == (2, 1, before) and words in said


def test_no_output_is_ever_an_input_or_another_output():
    rng = random.Random(0)
    names = [f"{folder}/{stem}.{ext}" for folder in ("a", "a/b", "b") for stem in "xX" for ext in ("mkv", "avi", "dv")]
    lay_out(*names, "a/x-upscaled.mkv")
    planned = 0
    for _ in range(60):
        inputs, folder = rng.sample([*names, "a", "b"], 3), rng.choice([None, "a", "a/b", "b", ".", "out"])
        try:
            items = plan_listing(inputs, folder and Path(folder), make_settings("upscale", {})).items
        except upreel.SettingsError:
            continue
        targets, planned = {item.target.resolve() for item in items}, planned + 1
        assert len(targets) == len(items) and not targets & {item.source.resolve() for item in items}
    assert planned > 30


def test_a_name_that_exists_is_never_a_pattern(upscale):
    lay_out("in/50%done.png", "in/%03d.jpg", make=Image.fromarray(scene(0)).save)
    clips("9%d.mp4")
    for line in ("in out", "in/50%done.png", "in/50%done.png 50%done.jpg", "9%d.mp4 9%d-%02d.png"):
        assert upscale(line)[0] == 0
    assert "2 skipped" in upscale("in out")[2]
    assert {path.as_posix() for path in Path().rglob("*%*")} == {
        *("in/50%done.png", "in/%03d.jpg", "out/50%done.png", "out/%03d.jpg", "in/50%done-upscaled.png"),
        *("50%done.jpg", "9%d.mp4", "9%d-01.png", "9%d-02.png"),
    }


def test_windows_quoted_folder_with_a_last_backslash(monkeypatch):
    monkeypatch.setattr("upreel.cli.paths._WINDOWS", True)
    lay_out("a.mp4")
    assert outputs("a.mp4", 'my videos"') == ["my videos/a.mp4"]
    with pytest.raises(upreel.SettingsError, match="backslash"):
        outputs('my videos" out')


def test_a_glob_with_two_matches_is_told_how_to_upscale_both(upscale):
    clips("a.mp4", "b.mp4")
    before = tree()
    status, _, said = upscale("a.mp4 b.mp4")
    assert (status, tree()) == (1, before) and "exists already" in said and "add a folder" in said


@pytest.mark.parametrize("content", [b"", b"junk", None])
def test_y_replaces_whatever_is_there(upscale, content):
    clips("a.mp4", "b.mp4")
    if content is not None:
        Path("b.mp4").write_bytes(content)
    os.utime("b.mp4", (1, 1))
    assert upscale("a.mp4 b.mp4 -y --no-overwrite")[0] == 1
    assert upscale("a.mp4 b.mp4 -y")[0] == 0
    assert read_frames("b.mp4")[0].width == 128


def test_a_dead_link_that_ends_a_list_is_no_output(upscale):
    clips("a.mp4", "b.mp4")
    if not try_to_link("c.mp4", "nowhere"):
        pytest.skip("this system makes no links")
    status, printed, said = upscale("a.mp4 b.mp4 c.mp4 --dry-run")
    assert status == 0 and "2 to make" in printed and "lead nowhere" in said


def test_a_glob_passes_over_earlier_results(upscale):
    clips("a.mp4", "b.mp4")
    assert upscale("a.mp4")[0] == 0
    assert "1 done, 1 skipped, 0 failed" in upscale("a-upscaled.mp4 a.mp4 b.mp4")[2]
    assert "0 done, 2 skipped, 0 failed" in upscale("*.mp4")[2]


def test_a_folder_says_what_it_left_out_and_a_rerun_what_was_damaged(upscale):
    clips("in/a.mp4", "in/b.mp4")
    whole = make_clip("in/cut.mp4", 50, muxer_options={"movflags": "faststart"})
    os.truncate(whole, Path(whole).stat().st_size - 300)
    make_clip("in/tape.dat", format="mpegts")
    Path("in/notes.dat").write_text("Good tapes")
    has_dead_link = try_to_link("in/gone.mp4", "nowhere")
    status, _, said = upscale("in in/out --audio none --title 2")
    assert (status, said.count("--title is ignored")) == (3, 1) and "3 done" in said
    assert "tape.dat" in said and ("gone.mp4" in said) == has_dead_link and "notes.dat" not in said
    status, printed, said = upscale("in in/out --audio none --title 2 --json")
    assert status == 3 and "3 skipped" in said and "damaged input" in said
    assert [job["damaged"] for job in json.loads(printed)["jobs"]] == [False, False, True]
    Path("in/bad.mp4").write_text("no video")
    assert upscale("in in/out --audio none --title 2")[0] == 1


def test_a_second_card_with_the_same_names_replaces_nothing(upscale):
    clips("card/00001.mp4", "second card/00001.mp4")
    assert upscale("card out")[0] == 0
    before = tree()
    status, _, said = upscale("'second card' out")
    assert (status, tree()) == (1, before) and "made from another input" in said
    assert "1 skipped" in upscale(f"{shutil.move('card', 'moved')} out")[2]


def test_a_second_card_in_the_same_place_keeps_the_first_ones_output(upscale):
    made = []
    for frames in (2, 3, 4):
        lay_out("card/1.mp4", make=lambda path, frames=frames: make_clip(path, frames))
        before = tree()
        assert (upscale("card out --dry-run")[0], tree()) == (0, before)
        status, _, said = upscale("card out")
        assert status == 0 and ("is kept as" in said) == bool(made)
        made.append(Path("out/1.mp4").read_bytes())
    assert [Path(f"out/1{mark}.mp4").read_bytes() for mark in (".earlier-1", ".earlier-2", "")] == made
    make_clip(Path("card/1.mp4"), 5)
    assert upscale("card out -y")[0] == 0 and len(list(Path("out").glob("*.mp4"))) == 3


@pytest.mark.parametrize(
    ("wear", "words"),
    [
        (Wear(), []),
        (Wear(error=0.7), ["smooths more"]),
        (Wear(noise=1), ["keeps grain"]),
        (Wear(blur_across=1), ["--sharpen"]),
    ],
)
def test_wear_gets_one_note_with_an_option_that_acts_on_it(wear, words):
    settings = make_settings("upscale", {})
    recipe = Recipe(FrameFormat(16, 16), FrameFormat(32, 32), choose_treatment(settings, "video", wear))
    notes = treatment_notes(recipe, settings, wear)
    assert all(word in note for word, note in zip(words, notes, strict=True))


@pytest.mark.parametrize("paths", ["a.mp4", "a.mp4 out/"])
def test_a_wait_is_progress_and_no_note(upscale, paths):
    make_clip(Path("a.mp4"), 12)
    _, printed, said = upscale(f"{paths} --segment-seconds 0.04 --json")
    assert "\nJoining 12 segments" in said and "note:" not in said and "Joining" not in printed


def test_a_batch_tells_namesakes_apart_in_its_notes(upscale):
    clips("in/x/a.mp4", "in/y/a.mp4")
    said, first = upscale("in out --deinterlace on")[2], Path("in/x/a.mp4")
    assert f"note: {first}: " in said and f"(shares notes with {first})" in said


def test_compiling_is_told_but_not_reported(upscale, monkeypatch, tmp_path):
    clips("a.mp4")
    monkeypatch.setenv("UPREEL_CACHE_DIR", str(tmp_path / "cold"))
    _, printed, said = upscale("a.mp4 --json")
    assert "Compiling" in said and json.loads(printed)["notes"] == []


def test_a_touched_input_is_not_redone_but_one_edited_between_the_samples_is(upscale):
    source = make_clip(Path("a.y4m"), 40, (192, 192), codec="wrapped_avframe")
    assert "1 done" in upscale("a.y4m out/ --scale 1")[2]
    os.utime(source, (1, 1))
    assert "1 skipped" in upscale("a.y4m out/ --scale 1")[2]
    with source.open("r+b") as file:
        file.seek(40_000)
        file.write(b"\1\2\3")
    assert "the input has changed" in upscale("a.y4m out/ --scale 1")[2]


def test_only_a_dry_run_tells_a_guess_that_no_option_overrides(upscale):
    clips("a.mp4")
    assert "taken as BT.601" in upscale("a.mp4 --dry-run")[1]
    assert "BT.601" not in upscale("a.mp4")[2]


@pytest.mark.parametrize(("output", "fate"), [("b.mp4", "converted to timecode"), ("b.ts", "left out")])
def test_a_dry_run_tells_whether_the_timecode_is_kept(upscale, output, fate):
    make_clip(Path("a.mov"), prepare=lambda _, video: video.metadata.update(timecode="01:02:03:04"))
    assert fate in upscale(f"a.mov {output} --dry-run")[1]


def test_a_dry_run_tells_what_was_found_and_planned(upscale):
    fields_clip(Path("a.mkv"), interlaced(range(32)), audio=Audio("pcm_s16le"))
    before = tree()
    status, printed, _ = upscale("a.mkv b.mp4 --dry-run")
    assert status == 0 and "interlaced video, top field first" in printed and "converted to aac" in printed
    planned = json.loads(upscale("a.mkv b.mp4 --dry-run --json --width 200")[1])
    assert tree() == before
    assert [stream["action"] for stream in planned["plan"]["streams"]] == ["upscale", "convert"]
    made = upreel.upscale_file("a.mkv", "b.mp4", width=200, workers=1, **QUICK).as_dict()
    assert "plan" not in made
    assert all(planned[key] == made[key] for key in ("method", "width", "height", "warnings"))


@pytest.mark.parametrize(
    ("paths", "status"),
    [
        ("in new/out", 0),
        ("in .", 0),
        ("in", 0),
        ("in/a.mp4", 0),
        ("1.png", 0),
        ("%d.png", 0),
        ("in/a.mp4 no/b.mp4", 1),
        ("bad", 1),
    ],
)
def test_a_dry_run_writes_nothing_and_fails_as_the_job_would(upscale, paths, status):
    clips("in/a.mp4")
    lay_out("bad/a.mp4")
    Image.fromarray(scene(0)).save("1.png")
    before, touched = tree(), Path().stat().st_mtime_ns
    result, printed, _ = upscale(paths, "--dry-run")
    assert Path().stat().st_mtime_ns == touched
    assert (result, tree()) == (status, before) and ("128x96" in printed) == (status == 0)
