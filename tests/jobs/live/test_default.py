"""`upreel live` with no option that chooses how frames are made."""

import json
import subprocess

import pytest

from tests.support.clips import read_frames
from tests.support.systems import upreel_command


@pytest.mark.parametrize("rate", [5, 25], ids=["without lookahead", "with lookahead"])
def test_it_starts_on_the_default_for_video_and_records(tmp_path, rate):
    source, recording = f"testsrc2=size=64x48:rate={rate}", tmp_path / "out.mkv"
    command = [*upreel_command(), "live", source, recording, "--input-format", "lavfi", "--duration", "2", "--json"]
    report = json.loads(subprocess.check_output(command))
    assert "auto starts with neural-video with guided colour" in report["notes"]
    assert report["warnings"] == [] and report["frames_out"] > 0
    frames = read_frames(recording)
    assert [(frame.width, frame.height) for frame in frames] == [(128, 96)] * report["frames_out"]
    assert all(frame.to_ndarray().std() > 20 for frame in frames)
