"""Sources that skip ahead: a hole is measured, and a gap that is meant is none."""

import io
import random
import re
from fractions import Fraction

import numpy as np
import pytest

from tests.support.clips import make_clip
from upreel.media.input.packing import PACKINGS, is_broken, zeros_at_ends

CODECS = {"mpg": "mpeg2video", "ts": "mpeg2video", "flv": "flv", "nut": "mpeg4", "wmv": "wmv2", "avi": "mpeg4",
          "ogv": "libvpx", "mkv": "mpeg4"}  # fmt: skip


def noise(number, size):
    return np.random.default_rng(number).integers(0, 256, (*size[::-1], 3), np.uint8)


def clip(folder, extension, **more):
    options = {"mkv": {"cluster_time_limit": "100"}, "ogv": {"page_duration": "40000"}}.get(extension)
    path = folder / f"in.{extension}"
    return make_clip(path, 50, codec=CODECS[extension], picture=noise, gop_size=1, muxer_options=options, **more)


def seconds_lost(report):
    return sum(map(float, re.findall(r"about ([\d.]+) s", report.warnings[-1])))


@pytest.mark.parametrize("fill", [bytes, random.Random(0).randbytes], ids=["zeros", "junk"])
@pytest.mark.parametrize("extension", CODECS)
def test_a_hole_is_measured(tmp_path, upscale, extension, fill):
    data = bytearray((source := clip(tmp_path, extension)).read_bytes())
    start, stop = (len(data) * tenths // 10 // 2048 * 2048 for tenths in (4, 7))
    data[start:stop] = fill(stop - start)
    source.write_bytes(data)
    report = upscale(source, "out.mp4")[1]
    assert report.damaged and report.frames_out < 42
    assert seconds_lost(report) == pytest.approx((50 - report.frames_out) / 25, abs=0.13)


@pytest.mark.parametrize("extension", CODECS)
def test_a_held_frame_is_no_hole(tmp_path, upscale, extension):
    times = [*range(10), *range(200, 210), 220, 221, 222]
    report = upscale(clip(tmp_path, extension, times=times, time_base=Fraction(1, 25)), "out.mp4")[1]
    assert (report.frames_out, report.damaged) == (len(times), False)


def test_an_avi_may_end_in_repeats(tmp_path, upscale):
    assert not upscale(clip(tmp_path, "avi", times=range(0, 4000, 200)))[1].damaged


@pytest.mark.parametrize("extension", ["mpg", "ts"])
def test_a_copy_that_has_only_reserved_its_end_is_damaged(tmp_path, upscale, extension):
    data = (source := clip(tmp_path, extension)).read_bytes()
    source.write_bytes(data[: len(data) // 2].ljust(len(data), b"\0"))
    report = upscale(source)[1]
    assert report.damaged and seconds_lost(report) == pytest.approx(1, abs=0.3)


def test_a_long_hole_is_measured_and_a_leap_between_recordings_is_not(tmp_path, upscale):
    first = clip(tmp_path, "ts", times=[*range(50), *range(1050, 1100)], time_base=Fraction(1, 25)).read_bytes()
    second = clip(tmp_path, "ts", times=range(90_000, 90_010), time_base=Fraction(1, 25)).read_bytes()
    third = len(first) // 3 // 188 * 188
    (tmp_path / "in.ts").write_bytes(first[:third] + bytes(third) + first[2 * third : -100] + second)
    assert 40 < seconds_lost(upscale(tmp_path / "in.ts")[1]) < 43


def test_a_hole_counts_once_across_segments(tmp_path, upscale):
    data = bytearray((source := clip(tmp_path, "mpg")).read_bytes())
    data[20480:40960] = bytes(20480)
    source.write_bytes(data)
    assert seconds_lost(upscale(source, segment_seconds=0.2)[1]) == seconds_lost(upscale(source, "whole.mkv")[1]) > 0


@pytest.mark.parametrize(("extension", "container"), list(zip(("mpg", "ts", "wmv", "ogv"), PACKINGS, strict=True)))
def test_mutated_bytes_get_a_verdict_and_the_file_keeps_its_place(tmp_path, extension, container):
    whole, chance = clip(tmp_path, extension).read_bytes()[:12_000], random.Random(extension)
    for _ in range(300):
        data = bytearray(whole[: chance.randrange(len(whole))])
        for at in chance.sample(range(len(data)), min(len(data), 30)):
            data[at] = chance.choice((0, 1, 0xFF, chance.randrange(256)))
        file = io.BytesIO(data)
        file.seek(7)
        assert is_broken(file, container, chance.choice((0, chance.randrange(9000))), 12_000) in (True, False)
        assert sum(zeros_at_ends(file, len(data))) <= len(data) and file.tell() == 7
