"""Closed captions, other side data that begins late, and subtitles on the larger frame."""

import random
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.support.clips import ffmpeg, make_clip, needs_ffmpeg, packets_of, read_frames
from tests.support.fields import NTSC, fields_clip, telecined
from upreel.frames.shape import Shape
from upreel.media.captions import CaptionQueue, with_captions
from upreel.media.output.placing.ass import with_layout_size

FIRST_SLICE = b"\0\0\1\1"
SCRIPT = b"""[Script Info]
ScriptType: v4.00+
PlayResX: 160
PlayResY: 120
ScaledBorderAndShadow: no
[V4+ Styles]
Format: Name, Fontname, Fontsize, PrimaryColour, OutlineColour, BorderStyle, Outline, Shadow, Alignment
Style: Default,Sans,40,&H00FFFFFF,&H00000000,1,4,0,5
[Events]
Format: Layer, Start, End, Style, Text
Dialogue: 0,0:00:00.00,0:00:01.00,Default,{\\p1}m 0 0 l 60 0 60 30 0 30
"""


def triplets(number):
    """Both fields of CEA-608, and CEA-708 padding."""
    return bytes([0xFC, 0x80 | number, 0x41, 0xFD, 0x80 | number, 0x42]) + b"\xfa\0\0" * 17 + b"\xfe\0\0"


def with_user_data(path, data_for):
    """Puts MPEG-2 user data into each picture of an elementary stream without B-frames."""
    head, *pictures = path.read_bytes().split(FIRST_SLICE)
    marked = (data_for(number) + FIRST_SLICE + rest for number, rest in enumerate(pictures))
    path.write_bytes(head + b"".join(marked))
    return path


def late_captions(number):
    return b"\0\0\1\xb2GA94\x03\x54\xff" + triplets(number) + b"\xff" if number >= 3 else b""


def captions_of(path):
    return [bytes(frame.side_data.get("A53_CC") or b"") for frame in read_frames(path)]


def line_21(frames):
    data = b"".join(frames)
    return [data[at : at + 3] for at in range(0, len(data), 3) if data[at] in (0xFC, 0xFD)]


@pytest.fixture
def captioned(tmp_path):
    return with_user_data(make_clip(tmp_path / "in.m2v", 20, rate=NTSC, codec="mpeg2video"), late_captions)


@pytest.mark.parametrize(("name", "codec"), [("out.mp4", "h264"), ("out.ts", "h264"), ("out.mkv", "hevc")])
@pytest.mark.parametrize("seconds", [60, "0.2"])
def test_late_captions_stay_with_their_frames(captioned, upscale, name, codec, seconds):
    output, report = upscale(captioned, name, codec=codec, preset="veryfast", segment_seconds=seconds)
    assert captions_of(output) == [b""] * 3 + [triplets(number) for number in range(3, 20)]
    assert not any("caption" in warning for warning in report.warnings)


@pytest.mark.parametrize(
    ("options", "frames"), [({"deinterlace": "on"}, 60), ({}, 24), ({"fps": 60}, 60), ({"fps": 10}, 10)]
)
def test_captions_come_once_and_in_order_at_another_rate(tmp_path, upscale, options, frames):
    film = fields_clip(tmp_path / "in.m2v", telecined(range(24)), flag="tff", codec="mpeg2video")
    source = with_user_data(film, late_captions)
    whole = captions_of(upscale(source, **options)[0])
    assert (len(whole), line_21(whole)) == (frames, line_21(captions_of(source)))
    assert max(map(len, whole)) <= 3 * (600 // frames + 2)  # CEA-708 has 600 triplets a second
    assert captions_of(upscale(source, "parts.mkv", segment_seconds="0.3", **options)[0]) == whole


@pytest.mark.parametrize("seconds", [60, "0.2"])
def test_late_side_data_that_is_lost_is_warned_of(tmp_path, upscale, seconds):
    def late(number):
        return late_captions(number) + b"\0\0\1\xb2JP3D\x03\x83\x04\xff" * (number == 12)

    source = with_user_data(make_clip(tmp_path / "in.m2v", 20, codec="mpeg2video"), late)
    _, report = upscale(source, codec="ffv1", segment_seconds=seconds)
    assert [sum(kind in warning for warning in report.warnings) for kind in ("closed caption", "stereo 3D")] == [1, 1]


@pytest.mark.parametrize("seed", range(10))
def test_any_bytes_survive_the_queue_and_the_bitstream(tmp_path, seed):
    chance, queue = random.Random(seed), CaptionQueue()
    given = [bytes([0xFE, *chance.choices([0, 0, 1, 3, 255], k=2)]) for _ in range(chance.randrange(1, 90))]
    queue.add(b"".join(given) + b"\xfe" * chance.randrange(3), 0, 100)
    taken = b"".join(queue.take(end) for end in sorted([*chance.sample(range(100), 3), 100]))
    assert taken == b"".join(given)
    clip, data = make_clip(tmp_path / "one.h264", 1), bytes(chance.choices([0, 0, 1, 3], k=len(taken)))
    clip.write_bytes(with_captions(clip.read_bytes(), data, "h264"))
    assert captions_of(clip) == [data]


@needs_ffmpeg
def test_ass_outlines_look_the_same_on_the_larger_frame(tmp_path, upscale):
    def rendered(path):
        filters = f"subtitles={path},scale=160:120:flags=area"
        return np.frombuffer(ffmpeg("-i", path, "-vf", filters, "-pix_fmt", "gray", "-f", "rawvideo", "-"), np.uint8)

    if b" subtitles " not in ffmpeg("-filters"):
        pytest.skip("needs an ffmpeg with libass")
    (script := tmp_path / "in.ass").write_bytes(SCRIPT)
    source = tmp_path / "in.mkv"
    ffmpeg("-f", "lavfi", "-i", "color=gray:160x120:d=0.04", "-i", script, "-c:v", "ffv1", "-c:s", "copy", source)
    before, after = (np.count_nonzero(rendered(path) < 64) for path in (source, upscale(source)[0]))
    assert after == pytest.approx(before, rel=0.1) and before > 500


@pytest.mark.parametrize(
    ("stated", "expected"),
    [(b"", (64, 48)), (b"LayoutResX: 9\n", (64, 48)), (b"LayoutResX: 9\nLayoutResY: 7\n", (9, 7))],
)
def test_a_scripts_own_layout_size_stays(stated, expected):
    header = with_layout_size(SCRIPT.replace(b"PlayResX", stated + b"PlayResX"), Shape(64, 48, Fraction(1)))
    assert [line for line in header.splitlines() if b"LayoutRes" in line] == [
        b"LayoutResX: %d" % expected[0],
        b"LayoutResY: %d" % expected[1],
    ]


def test_cues_that_cannot_be_converted_are_counted(tmp_path, upscale):
    def add_cues(container, _):
        text = container.add_mux_stream("subrip", time_base=Fraction(1, 1000))
        for start, duration in ((0, 100), (150, 0), (300, 50)):
            packet = av.Packet(b"word")
            packet.pts, packet.dts, packet.duration = start, start, duration
            packet.time_base, packet.stream = Fraction(1, 1000), text
            yield packet

    output, report = upscale(make_clip(tmp_path / "in.mkv", prepare=add_cues), "out.mp4")
    assert sum(b"word" in packet for packet in packets_of(output, "subtitles")) == 2
    assert "cues of subtitle stream 1 (subrip) that were bad, and are left out: 1" in report.warnings
