"""Every frame keeps its time, and audio stays in step."""

from fractions import Fraction

import av
import numpy as np
import pytest

from tests.support.clips import Audio, beep_times, ffmpeg, frame_times, make_clip, needs_ffmpeg, packets_of, read_frames

UNEVEN = [0, 33, 50, 200, 233, 241, 500, 533, 1700, 1733]
TIMED = ["mp4", "mkv", "mov", "webm", "ts"]


def beeps_after_first_frame(path):
    return [time - frame_times(path)[0] for time in beep_times(path)]


@pytest.mark.parametrize("extension", TIMED)
def test_variable_rate_under_a_false_header(tmp_path, upscale, extension):
    source = make_clip(tmp_path / "in.mkv", times=UNEVEN, rate=120, audio=True)
    output, report = upscale(source, f"out.{extension}", preset="veryfast")  # with B-frames, so the end must be drained
    times = frame_times(output)
    assert [time - times[0] for time in times] == pytest.approx([time / 1000 for time in UNEVEN], abs=0.001)
    assert beeps_after_first_frame(output) == pytest.approx([0.2, 1.2], abs=0.003)
    assert (report.frames_in, report.frames_out, report.frames_dropped) == (10, 10, 0)


def test_rounding_does_not_pile_up_over_hours(tmp_path, upscale):
    numbers = [number * 71_928 for number in range(7)]  # five hours of 23.976 frames a second
    tick = Fraction(1001, 24000)
    source = make_clip(tmp_path / "in.mov", times=numbers, time_base=tick, rate=1 / tick, max_b_frames=0)
    frames = read_frames(upscale(source, "out.mp4")[0])
    assert [frame.pts * Fraction(str(frame.time_base)) for frame in frames] == [number * tick for number in numbers]


@pytest.mark.parametrize("extension", ["mp4", "mkv"])
@pytest.mark.parametrize(("video_start", "audio_start"), [(0, 0), (300, 0), (0, 300), (90_000, 90_100)])
def test_streams_share_one_origin(tmp_path, upscale, extension, video_start, audio_start):
    audio = Audio(start=Fraction(audio_start, 1000))
    source = make_clip(tmp_path / "in.mp4", times=range(video_start, video_start + 400, 40), audio=audio)
    output, report = upscale(source, f"out.{extension}")
    assert beeps_after_first_frame(output) == pytest.approx(beeps_after_first_frame(source), abs=0.002)
    assert frame_times(output)[0] == pytest.approx(0.3 if video_start == 300 else 0, abs=0.001)
    assert not report.warnings


@pytest.mark.parametrize("extension", ["mp4", "mkv"])
def test_an_edit_list_hides_what_it_hid(tmp_path, upscale, extension):
    audio = Audio(start=Fraction(-1))
    source = make_clip(tmp_path / "in.mp4", times=range(-1000, 600, 40), audio=audio)
    output, report = upscale(source, f"out.{extension}")
    assert frame_times(output) == pytest.approx([number / 25 for number in range(15)], abs=0.001)
    assert beep_times(output) == pytest.approx([0.2], abs=0.002)
    assert not report.damaged


@pytest.mark.parametrize("extension", ["mp4", "mkv"])
@pytest.mark.parametrize("audio", [Audio(), Audio("libmp3lame", 44100), Audio("libopus")], ids=lambda each: each.codec)
def test_audio_is_copied_bit_for_bit_with_its_priming(tmp_path, upscale, audio, extension):
    source = make_clip(tmp_path / "in.mp4", audio=audio)
    output, _ = upscale(source, f"out.{extension}")
    assert packets_of(output) == packets_of(source)
    assert frame_times(output)[0] == 0 and beep_times(output) == pytest.approx(beep_times(source), abs=0.001)


def test_audio_that_outlasts_the_video_is_kept(tmp_path, upscale, monkeypatch):
    monkeypatch.setattr("upreel.media.output.writer.MOST_WAITING_BYTES", 10_000)
    source = make_clip(tmp_path / "in.mkv", 3, audio=Audio("flac", seconds=4))
    assert packets_of(upscale(source)[0]) == packets_of(source)


def test_a_raw_stream_without_times_or_length(tmp_path, upscale):
    output, report = upscale(make_clip(tmp_path / "in.h264", rate=30))
    assert frame_times(output) == pytest.approx([number / 30 for number in range(10)], abs=0.001)
    assert not report.damaged


