"""Splitting, crashes and full disks, through the command."""

import signal
import sys
from pathlib import Path

import pytest

from tests.support.peers import TEST_CARD, decoded, packet_times
from upreel.settings import make_settings


def test_the_recorder_example_suits_live():
    assert make_settings("live", {"config": Path(__file__).parents[3] / "configs/recorder.yaml"}).split_every == 3600


def test_a_split_recording_carries_on_after_a_crash(peers, tmp_path):
    command = [*TEST_CARD, tmp_path / "door/%Y-%m-%d/%H%M.mp4", "--split-every", "0.8"]
    live = peers.live(*command)
    live.wait_until(lambda: len(list(tmp_path.glob("door/*/*"))) >= 3)
    live.process.kill()
    live.end()
    before = {path: path.read_bytes() for path in tmp_path.glob("door/*/*")}
    assert decoded(min(before))[0]
    again = peers.live(*command, "--duration", "2", "--overwrite")
    assert again.end() == 0, again.messages
    assert all(path.read_bytes() == data for path, data in before.items())
    new = set(tmp_path.glob("door/*/*")) - before.keys()
    assert len(new) > 1
    assert sum(len(decoded(path)[0]) for path in new) == again.report["frames_out"]


def test_an_hls_folder_is_continued_after_a_crash_but_not_shared(peers, tmp_path):
    playlist = tmp_path / "hls/index.m3u8"
    live = peers.live(*TEST_CARD, playlist)
    live.wait_until(playlist.exists)
    second = peers.live(*TEST_CARD, playlist)
    assert second.end() == 1
    assert "another upreel" in second.messages
    live.process.kill()
    live.end()
    before, frames = {path: path.read_bytes() for path in tmp_path.glob("hls/*.ts")}, playlist.read_text()
    again = peers.live(*TEST_CARD, playlist, "--duration", "0.5")
    assert again.end() == 0, again.messages
    assert all(path.read_bytes() == data for path, data in before.items())
    *_, mark, _, newest, _ = playlist.read_text().splitlines()
    assert mark == "#EXT-X-DISCONTINUITY"
    assert playlist.read_text().count("#EXTINF") == frames.count("#EXTINF") + 1
    assert len(packet_times(playlist.with_name(newest))) == again.report["frames_out"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
@pytest.mark.parametrize("name", ["out.mp4", "out.ts"])
def test_a_file_that_can_grow_no_more_ends_where_it_was_whole(peers, tmp_path, name):
    import resource

    recording = tmp_path / name
    live = peers.live(*TEST_CARD, recording)
    live.wait_until(lambda: len(packet_times(recording)) > 5)
    live.process.send_signal(signal.SIGSTOP)
    resource.prlimit(live.process.pid, resource.RLIMIT_FSIZE, (recording.stat().st_size + 3001,) * 2)
    live.process.send_signal(signal.SIGCONT)
    assert live.end() == 1
    assert "larger than this disk allows" in live.messages.splitlines()[-1]
    assert len(decoded(recording)[0]) == len(packet_times(recording)) > 5
