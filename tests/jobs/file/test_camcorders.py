"""What camcorders record beside the picture, and how they cut and code it."""

import random
import re
import struct
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.support.clips import ffmpeg, frame_times, make_clip, needs_ffmpeg, read_frames, rgb, shape_of
from tests.support.recordings import tape
from upreel.media.input.camcorders import avchd
from upreel.media.input.camcorders.moi import Moi, parse_moi

M2TS = {"format": "mpegts", "muxer_options": {"mpegts_m2ts_mode": "1"}}
MDPM = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM" + bytes.fromhex("02 1802201107 1914153045")
MOI = (b"V6" + struct.pack(">IH4BHI", 320, 2008, 7, 14, 15, 30, 45000, 200)).ljust(0x80, b"\0") + b"\x55"


def tags_of(path):
    with av.open(path) as container:
        return {key.lower(): value for key, value in container.metadata.items()}


def as_mts(path, units, step):
    """Each of the H.264 access units lasts `step` ticks."""
    with av.open(path, "w", format="mpegts", container_options=M2TS["muxer_options"]) as container:
        stream = container.add_mux_stream("h264", width=32, height=32)
        for number, unit in enumerate(units):
            packet = av.Packet(unit)
            packet.stream, packet.time_base, packet.pts = stream, Fraction(1, 90000), number * step
            packet.dts = packet.pts
            container.mux(packet)
    return path


def field_pictures(count):
    """H.264 of 32x32 in which every field is a picture of its own, of uncompressed macroblocks."""

    def golomb(*values):
        return "".join(f"{value + 1:0{2 * (value + 1).bit_length() - 1}b}" for value in values)

    def packed(bits):
        return int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))

    def unit(kind, body):
        return b"\0\0\0\1" + bytes([kind]) + re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", body)

    sps = f"{77:08b}{30:016b}{golomb(0, 4, 2, 2)}0{golomb(1, 0)}0010100001{1:032b}{50:032b}100001"
    for number in range(count):
        samples = bytes([40 + 10 * number]) * 256 + b"\x80" * 128
        head = f"{golomb(0, 7, 0)}{number // 2:08b}1{number % 2}{'0' if number else '100'}{golomb(0)}"
        body = packed(head + golomb(25)) + samples + packed(golomb(25)) + samples + b"\x80"
        sets = b"" if number else unit(0x67, packed(sps)) + unit(0x68, packed("11001110001110001"))
        yield unit(9, b"\x10") + sets + unit(0x61 if number else 0x65, body)


def test_field_pictures_keep_one_rate_to_the_end(tmp_path, upscale):
    output, _ = upscale(as_mts(tmp_path / "in.mts", field_pictures(12), 1800), "out.mp4", deinterlace="on")
    with av.open(output) as container:
        steps = [packet.duration * packet.time_base for packet in container.demux() if packet.size]
    assert steps == [Fraction(1, 50)] * 12


def test_avchd_keeps_its_recording_date(tmp_path, upscale):
    note = b"\0\0\1\6\5" + bytes([len(MDPM)]) + MDPM + b"\x80"
    units = (each.replace(b"\0\0\0\1\x65", note + b"\0\0\0\1\x65") for each in field_pictures(4))
    tags = tags_of(upscale(as_mts(tmp_path / "in.mts", units, 1800), "out.mp4")[0])
    assert (tags["creation_time"], tags["date"]) == ("2011-07-14T14:30:45.000000Z", "2011-07-14T15:30:45+01:00")


def test_a_mod_takes_its_aspect_and_date_from_its_moi(tmp_path, upscale):
    source = make_clip(tmp_path / "MOV001.MOD", 3, codec="mpeg2video", format="vob")
    assert shape_of(upscale(source, "alone.mp4", height=72)[0]) == (96, 72, 1)
    source.with_suffix(".MOI").write_bytes(MOI)
    output, _ = upscale(source, "out.mp4", height=72)
    assert shape_of(output) == (128, 72, 1) and tags_of(output)["creation_time"].startswith("2008-07-14T15:30:45")


def test_damaged_notes_give_a_date_or_none():
    chance, dates = random.Random(1), []
    for _ in range(500):
        note, moi = bytearray(MDPM), bytearray(MOI)
        note[chance.randrange(20, len(note))], moi[chance.randrange(18)] = chance.randbytes(2)
        dates.append(avchd.recording_date(bytes(note[: chance.choice([21, 26, 99, 99])])))
        assert parse_moi(bytes(moi)).aspect in (None, Fraction(16, 9)) and parse_moi(bytes(moi[:100])) == Moi()
    assert None in dates and any(dates)


@pytest.mark.parametrize("remuxed", [None, pytest.param("in.avi", marks=needs_ffmpeg)])
def test_an_early_change_of_aspect_is_followed(tmp_path, upscale, remuxed):
    source = tape(tmp_path, (2, 48000, "16/15"), (8, 48000, "64/45"), (1, 48000, "16/15"))
    if remuxed:
        ffmpeg("-i", source, "-c", "copy", "-aspect", "16:9", source := tmp_path / remuxed)
    output, _ = upscale(source, height=72, deinterlace="off")
    widths = [int((rgb(frame)[5].max(axis=1) > 20).sum()) for frame in read_frames(output)]
    assert widths == pytest.approx([96] * 2 + [128] * 8 + [96], abs=2)


def test_the_parts_of_a_recording_are_recognised(tmp_path, upscale):
    def grain(number, size):
        return np.random.default_rng(number).integers(0, 256, (*size[::-1], 3), np.uint8)

    whole = make_clip(tmp_path / "00002.MTS", 30, picture=grain, options={"g": "5"}, audio=True, **M2TS).read_bytes()
    cut = 192 * (len(whole) // 192 * 5 // 12)
    parts = [tmp_path / "00000.MTS", tmp_path / "00001.MTS"]
    for path, data in zip(parts, (whole[:cut], whole[cut:]), strict=True):
        path.write_bytes(data)
    for number, path in enumerate(parts, 1):
        _, report = upscale(path, f"{number}.mkv")
        (note,) = (each for each in report.notes if "of one recording" in each)
        assert f"part {number} of 2" in note and re.search(r"cat \S+00000.MTS'? \S+00001.MTS'? \| upreel", note)
        assert not report.damaged
    assert not any("of one recording" in each for each in upscale(tmp_path / "00002.MTS", "3.mkv")[1].notes)
    parts[1].unlink()
    assert upscale(parts[0], "4.mkv")[1].damaged


@pytest.mark.parametrize(("codec", "muxer"), [("libx264", "h264"), ("libx265", "hevc"), ("mjpeg", "mjpeg")])
def test_a_bare_stream_takes_the_rate_that_is_given(tmp_path, upscale, codec, muxer):
    source = make_clip(tmp_path / f"in.{muxer}", 12, codec=codec, pix_fmt="yuvj420p")
    output, report = upscale(source, "out.mp4", frame_rate=6, start=0.5, segment_seconds=1)
    assert frame_times(output) == pytest.approx([number / 6 for number in range(9)], abs=0.001)
    assert not report.warnings
