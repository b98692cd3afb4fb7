"""A span of a source has exactly the frames that an unbroken reading gives there."""

import hashlib
import itertools
from fractions import Fraction

import pytest

from tests.support.clips import make_clip
from upreel.media.containers import container_named
from upreel.media.input.reader import Reader
from upreel.media.input.source import Source
from upreel.media.pixels import planes_of
from upreel.planning.video import make_plan
from upreel.settings import Settings

UNEVEN = list(itertools.accumulate(itertools.islice(itertools.cycle([200, 330, 90, 500]), 150), initial=0))
OPEN_GOP = {"options": {"x264-params": "open-gop=1:keyint=12:min-keyint=12:scenecut=0:b-adapt=0"}, "times": UNEVEN}
HEVC = {"codec": "libx265", "options": {"x265-params": "log-level=none:keyint=12:b-adapt=0"}, "times": UNEVEN}


def read(path, settings, span, plain):
    with Source(str(path), settings) as source:
        reader = Reader(source, make_plan(source.info, settings, container_named("mkv")))
        frames = [
            (each.time, each.duration, hashlib.sha1(planes_of(each.frame)[0].tobytes()).hexdigest())
            for each in reader.frames(span, plain)
        ]
        assert not reader.counts().damaged
        return frames


@pytest.mark.parametrize(
    ("name", "clip", "settings", "plain"),
    [
        ("in.mp4", OPEN_GOP, Settings(), True),
        ("in.mkv", OPEN_GOP, Settings(deinterlace="on", start=Fraction(7, 2)), True),
        ("in.mkv", HEVC, Settings(), True),
        ("in.ts", OPEN_GOP, Settings(), True),
        ("in.mp4", {"frames": 1200, "rate": 30}, Settings(ivtc=True), True),
        ("in.h264", {"frames": 150, "rate": 4}, Settings(), False),
    ],
)
def test_spans_add_up_to_the_whole(tmp_path, name, clip, settings, plain):
    path = make_clip(tmp_path / name, size=(32, 32), **clip)
    with Source(str(path), settings) as source:
        assert source.has_plain_times() == plain
    edges = [Fraction(0), Fraction(1, 2), Fraction(9), Fraction(41, 2), Fraction(33), None]
    parts = [read(path, settings, span, plain) for span in itertools.pairwise(edges)]
    assert all(parts)
    assert [prepared for part in parts for prepared in part] == read(path, settings, (Fraction(0), None), False)
