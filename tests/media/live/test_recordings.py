import contextlib
import os
import time
from datetime import datetime
from fractions import Fraction

import pytest

from tests.support.connections import started_output
from tests.support.peers import decoded, packet_times
from upreel.errors import OutputError, SettingsError
from upreel.media.live.hls import restart_number
from upreel.media.live.recordings import Splitting
from upreel.media.live.sinks import parse_sink
from upreel.settings import Settings

HOUR = Fraction(3600)


@pytest.fixture
def in_berlin(monkeypatch):
    if not hasattr(time, "tzset"):
        pytest.skip("the time zone cannot be set here")
    with monkeypatch.context() as patch:
        patch.setitem(os.environ, "TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


def files(folder, pattern, interval, start, count):
    splitting, now, made = Splitting(str(folder / pattern), interval), datetime(*start).timestamp(), []
    for _ in range(count):
        path, seconds = splitting.next_file(now)
        made.append((path.relative_to(folder).as_posix(), round(seconds / 60)))
        now += float(seconds) - 0.4  # the camera's clock is fast
    return made


def test_files_begin_on_the_hour_and_the_hour_that_comes_twice_replaces_nothing(tmp_path, in_berlin):
    assert files(tmp_path, "%d/%H%M%S.mkv", HOUR, (2026, 10, 25, 1, 45), 4) == [
        ("25/014500.mkv", 15),
        ("25/020000.mkv", 60),
        ("25/020000_002.mkv", 60),
        ("25/030000.mkv", 60),
    ]


def test_a_day_ends_at_midnight_however_long_it_is(tmp_path, in_berlin):
    made = files(tmp_path, "%d-%H%M.mkv", 24 * HOUR, (2026, 3, 28, 12), 3)
    assert made == [("28-1200.mkv", 12 * 60), ("29-0000.mkv", 23 * 60), ("30-0000.mkv", 24 * 60)]


@pytest.mark.parametrize(
    ("sink", "cause"),
    [
        ("door.mkv", "needs strftime codes"),
        ("100%%.mkv", "needs strftime codes"),
        ("%H%Q.mkv", "%Q is no code"),
        ("%H%M/", "HLS"),
        ("-", "only a recording"),
        ("tcp://127.0.0.1:1", "only a recording"),
    ],
)
def test_a_sink_that_cannot_be_split_is_refused(sink, cause):
    with pytest.raises(SettingsError, match=cause):
        parse_sink(sink, Settings(split_every=HOUR))


@pytest.mark.parametrize(("sink", "noted"), [("%Y-%m-%d.mkv", True), ("%H.mkv", True), ("%F/%H.mkv", False)])
def test_codes_that_are_too_few_get_a_note(sink, noted):
    assert bool(parse_sink(sink, Settings(split_every=HOUR)).notes) == noted


def test_another_s_playlist_is_not_continued(tmp_path):
    (tmp_path / "index.m3u8").write_text("#EXTM3U\n#EXTINF:2,\nindex-0.ts\n#EXT-X-ENDLIST\n")
    assert restart_number(tmp_path / "index.m3u8") is None


@contextlib.contextmanager
def refusal_beyond(size):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        with pytest.raises(OutputError, match=r"larger than this disk allows|disk is full"):
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_a_file_whose_end_does_not_fit_is_an_error_and_plays(tmp_path, name):
    output, planes = started_output(tmp_path / name)
    for number in range(35):
        output.write(planes, number * 3600, 3600)
    with refusal_beyond((tmp_path / name).stat().st_size + 100):
        output.finish()
    assert len(decoded(tmp_path / name)[0]) == len(packet_times(tmp_path / name)) > 10


@pytest.mark.parametrize("size", [0, 1000], ids=["no playlist fits", "no segment fits"])
def test_an_hls_folder_that_is_full_keeps_its_last_good_playlist(tmp_path, size):
    output, planes = started_output(tmp_path / "out.m3u8")
    for number in range(85):
        output.write(planes, number * 18_000, 18_000)
    with refusal_beyond(size):
        for number in range(85, 100):
            output.write(planes, number * 18_000, 18_000)
    output.finish()
    listed = [line for line in (tmp_path / "out.m3u8").read_text().splitlines() if line.endswith(".ts")]
    assert listed[-1] == max(path.name for path in tmp_path.iterdir() if path.suffix != ".m3u8") == "out-7.ts"
    assert len(decoded(tmp_path / "out.m3u8")[0]) == 10 * len(listed)


def test_an_outage_longer_than_mp4_can_state_does_not_end_the_recording(tmp_path):
    warnings = []
    output, planes = started_output(tmp_path / "out.mp4", warn=warnings.append)
    for seconds in (0, 1, 30 * 3600, 30 * 3600 + 1):
        output.write(planes, seconds * 90_000, 3600)
    output.finish()
    assert packet_times(tmp_path / "out.mp4")[-1] == pytest.approx(6 * 3600 + 2, abs=0.1)
    assert "shortened" in warnings[0]
