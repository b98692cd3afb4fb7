"""Subtitles on a cropped canvas, as FFmpeg's decoders read them."""

import itertools
import random
import struct
from fractions import Fraction

import av
import numpy as np
import pytest

import upreel
from tests.support.clips import QUICK, make_clip, packets_of
from upreel.media.output.placing.ass import AssPlacer
from upreel.media.output.placing.canvas import Cut
from upreel.media.output.placing.dvd import DvdPlacer
from upreel.media.output.placing.pgs import PgsPlacer

LETTERBOX = Cut(0, 0, 0.125, 0.125)
SCRIPT = b"""[Script Info]
ScriptType: v4.00+
PlayResX: 640
PlayResY: 480

[V4+ Styles]
Format: Name, Fontsize, Alignment, MarginL, MarginR, MarginV
Style: Low,30,2,10,10,20
Style: High,30,8,10,10,100

[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
"""
SIGN = rb"0,0,Low,,0,0,0,,{\pos(320,200)\clip(0,70,640,300)}Caf" + b"\xe9, (open)"
INDEX = b"size: 720x480\npalette: " + b", ".join([b"ffffff"] * 16) + b"\n"


def subpicture(left, top, bitmap):
    """Each run is written in the longest form, of 16 bits. Colour 0 is transparent."""

    def line(row):
        runs = [(len(list(run)), int(colour)) for colour, run in itertools.groupby(row)]
        parts = [(min(length - at, 255), colour) for length, colour in runs for at in range(0, length, 255)]
        return bytes.fromhex("".join(f"{length << 2 | colour:04x}" for length, colour in parts))

    first, second = (b"".join(map(line, bitmap[field::2])) for field in (0, 1))
    (height, width), start = bitmap.shape, 4 + len(first) + len(second)
    area = f"{left:03x}{left + width - 1:03x}{top:03x}{top + height - 1:03x}"
    show = bytes.fromhex(f"0000{start + 24:04x}0103321004fff005{area}060004{4 + len(first):04x}ff")
    return struct.pack(">2H", start + 30, start) + first + second + show + bytes.fromhex(f"0060{start + 24:04x}02ff")


def display_set(left, top):
    """A PGS object of 8x2 on a canvas of 1920x1080."""
    pixels = (b"\1" * 8 + b"\0\0") * 2
    segments = {
        0x16: struct.pack(">2HBH4BH2B2H", 1920, 1080, 0x10, 0, 0x80, 0, 0, 1, 0, 0, 0, left, top),
        0x17: struct.pack(">2B4H", 1, 0, left, top, 8, 2),
        0x14: bytes([0, 0, 1, 235, 128, 128, 255]),
        0x15: struct.pack(">H2B", 0, 0, 0xC0) + (len(pixels) + 4).to_bytes(3) + struct.pack(">2H", 8, 2) + pixels,
        0x80: b"",
    }
    return b"".join(struct.pack(">BH", kind, len(body)) + body for kind, body in segments.items())


def decoded(codec, header, data):
    decoder = av.CodecContext.create(codec, "r")
    decoder.extradata = header or None
    decoder.open()
    subtitle = decoder.decode2(av.Packet(data))
    (picture,) = subtitle
    return picture.x, picture.y, bytes(picture.planes[0]), subtitle.end_display_time


@pytest.mark.parametrize(("top", "expected"), [(200, 140), (440, 333), (10, 7)])
@pytest.mark.parametrize("whole_frame", [False, True])
def test_dvd_subtitles_keep_their_place_or_come_out_of_the_bar(top, expected, whole_frame):
    text = np.random.default_rng(top).integers(1, 4, (20, 100)).repeat([1, 2, 9, 1] * 25, axis=1)
    drawn = (0, 0, np.pad(text, ((top, 460 - top), (300, 95)))) if whole_frame else (300, top, text)
    unit, placer = subpicture(*drawn), DvdPlacer(INDEX, LETTERBOX)
    left, placed_top, *rest = decoded("dvdsub", placer.header, placer.place(unit))
    assert placer.header.startswith(b"size: 720x360\npalette")
    assert left == 300 and abs(placed_top - expected) <= (whole_frame and top != 200)
    assert rest == list(decoded("dvdsub", INDEX, unit)[2:])


@pytest.mark.parametrize(("top", "expected"), [(500, 365), (1000, 792)])
def test_blu_ray_subtitles_move_with_their_window(top, expected):
    placed = PgsPlacer(b"", LETTERBOX).place(display_set(900, top))
    assert decoded("pgssub", b"", placed)[:3] == (900, expected, b"\1" * 16)
    assert struct.unpack_from(">2H", placed, 3) == (1920, 810)


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (r"0,0,0,,{\move(1,61.5,2,62,100,200)\org(5,5)}a", r"0,0,0,,{\move(1,1.5,2,2,100,200)\org(5,-55)}a"),
        (r"0,0,0,,{\iclip(2,m 0 120 l 8 200)}a", r"0,0,0,,{\iclip(2,m 0 0 l 8 80)}a"),
        (r"0,0,0,,{\pos(320,470)}a", r"0,0,0,,{\pos(320,353)}a"),
        ("5,0,90,,a", "5,0,30,,a"),
    ],
)
def test_ass_positions_follow_the_crop(event, expected):
    assert AssPlacer(SCRIPT, LETTERBOX).place(f"0,0,Low,,{event}".encode()) == f"0,0,Low,,{expected}".encode()


def test_a_cropped_file_has_its_script_on_the_new_canvas(tmp_path):
    def add_script(container, _):
        stream = container.add_stream("ass", time_base=Fraction(1, 1000))
        stream.codec_context.subtitle_header = SCRIPT
        packet = av.Packet(SIGN)
        packet.pts, packet.dts, packet.duration, packet.time_base, packet.stream = 0, 0, 50, Fraction(1, 1000), stream
        return [packet]

    source, output = make_clip(tmp_path / "in.mkv", 3, prepare=add_script), tmp_path / "out.mkv"
    upreel.upscale_file(source, output, crop="64:36", workers=1, **QUICK)
    with av.open(output) as container:
        script = container.streams.subtitles[0].codec_context.extradata
    assert all(line in script for line in (b"PlayResY: 360\n", b"Low,30,2,10,10,7\n", b"High,30,8,10,10,40\n"))
    assert packets_of(output, "subtitles") == [
        SIGN.replace(b"320,200", b"320,140").replace(b"70,640,300", b"10,640,240")
    ]


@pytest.mark.parametrize(
    ("kind", "header", "packet"),
    [
        (AssPlacer, SCRIPT, SIGN),
        (DvdPlacer, INDEX, subpicture(300, 440, np.arange(48).reshape(4, 12) // 5 % 4)),
        (PgsPlacer, b"", display_set(900, 1000)),
    ],
    ids=["ass", "dvd", "pgs"],
)
def test_damaged_subtitles_pass_through(kind, header, packet):
    rng = random.Random(5)

    def damaged(data):
        data = bytearray(data)
        for _ in range(rng.randrange(4) * bool(data)):
            data[rng.randrange(len(data))] = rng.choice([0, 255, *b"0,(\n", rng.randrange(256)])
        return bytes(data[: rng.choice([len(data), rng.randint(1, len(data) + 1)])])

    assert all(kind(damaged(header), LETTERBOX).place(damaged(packet)) for _ in range(500))
