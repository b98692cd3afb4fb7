"""Outputs that players and editors take, from sources whose headers or timestamps mislead."""

import itertools
import random
from fractions import Fraction

import av
import pytest

from tests.support.clips import Audio, beep_times, ffmpeg, frame_times, make_clip, needs_ffmpeg, read_frames, rgb
from tests.support.fields import FILM, NTSC, fields_clip, telecined
from tests.support.resuming import film_of
from upreel.jobs.fingerprint import SettingsMark
from upreel.jobs.preflight import plan_file
from upreel.jobs.resume.version_1 import decisions_of_version_1
from upreel.media.containers import container_named
from upreel.media.input.camcorders.dv import recording_date
from upreel.media.input.reader import Reader
from upreel.media.input.source import Source
from upreel.media.input.steady import steady_rate, unrounded
from upreel.planning.video import make_plan
from upreel.settings import make_settings

MILLISECOND = Fraction(1, 1000)
HOUR = 3_600_000


def steps_of(path):
    """Every step between frames, and every stated duration, exactly."""
    with av.open(path) as container:
        packets = sorted((p for p in container.demux(video=0) if p.size), key=lambda packet: packet.pts)
        steps = {b.pts - a.pts for a, b in itertools.pairwise(packets)} | {packet.duration for packet in packets}
        return {step * Fraction(str(packets[0].time_base)) for step in steps}


def as_released(path):
    """The plan that a checkpoint of 0.1.0 gets, and its frames' times."""
    settings, container = make_settings("upscale", {}), container_named("mp4")
    with Source(str(path), settings) as source:
        decisions = decisions_of_version_1(source.info, settings, container, SettingsMark.of_version_1({}))
        source.follow(decisions)
        plan = make_plan(source.info, settings, container, decisions)
        frames = Reader(source, plan).frames((Fraction(0), None), plain_times=False)
        return plan, [frame.time * plan.encoding.time_base for frame in frames]


@pytest.mark.parametrize(
    ("name", "rate"), [("in.mkv", FILM), ("in.mkv", 2 * NTSC), ("in.mkv", 30), ("in.flv", NTSC), ("in.ts", FILM)]
)
def test_a_constant_rate_stays_constant(tmp_path, upscale, name, rate):
    source = make_clip(tmp_path / name, 40, rate=rate, audio=True)
    whole, _ = upscale(source, "whole.mp4", deinterlace="off")
    parts, _ = upscale(source, "parts.mp4", deinterlace="off", segment_seconds="0.3")
    assert steps_of(whole) == steps_of(parts) == {1 / Fraction(rate)}
    assert frame_times(whole) == frame_times(parts)


def test_fields_and_film_have_even_steps(tmp_path, upscale):
    source = fields_clip(tmp_path / "in.mkv", telecined(range(24)), flag="tff")
    assert steps_of(upscale(source, "film.mp4")[0]) == {1 / FILM}
    assert steps_of(upscale(source, "fields.mp4", deinterlace="on")[0]) == {1 / (2 * NTSC)}


def test_a_rate_that_varies_a_little_stays_exact(tmp_path, upscale):
    times = [round(number * 1000 / NTSC) + 2 * (number % 7 == 3) for number in range(30)]
    output, _ = upscale(make_clip(tmp_path / "in.mkv", rate=NTSC, times=times), "out.mp4")
    assert frame_times(output) == [time / 1000 for time in times]


@pytest.mark.parametrize("seed", range(20))
def test_rounding_is_undone_anywhere_in_a_long_film(seed):
    chance = random.Random(seed)
    rate, start = chance.choice([FILM, NTSC, 2 * NTSC, Fraction(24), Fraction(60)]), Fraction(chance.random())
    rounding = chance.choice([round, int])

    def stamp(number):
        return rounding((start + number / rate) * 1000) * MILLISECOND

    places = [0, *chance.sample(range(10**6), 5)]
    runs = [[stamp(place + number) for number in range(8)] for place in places]
    stated = Fraction(19001, 317) if rate == 2 * NTSC else rate
    assert steady_rate(runs, stamp(0), stated, MILLISECOND) == rate
    assert all(unrounded(stamp(place) - stamp(0), 1 / rate, MILLISECOND) == place / rate for place in places)
    runs[3][4] += 3 * MILLISECOND
    assert steady_rate(runs, stamp(0), stated, MILLISECOND) is None


