"""Tracks whose rate, channels or codec change midway."""

import os

import pytest

from tests.support.clips import Audio, beep_times, packets_of
from tests.support.recordings import broadcast, piped, pitch_at, sound_of, tape
from upreel.media.input import audio_survey

STEREO, SURROUND = Audio(layout="stereo"), Audio(layout="5.1")
LATM = {"mpegts_flags": "latm"}
needs_fifo = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a FIFO")


def changes(report):
    return [each for each in report.warnings if "changes its rate" in each]


def assert_a_beep_each_second(path, count):
    beeps = beep_times(path)
    assert [each - beeps[0] for each in beeps] == pytest.approx(range(count), abs=0.04)
    assert [pitch_at(path, each) for each in beeps] == pytest.approx([1000] * count, abs=15)


@pytest.mark.parametrize(
    ("stretches", "name", "sound"),
    [
        ([(1, STEREO), (2, SURROUND)], "out.mkv", ("aac", 48000, 6)),
        ([(1, STEREO, LATM), (2, SURROUND, LATM)], "out.mkv", ("aac", 48000, 6)),
        ([(1, Audio(rate=48000)), (2, Audio(rate=32000))], "out.mp4", ("aac", 32000, 1)),
        ([(1, Audio(rate=32000)), (2, Audio(rate=48000))], "out.mkv", ("aac", 48000, 1)),
        ([(1, Audio("ac3", layout="stereo")), (2, Audio("ac3", layout="5.1"))], "out.mp4", ("aac", 48000, 6)),
        ([(1, Audio("mp2", 32000)), (2, Audio("mp2"))], "out.mkv", ("aac", 48000, 1)),
        ([(1, Audio("mp2")), (2, Audio("ac3", layout="5.1"))], "out.ts", ("aac", 48000, 6)),
        ([(2, Audio("ac3")), (1, STEREO, {"mpegts_start_pid": 512})], "out.mkv", ("aac", 48000, 1)),
    ],
)
def test_a_track_becomes_what_most_of_it_is(tmp_path, upscale, stretches, name, sound):
    output, report = upscale(broadcast(tmp_path, *stretches), name)
    assert sound_of(output) == sound and len(changes(report)) == 1 and not report.damaged
    assert_a_beep_each_second(output, 3)


@pytest.mark.parametrize(("codec", "name"), [("aac", "out.ts"), ("ac3", "out.mkv")])
def test_a_container_that_follows_gets_a_copy(tmp_path, upscale, codec, name):
    source = broadcast(tmp_path, (1, Audio(codec, layout="stereo")), (1, Audio(codec, layout="5.1")))
    output, report = upscale(source, name)
    assert packets_of(output)[-20:] == packets_of(source)[-20:] and not changes(report)


def test_only_the_part_that_is_wanted_counts(tmp_path, upscale):
    source = broadcast(tmp_path, (8, STEREO), (2, SURROUND))
    assert sound_of(upscale(source, "late.mkv", start=8.5)[0]) == ("aac", 48000, 6)
    assert not changes(upscale(source, "early.mkv", duration=1)[1])


@pytest.fixture
def long_source(monkeypatch):
    monkeypatch.setattr(audio_survey, "_QUICK_BYTES", 0)
    monkeypatch.setattr(audio_survey, "_QUICK_SECONDS", 0)


def test_a_long_source_is_sampled(tmp_path, upscale, long_source):
    output, report = upscale(broadcast(tmp_path, (1, STEREO), (3, SURROUND)), resume=False)
    assert sound_of(output) == ("aac", 48000, 6) and len(changes(report)) == 1


def test_what_the_samples_miss_is_found_before_the_join(tmp_path, upscale, long_source, monkeypatch):
    monkeypatch.setattr(audio_survey, "_PLACES", 0)
    output, report = upscale(broadcast(tmp_path, (2, STEREO), (1, SURROUND), (1, STEREO)), segment_seconds=2)
    assert len(changes(report)) == 1 and "is converted" in changes(report)[0]
    assert_a_beep_each_second(output, 4)


@needs_fifo
def test_a_mix_down_that_a_pipe_hid_is_warned_about(tmp_path, upscale):
    with piped(broadcast(tmp_path, (7, Audio("mp2")), (1, Audio("mp2", layout="stereo")))) as fifo:
        assert any("gains channels midway" in each for each in upscale(fifo, audio="flac")[1].warnings)


def test_a_copy_that_was_insisted_on_is_warned_about(tmp_path, upscale):
    _, report = upscale(broadcast(tmp_path, (1, STEREO), (1, SURROUND)), audio="copy")
    assert "may play wrongly" in changes(report)[0]


@pytest.mark.parametrize(
    ("pipe", "sound"), [(False, ("flac", 48000, 2)), pytest.param(True, ("pcm_s16le", 32000, 2), marks=needs_fifo)]
)
def test_a_tape_keeps_its_pitch(tmp_path, upscale, pipe, sound):
    source = tape(tmp_path, (2, 32000, "16/15"), (8, 48000, "16/15"))
    options = {"scale": 1, "deinterlace": "off"}
    if pipe:
        with piped(source) as fifo:
            output, report = upscale(fifo, **options)
    else:
        output, report = upscale(source, **options)
    assert sound_of(output) == sound and len(changes(report)) == 1
    assert beep_times(output) == pytest.approx([0.28], abs=0.005) and pitch_at(output, 0.28) == pytest.approx(
        1000, abs=15
    )
