"""What all commands share: statuses, errors, help and progress; and the two small commands."""

import contextlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

import upreel
from tests.support.clips import QUICK_FLAGS, make_clip, packets_of, read_frames
from tests.support.resuming import start_upreel
from upreel.cli.main import COMMANDS, run
from upreel.cli.progress import Pace, say
from upreel.jobs.report import Progress
from upreel.methods.table import METHODS
from upreel.settings import make_settings
from upreel.settings.table import OPTIONS

ROOT = Path(__file__).parents[2]


def test_help_loads_nothing_heavy():
    script = f"""
import sys
from upreel.cli.main import run
assert all(run([*command, "--help"]) == 0 for command in {[[], *([name] for name in COMMANDS)]})
sys.exit(str(sorted({{"av", "numpy", "numba", "cv2", "yaml", "rich", "dask"}} & set(sys.modules))))"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr == "[]\n"


def test_version(capsys):
    assert run(["--version"]) == 0
    assert capsys.readouterr().out == f"upreel {upreel.__version__}\n"


def test_every_public_name_exists():
    assert all(callable(getattr(upreel, name)) for name in upreel.__all__)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("upscael a b", 2, "did you mean 'upscale'"),
        ("upscale", 2, "IN"),
        ("upscale a.mp4 b.mp4 --hieght 720", 2, "--height"),
        ("upscale a.mp4 b.mp4 --scale 9", 2, "1 to 8"),
        ("upscale a.mp4 b.mp4 --config none.yaml", 2, "none.yaml"),
        ("batch none.yaml", 2, "none.yaml"),
        ("upscale none.mp4 b.mp4 --workers 1", 1, "none.mp4"),
    ],
)
def test_an_error_is_one_line_and_a_status(arguments, status, words, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(arguments.split()) == status
    printed = capsys.readouterr()
    assert printed.out == ""
    assert re.fullmatch(f"error: .*{words}.*\n", printed.err)


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 1), (MemoryError, 1)])
@pytest.mark.parametrize("arguments", ["batch x", "--debug batch x", "batch x --debug"])
def test_only_debug_shows_a_traceback(error, status, arguments, capsys, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr("upreel.jobs.batch.spec.read_batch", fail)
    assert run(arguments.split()) == status
    assert ("Traceback" in capsys.readouterr().err) == ("--debug" in arguments)


@pytest.mark.parametrize("arguments", ["live a b {}", "{}", "--debug upscale {} b.mp4 --workers 1"])
def test_a_password_in_a_misplaced_address_is_not_echoed(arguments, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(arguments.format("rtsp://admin:" + "hunter2@127.0.0.1:1/door").split()) in (1, 2)
    printed = capsys.readouterr().err
    assert "127.0.0.1" in printed
    assert "hunter2" not in printed


def test_a_flag_beats_the_config_file(tmp_path, capsys):
    (tmp_path / "c.yaml").write_text("height: 72\njson: yes\nquiet: yes\nworkers: 1\n")
    paths = [str(make_clip(tmp_path / "in.mp4", 2)), str(tmp_path / "out.mp4"), "--config", str(tmp_path / "c.yaml")]
    assert run(["upscale", *paths, *QUICK_FLAGS, "--scale", "3x", "--no-quiet"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["height"] == 144
    assert "progress: " in printed.err
    assert "\x1b" not in printed.err


def test_the_camera_example_suits_live():
    assert make_settings("live", {"config": ROOT / "configs" / "camera.yaml"}).method == "auto"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar(tmp_path):
    screen, terminal = os.openpty()
    paths = make_clip(tmp_path / "in.mp4", 5), tmp_path / "out.mp4"
    environment = {**os.environ, "TERM": "xterm", "PYTHONIOENCODING": "utf-8"}
    with start_upreel("upscale", *paths, *QUICK_FLAGS, "--workers", 1, stderr=terminal, env=environment) as command:
        os.close(terminal)
        shown = b""
        with os.fdopen(screen, "rb", buffering=0) as reader, contextlib.suppress(OSError):
            while block := reader.read(4096):
                shown += block
    assert command.returncode == 0
    assert re.search("\u2501.* 20% 1 frame", shown.decode())


def test_speed_and_time_left_ignore_what_an_earlier_run_did():
    pace = Pace()
    pace.row("", Progress(1, 0.5), now=100)
    assert pace.row("", Progress(251, 0.55), now=110).detail == "251 frames, 25.0 fps, 1:30 left"
    assert pace.row("", Progress(501, None), now=120).detail == "501 frames, 25.0 fps"


def test_a_name_cannot_steer_the_terminal(capsys):
    say("a\x1b[2Jb")
    assert capsys.readouterr().err == "a\\x1b[2Jb\n"


def test_methods_lists_every_method_and_parameter(capsys):
    assert run(["methods"]) == 0
    text = capsys.readouterr().out
    for method in METHODS.values():
        assert re.search(f"^{method.name} ", text, re.MULTILINE)
        assert all(f" {parameter.name}=" in text for parameter in method.parameters)
    assert run(["methods", "--json"]) == 0
    assert [row["name"] for row in json.loads(capsys.readouterr().out)["methods"]] == list(METHODS)


def test_the_manual_names_every_option():
    manual = (ROOT / "docs" / "options.md").read_text()
    assert [option.spelling for option in OPTIONS.values() if not re.search(f"`--{option.spelling}[ `]", manual)] == []


def test_the_demo_makes_a_clip_its_enlargement_and_a_picture(tmp_path, capsys):
    folder = tmp_path / "demo"
    assert run(["demo", str(folder), "--method", "bilinear", "--chroma", "plain", "--scale", "1.5"]) == 0
    assert str(folder / "before-after.png") in capsys.readouterr().out
    assert [(frame.width, frame.height) for frame in read_frames(folder / "upscaled.mp4")] == [(480, 270)] * 75
    assert packets_of(folder / "upscaled.mp4") == packets_of(folder / "input.mp4") != []
    with Image.open(folder / "before-after.png") as picture:
        assert len(picture.getcolors(1 << 24)) > 1000


def test_the_demo_leaves_other_peoples_files_alone(tmp_path):
    (tmp_path / "input.mp4").write_bytes(b"precious")
    assert run(["demo", str(tmp_path)]) == 1
    assert (tmp_path / "input.mp4").read_bytes() == b"precious"