@pytest.mark.parametrize(
    ("pixels", "options", "expected"),
    [
        ("yuv422p", {}, ("libx264", "yuv420p")),
        ("yuv444p10le", {}, ("libx265", "yuv420p10le")),
        ("yuv422p", {"pix_fmt": "yuv422p"}, ("libx264", "yuv422p")),
        ("yuv422p10le", {"codec": "prores"}, ("prores_ks", "yuv422p10le")),
        ("yuv444p", {"codec": "ffv1"}, ("ffv1", "yuv444p")),
        ("yuv420p", {"scale": 4}, ("libx264", "yuv420p")),
        ("yuv420p", {"scale": 4.5}, ("libx265", "yuv420p")),
        ("yuv420p", {"scale": 4.5, "codec": "h264"}, ("libx264", "yuv420p")),
        ("yuv420p", {"scale": 4.5, "encoder_option": "x264-params=ref=1"}, ("libx264", "yuv420p")),
    ],
)
def test_the_default_profile_is_one_that_hardware_decodes(tmp_path, pixels, options, expected):
    source = make_clip(tmp_path / "in.mkv", 1, (1024, 16), codec="ffv1", pix_fmt=pixels)
    plan = plan_file(str(source), "out.mkv", make_settings("upscale", options))
    assert (plan.encoding.encoder, plan.encoding.pixel_format) == expected
    assert any("beyond 4096" in note for note in plan.notes) == (options.get("scale") == 4.5)


@pytest.mark.parametrize(("codec", "pixels"), [("libvpx", "yuv420p"), ("mjpeg", "yuvj420p")])
def test_the_containers_colour_beats_a_decoders_fixed_claim(tmp_path, upscale, codec, pixels):
    source = make_clip(tmp_path / "in.mkv", 3, codec=codec, pix_fmt=pixels, colorspace=1, bit_rate=10**6)
    frame = read_frames(upscale(source)[0])[0]
    assert frame.colorspace == 1
    assert rgb(frame)[10, -10] == pytest.approx((40, 180, 60), abs=6)
    assert as_released(source)[0].encoding.colour.matrix == 5


def remuxed(source, target, change):
    """`change(packet, number)` may edit a packet, or return False to drop it."""
    with av.open(source) as old, av.open(target, "w") as new:
        streams = [new.add_stream_from_template(stream) for stream in old.streams]
        packets = []
        for index, stream in enumerate(streams):
            with av.open(source) as again:
                for number, packet in enumerate(each for each in again.demux(index) if each.size):
                    if change(packet, number) is not False:
                        packet.stream = stream
                        packets.append(packet)
        new.mux(sorted(packets, key=lambda packet: packet.dts * float(packet.time_base)))
    return target


@pytest.mark.parametrize(("name", "strays"), [("in.ts", {0}), ("in.mkv", {0}), ("in.mkv", {1}), ("in.flv", {0, 1})])
def test_a_stray_first_timestamp_makes_no_hour_of_video(tmp_path, upscale, name, strays):
    def delay(packet, number):
        if number or packet.stream_index not in strays:
            packet.pts = packet.dts = packet.pts + HOUR

    plain = make_clip(tmp_path / "plain.mkv", 25, options={"bf": "0"}, audio=Audio(start=Fraction(1024, 48000)))
    source = remuxed(plain, tmp_path / name, delay)
    output, report = upscale(source, "out.mp4")
    assert frame_times(output) == pytest.approx([number / 25 for number in range(25)], abs=0.002)
    assert beep_times(output) == pytest.approx(beep_times(plain), abs=0.003)
    assert sum("s from the rest" in warning for warning in report.warnings) == len(strays)
    assert not report.damaged
    assert frame_times(upscale(source, "parts.mp4", segment_seconds="0.3")[0]) == frame_times(output)
    assert as_released(source)[1][-1] > 3600 or name == "in.ts"  # where the jump is taken for a join


def test_a_stray_timestamp_does_not_spoil_the_rate(tmp_path, upscale):
    source = make_clip(tmp_path / "in.mp4", times=[0, *range(HOUR, HOUR + 400, 40)], options={"bf": "0"})
    assert steps_of(upscale(source, "out.mp4")[0]) == {Fraction(1, 25)}
    assert as_released(source)[0].encoding.rate < 1


