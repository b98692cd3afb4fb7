"""The file checker passes a faithful copy, and can fail."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.clips import QUICK_FLAGS, Audio, ffmpeg, make_clip, needs_ffmpeg

SCRIPTS = Path(__file__).parents[2] / "scripts"
pytestmark = needs_ffmpeg


@pytest.fixture
def source(tmp_path):
    tags = {"colorspace": 1, "color_primaries": 1, "color_trc": 1, "color_range": 1}
    return make_clip(tmp_path / "in.mp4", audio=Audio(tags=(("language", "fin"),)), **tags)


def test_upreel_passes(source):
    command = [sys.executable, SCRIPTS / "check_files.py", source.parent, "--into", "mkv", *QUICK_FLAGS]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "pass  in.mp4 -> mkv\n1 of 1 pass\n")


def test_a_careless_copy_fails_in_every_way(source, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    from checking.changes import changes_between
    from checking.facts import Facts

    careless = ["-vf", "hflip,setsar=2,setpts=PTS*2", "-vsync", "0", "-colorspace", "smpte170m", "-af", "adelay=40"]
    ffmpeg("-i", source, *careless, "-metadata:s:a", "language=und", tmp_path / "bad.mp4")
    found = " ".join(change.text for change in changes_between(Facts(source), Facts(tmp_path / "bad.mp4")))
    expected = (
        "frames moved",
        "display aspect",
        "looks different",
        "color_space",
        "'fin'",
        "altered",
        "stream 1 moved by",
    )
    assert [word for word in expected if word not in found] == []
