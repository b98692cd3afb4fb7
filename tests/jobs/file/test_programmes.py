"""Transport streams with several programmes, and programmes whose PIDs change."""

import itertools
import os
import random
from fractions import Fraction

import pytest

from tests.support.clips import Audio, beep_times, frame_times
from tests.support.recordings import broadcast, piped, sound_of, stretch
from upreel.media.input.opening import open_file
from upreel.media.input.transport.file import FollowedFile

MP2 = Audio("mp2")


def moved(pid, **more):
    return {"mpegts_start_pid": pid, "tables_version": pid >> 8, **more}


def multiplex(folder):
    """Two programmes whose clocks are 50 minutes apart. The second has stereo sound, and is longer."""
    one = stretch(folder, 0, 1, MP2)
    two = stretch(
        folder, 3000, 2, Audio("mp2", layout="stereo"), mpegts_service_id=2, mpegts_pmt_start_pid=4097, **moved(512)
    )
    pat = bytes.fromhex("47400010 00 00b011 0001c10000 0001f000 0002f001 20827a4d").ljust(188, b"\xff")
    parts = ([data[at : at + 188] for at in range(0, len(data), 188)] for data in (one, two))
    packets = (each for pair in itertools.zip_longest(*parts) for each in pair if each and each[1:3] != pat[1:3])
    (folder / "in.ts").write_bytes(pat + b"".join(packets))
    return folder / "in.ts"


@pytest.mark.parametrize(("stream", "seconds", "channels"), [(None, 1, 1), (2, 2, 2)])
def test_one_programme_is_taken_on_its_own_clock(tmp_path, upscale, stream, seconds, channels):
    output, report = upscale(multiplex(tmp_path), stream=stream)
    times = frame_times(output)
    assert len(times) == 25 * seconds and times[0] < 0.02
    assert sound_of(output)[2] == channels and len(beep_times(output)) == seconds
    with pytest.raises(IndexError):
        sound_of(output, 1)
    assert not report.warnings and any(f"--stream {0 if stream else 2} takes another" in each for each in report.notes)


@pytest.mark.parametrize(
    ("later", "options"),
    [
        ([moved(512), moved(768)], {}),
        ([moved(512), {}], {"segment_seconds": 1}),
        ([moved(257), moved(255)], {}),  # the video takes the audio's PID, and then the audio the video's
        ([moved(512, mpegts_pmt_start_pid=99), moved(768, mpegts_service_id=7)], {}),
        ([moved(512), moved(512)], {"stream": 2}),
    ],
)
def test_a_programme_is_followed_from_pid_to_pid(tmp_path, upscale, later, options):
    output, report = upscale(broadcast(tmp_path, (1, MP2), *((1, MP2, each) for each in later)), **options)
    assert len(frame_times(output)) == 75 and not report.damaged
    assert beep_times(output) == pytest.approx([0.21, 1.21, 2.21], abs=0.03)
    assert not any("left out" in each for each in report.warnings)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a FIFO")
def test_a_pipe_is_followed_too(tmp_path, upscale):
    with piped(broadcast(tmp_path, (1, MP2), (1, MP2, moved(512)))) as fifo:
        output, _ = upscale(fifo)
    assert len(frame_times(output)) == 50 and len(beep_times(output)) == 2


def test_a_pause_where_the_pids_change_is_no_damage(tmp_path, upscale):
    (tmp_path / "in.ts").write_bytes(stretch(tmp_path, 0, 1, MP2) + stretch(tmp_path, 2, 1, MP2, **moved(512)))
    output, report = upscale(tmp_path / "in.ts")
    assert beep_times(output) == pytest.approx([0.21, 2.21], abs=0.03) and not report.warnings


def test_tracks_are_paired_by_language(tmp_path, upscale):
    english = Audio("mp2", tags=(("language", "eng"),))
    french = Audio("mp2", start=Fraction(1, 2), seconds=0.4, tags=(("language", "fre"),))
    output, _ = upscale(broadcast(tmp_path, (1, [english, french]), (1, [french, english], moved(512))))
    assert beep_times(output, 0) == pytest.approx([0.21, 1.21], abs=0.03)
    assert beep_times(output, 1) == pytest.approx([0.71, 1.71], abs=0.03)


def followed_bytes(path, sizes):
    with open_file(str(path)) as file:
        followed = FollowedFile(file)
        return b"".join(iter(lambda: followed.read(next(sizes)), b""))


def test_an_ordinary_stream_passes_unchanged(tmp_path):
    source = multiplex(tmp_path)
    assert followed_bytes(source, itertools.repeat(1000)) == source.read_bytes()


def test_damaged_tables_move_no_byte(tmp_path):
    source, chance = broadcast(tmp_path, (0.2, MP2), (0.2, MP2, moved(512))), random.Random(1)
    whole = source.read_bytes()
    expected = followed_bytes(source, itertools.repeat(1 << 18))
    assert followed_bytes(source, iter(lambda: chance.randint(1, 900), 0)) == expected != whole
    tables = [at for at in range(0, len(whole), 188) if whole[at + 1 : at + 3] in (b"\x40\0", b"\x50\0")]
    for _ in range(100):
        data = bytearray(whole)
        for at in chance.choices(tables, k=4):
            place = at + chance.randrange(32)
            data[place : place + chance.randint(1, 2)] = chance.randbytes(1)
        source.write_bytes(data)
        assert len(followed_bytes(source, itertools.repeat(5000))) == len(data)