@pytest.mark.parametrize("audio", [(), Audio("pcm_u8", 8000)])
def test_a_first_frame_that_is_held_is_no_stray(tmp_path, upscale, audio):
    times = [0, *range(40_000, 40_400, 40)]
    output, report = upscale(make_clip(tmp_path / "in.mkv", times=times, audio=audio))
    assert (frame_times(output), report.warnings) == ([time / 1000 for time in times], [])


@needs_ffmpeg
def test_packed_b_frames_keep_even_steps(tmp_path, upscale):
    if b"libxvid" not in ffmpeg("-encoders"):
        pytest.skip("needs an ffmpeg with libxvid")
    source = tmp_path / "in.avi"
    ffmpeg("-i", make_clip(tmp_path / "plain.mkv", 40), "-c:v", "libxvid", "-bf", 2, "-q:v", 3, source)
    whole, report = upscale(source, "whole.mp4", codec="h264", crf=0)
    assert (steps_of(whole), report.warnings) == ({Fraction(1, 25)}, [])
    assert film_of(upscale(source, "parts.mp4", crf=0, segment_seconds="0.5")[0]) == film_of(whole)
    assert len({b - a for a, b in itertools.pairwise(as_released(source)[1])}) > 1


def test_an_empty_first_video_is_passed_over(tmp_path, upscale):
    source = tmp_path / "in.mkv"
    with av.open(make_clip(tmp_path / "plain.mkv", options={"bf": "0"})) as old, av.open(source, "w") as new:
        _, second = (new.add_stream_from_template(old.streams[0]) for _ in range(2))
        for packet in filter(lambda packet: packet.size, old.demux()):
            packet.stream = second
            new.mux(packet)
    _, report = upscale(source)
    assert (report.frames_out, report.warnings) == (10, [])
    assert "video stream 0 (h264) has no frames, so stream 1 is taken" in report.notes


def dv_frame(date, time):
    """One block of video auxiliary data, whose first date was never set."""
    return (b"\x56\x07\x00" + b"\x62" + b"\xff" * 4 + b"\x62\xff" + date + b"\x63\xff" + time).ljust(80, b"\xff")


@pytest.mark.parametrize(
    ("date", "time", "expected"),
    [
        (b"\xf1\xf2\x99", b"\xd9\xb0\xe3", "1999-12-31 23:30:59"),
        (b"\xc6\x05\x04", b"\xff\xff\xff", "2004-05-06 00:00:00"),
        (b"\xc1\x01\x70", b"\x80\x80\xc0", "None"),
        (b"\xf0\x02\x04", b"\x80\x80\xc0", "None"),
    ],
)
def test_dv_dates(date, time, expected):
    assert str(recording_date(dv_frame(date, time))) == expected


def test_damaged_dv_gives_a_plausible_date_or_none():
    chance = random.Random(2)
    for _ in range(2000):
        frame = bytearray(dv_frame(b"\xc6\x05\x04", b"\x89\x88\xc7") * 2)
        for _ in range(6):
            frame[chance.randrange(160)] = chance.randrange(256)
        date = recording_date(bytes(frame[: chance.choice([160, 160, 90, 30])]))
        assert date is None or 1995 <= date.year < 2070


@needs_ffmpeg
def test_dvs_recording_date_becomes_the_creation_time(tmp_path, upscale):
    source = tmp_path / "in.dv"
    recorded = "creation_time=2004-05-06T07:08:09Z"
    ffmpeg("-f", "lavfi", "-i", "color=d=0.04", "-target", "pal-dv", "-metadata", recorded, source)
    with av.open(upscale(source, "out.mp4", scale=1)[0]) as output:
        assert output.metadata["creation_time"] == "2004-05-06T07:08:09.000000Z"


def test_a_job_that_began_without_mending_ends_without(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 6, rate=FILM)
    plan, times = as_released(source)
    assert times == [Fraction(time, 1000) for time in (0, 42, 83, 125, 167, 209)]
    assert not plan.decisions.captions
    assert plan.encoding.time_base == Fraction(1, 16000)