def test_repeated_times_are_repaired_and_counted(tmp_path, upscale):
    stated = [0, 40, 40, 120, 160, 160, 240]
    clean = make_clip(tmp_path / "clean.mkv", len(stated), codec="ffv1")
    with av.open(clean) as source, av.open(tmp_path / "in.mkv", "w") as broken:
        stream = broken.add_stream_from_template(source.streams.video[0])
        for packet, time in zip(source.demux(), stated, strict=False):
            packet.pts, packet.dts, packet.stream = time, time, stream
            broken.mux(packet)
    output, report = upscale(tmp_path / "in.mkv", "out.mp4")
    assert frame_times(output) == pytest.approx([number / 25 for number in range(7)], abs=0.001)
    assert len(report.warnings) == 1 and report.warnings[0].endswith("repaired: 2")


def test_joined_recordings_play_on_with_audio_in_step(tmp_path, upscale):
    part = make_clip(tmp_path / "part.ts", 25, audio=Audio("mp2", seconds=0.9)).read_bytes()
    (tmp_path / "in.ts").write_bytes(part * 4)
    output, report = upscale(tmp_path / "in.ts")
    times = frame_times(output)
    assert len(times) == 100 and times[-1] < 4.2
    assert np.array(beep_times(output)) - times[::25] == pytest.approx(0.2, abs=0.02)
    assert any("jumps" in warning for warning in report.warnings) and not report.damaged


def test_a_missing_first_keyframe_keeps_audio_in_step(tmp_path, upscale):
    whole = make_clip(tmp_path / "whole.ts", 40, audio=Audio("mp2"), gop_size=20, options={"sc_threshold": "0"})
    with av.open(whole) as source, av.open(tmp_path / "in.ts", "w") as cut:
        streams = [cut.add_stream_from_template(stream) for stream in source.streams]
        packets = [packet for packet in source.demux() if packet.size]
        packets.remove(next(packet for packet in packets if packet.stream.type == "video"))
        for packet in packets:
            packet.stream = streams[packet.stream_index]
            cut.mux(packet)
    output, report = upscale(tmp_path / "in.ts")
    assert report.frames_out == 20 and not report.damaged
    assert beeps_after_first_frame(output) == pytest.approx(beeps_after_first_frame(tmp_path / "in.ts"), abs=0.002)
    assert any("first keyframe" in warning for warning in report.warnings)


def test_y4m_has_one_rate_and_says_so(tmp_path, upscale):
    output, report = upscale(make_clip(tmp_path / "in.mkv", times=UNEVEN), "out.y4m")
    assert len(read_frames(output)) == len(UNEVEN)
    assert any("one rate" in warning for warning in report.warnings)
    _, report = upscale(make_clip(tmp_path / "even.mkv", rate=Fraction(30000, 1001)), "even.y4m")
    assert not report.warnings


@pytest.mark.parametrize(
    ("source_name", "codec", "name"),
    [("in.mp4", "aac", "out.mp4"), ("in.mp4", "aac", "out.mkv"), ("in.ts", "aac", "out.mp4"),
     ("in.ts", "aac", "out.mkv"),
     ("in.mkv", "pcm_s16le", "out.mkv"), ("in.mkv", "libopus", "out.mkv"), ("in.mov", "pcm_mulaw", "out.mp4")],
)  # fmt: skip
def test_start_and_duration_cut_all_streams_alike(tmp_path, upscale, source_name, codec, name):
    source = make_clip(tmp_path / source_name, 110, (32, 32), rate=5, audio=Audio(codec, 8000), gop_size=7)
    first = frame_times(source)[0] - (av.open(source).start_time or 0) / 1e6
    output, report = upscale(source, name, start=str(19 + round(first, 3) - 0.01), duration=2, scale=1, codec="ffv1")
    frames = read_frames(output)
    assert [frame.time for frame in frames] == pytest.approx([0.01 + number / 5 for number in range(10)], abs=0.001)
    assert np.array_equal(frames[0].to_ndarray(), read_frames(source)[95].to_ndarray())
    assert beep_times(output) == pytest.approx([0.21, 1.21], abs=0.004)
    assert report.frames_in == 10 and not report.damaged


@needs_ffmpeg
def test_b_frames_in_avi_come_out_evenly(tmp_path, upscale):
    ffmpeg("-i", make_clip(tmp_path / "a.mp4", 20), "-c:v", "libx264", "-bf", 3, tmp_path / "in.avi")
    output, _ = upscale(tmp_path / "in.avi")
    assert np.diff(frame_times(output)) == pytest.approx([0.04] * 19, abs=0.001)
    assert frame_times(output)[0] == 0
