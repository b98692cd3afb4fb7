"""What HEVC's bitstream says of a picture's field, and reading such video from the middle or live."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from tests.support.fields import HEIGHT, field_coded, moments_in
from upreel.media.containers import container_named
from upreel.media.input.fields.pictures import parity_of
from upreel.media.input.look import look_at
from upreel.media.input.reader import Reader
from upreel.media.input.source import Source
from upreel.media.live.connection import Connection
from upreel.media.live.sources import parse_source
from upreel.media.scan import FieldExtras
from upreel.planning.video import decide, make_plan
from upreel.settings import Settings

MKV = container_named("mkv")


def packet_with(pic_struct, length_bytes):
    long_message = b"\x05\xff\x01" + b"\0\0\3\1" + b"\x07" * 253
    units = b"\x46\x01\x50", b"\x4e\x01" + long_message + bytes([1, 1, pic_struct << 4, 0x80]), b"\x02\x01\xd0"
    return b"".join((len(unit).to_bytes(length_bytes) if length_bytes else b"\0\0\0\1") + unit for unit in units)


@pytest.mark.parametrize("length_bytes", [0, 2, 4])
def test_only_single_fields_have_a_parity(length_bytes):
    parities = [parity_of(packet_with(pic_struct, length_bytes), length_bytes) for pic_struct in range(13)]
    assert parities == [None, 0, 1, *[None] * 6, 0, 1, 0, 1]


@pytest.mark.parametrize("length_bytes", [0, 2, 4])
def test_damaged_packets_raise_nothing(length_bytes):
    rng = np.random.default_rng(length_bytes)
    for _ in range(500):
        data = np.frombuffer(packet_with(1, length_bytes), np.uint8).copy()
        data[rng.integers(-12, 24, 3)] = rng.choice([0, 1, 3, 0x4E, 255], 3)
        assert parity_of(data[: rng.integers(len(data) + 1)].tobytes(), length_bytes) in (None, 0, 1)


def test_pairs_are_the_same_from_a_keyframe_on_a_second_field(tmp_path):
    path, settings = str(field_coded(tmp_path / "in.mkv", range(150))), Settings(deinterlace="off")
    with Source(path, settings) as source:
        plan = make_plan(look_at(source), settings, MKV)
        frames = Reader(source, plan).frames((Fraction(2), None), True)
        assert moments_in(each.frame for each in frames) == [(at, at + 1) for at in range(100, 150, 2)]


def test_a_job_that_began_without_weaving_ends_so(tmp_path):
    settings = Settings()
    with Source(str(field_coded(tmp_path / "in.ts", range(6))), settings) as source:
        source.follow(replace(decide(source.info, settings, MKV), field_extras=FieldExtras()))
        assert (source.info.video.height, source.info.video.rate) == (HEIGHT // 2, 50)


def test_a_live_source_is_woven_too(tmp_path):
    settings = Settings(method="bilinear")
    with Connection(parse_source(str(field_coded(tmp_path / "in.ts", range(6))), settings), settings, 1, None) as live:
        received = list(live.read())
        assert live.describe(received[0]).video.rate == 25
    assert moments_in(each.frame for each in received) == [(0, 1), (2, 3), (4, 5)]
    assert np.diff([each.time for each in received]).tolist() == [Fraction(1, 25)] * 2
