"""Reading and planning. The inputs are empty files, since a plan opens none."""

import json
from pathlib import Path

import jsonschema
import pytest
import yaml

import upreel
from tests.support.systems import try_to_link
from upreel.jobs.batch.schema import json_schema
from upreel.settings.table import options_of

CONFIGS = Path(__file__).parents[3] / "configs"
FILES = ["tapes/a.avi", "tapes/1990/b.AVI", "tapes/1990/c.mkv", "tapes/notes.txt", "tapes/cover.jpg", "tapes/._a.avi"]


@pytest.fixture
def plan(tmp_path, monkeypatch):
    folder = tmp_path / "odd [name] {here}"
    for name in FILES:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    try_to_link(folder / "tapes" / "1990" / "circle", folder / "tapes")
    for home in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(home, str(folder))

    def plan(text, **flags):
        (folder / "batch.yaml").write_text(text)
        report = upreel.run_batch(folder / "batch.yaml", dry_run=True, **flags)
        return {Path(job.output).relative_to(folder).as_posix(): job.settings for job in report.jobs}

    plan.folder = folder
    return plan


@pytest.mark.parametrize(
    ("pattern", "outputs"),
    [
        ("tapes/**/*.avi", ["1990/b", "a"]),
        (r'"tapes\**\*.Avi"', ["1990/b", "a"]),
        ("~/tapes/**/*.avi", ["1990/b", "a"]),
        ("tapes", ["1990/b", "1990/c", "a"]),
        ("tapes/*", ["a"]),
        ("tapes/19*/*.{avi,mkv}", ["1990/b", "1990/c"]),
        ("tapes/1990/b.avi", ["b"]),
        ("[tapes/a.avi, tapes/*.avi]", ["a"]),
    ],
)
def test_inputs_are_files_folders_or_globs(plan, pattern, outputs):
    planned = plan(f"jobs:\n- input: {pattern}\n  output: out\\{{Dir}}\\{{stem}}.mp4\n")
    assert list(planned) == [f"out/{name}.mp4" for name in outputs]
    assert not (plan.folder / "out").exists()


def test_accents_match_whether_composed_or_apart(plan):
    (plan.folder / "tapes").rename(plan.folder / "caf\u00e9")
    assert list(plan(r'jobs: [{input: "cafe\u0301/*.avi", output: "{stem}.mkv"}]')) == ["a.mkv"]


def test_an_empty_dir_at_the_start_does_not_make_the_path_absolute(plan):
    assert list(plan('jobs: [{input: tapes/a.avi, output: "{dir}/{stem}.{ext}.mkv"}]')) == ["a.avi.mkv"]


LADDER = """\
defaults: {method: bicubic, crf: 20, scale: 3}
jobs:
  - input: tapes/a.avi
    crf: 21
    outputs:
      - plain.mp4
      - {output: "{method}-{height}.mp4", height: 720p, crf: 22}
"""


def test_a_flag_beats_an_output_which_beats_its_job_which_beats_the_defaults(plan):
    assert plan(LADDER) == {
        "plain.mp4": {"method": "bicubic", "crf": "21", "scale": "3"},
        "bicubic-720.mp4": {"method": "bicubic", "crf": "22", "height": "720"},
    }
    assert plan(LADDER, crf=9, height=480)["bicubic-480.mp4"] == {"method": "bicubic", "crf": "9", "height": "480"}


JOB = "jobs:\n  - input: tapes/a.avi\n    output: a.mkv\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "line 1: there are no jobs"),
        ("defualts: {}\n" + JOB, "line 1: .*did you mean 'defaults'"),
        (JOB + "    hieght: 720\n", "line 4: .*did you mean 'height'"),
        (JOB + "  - input: tapes\n    ouput: x.mkv\n", "line 5: .*did you mean 'output'"),
        (JOB + "    Output: b.mkv\n", "line 4: .*repeated"),
        (JOB + "  - input: tapes\n", "line 4: 'output' is missing"),
        (JOB + "    codec: lbx264\n", "line 4: .*did you mean 'libx264'"),
        ("defaults:\n  preset: slwo\n" + JOB, "line 2: preset"),
        (JOB + "    method: bicubic\n    set:\n      b: 1\n", "line 6: .*no parameter 'b'"),
        (JOB + "    cluster: tcp://127.0.0.1:1\n", "line 4: .*whole batch"),
        (JOB.replace("a.mkv", "a.mvk"), "line 3: .*names no container"),
        (JOB.replace("a.mkv", "out/"), "line 3: .*names no file"),
        (JOB.replace("a.mkv", "x{stme}.mkv"), "line 3: .*did you mean '{stem}'"),
        (JOB.replace("a.mkv", "{stem}.mkv"), "line 3: .*in quotes"),
        (JOB.replace("tapes/a.avi", "*.avi"), "line 2: .*in quotes"),
        (JOB.replace("a.avi", "*.mov"), "line 2: .*matches no video"),
        (JOB.replace("tapes/", "taeps/"), "line 2: .*did you mean 'tapes'"),
        (JOB + "  - input: tapes/1990/c.mkv\n    output: x/../a.mkv\n", "line 5: .*also the output of line 3"),
        (JOB.replace("tapes/a.avi", "tapes"), "line 3: .*would both become"),
        (JOB.replace("a.mkv", "tapes/a.avi\n    overwrite: true"), "line 3: .*also an input"),
    ],
)
def test_a_mistake_is_found_before_any_work(plan, text, words):
    with pytest.raises(upreel.SettingsError, match=f"batch.yaml: {words}"):
        plan(text)


def test_the_published_schema_is_current():
    published = json.loads((CONFIGS / "upreel.schema.json").read_text())
    assert published == json_schema(), "run: python -m upreel.jobs.batch.schema configs/upreel.schema.json"


@pytest.mark.parametrize("example", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.name)
def test_the_examples_fit_the_schema(example):
    jsonschema.validate(yaml.safe_load(example.read_text()), json_schema())


@pytest.mark.parametrize("text", [JOB + "    hieght: 1\n", JOB + "    scale: 9\n", "jobs: [{input: a}]", "chroma: x"])
def test_the_schema_refuses_mistakes(text):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(text), json_schema())


def test_the_reference_names_every_key():
    text = (CONFIGS / "reference.yaml").read_text()
    assert [option.spelling for option in options_of("batch") if f" {option.spelling}: " not in text] == []
