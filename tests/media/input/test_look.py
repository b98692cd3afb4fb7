"""The samples of a source, and that what is decided from them holds wherever reading begins."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from tests.support.clips import ffmpeg, needs_ffmpeg
from tests.support.fields import (
    MPEG2,
    NTSC,
    fields_clip,
    interlaced,
    moments_in,
    paired,
    progressive,
    pulled_down,
    shifted,
    telecined,
)
from upreel.jobs.resume.stored import from_stored, to_stored
from upreel.media.containers import container_named
from upreel.media.input import sampling
from upreel.media.input.decoding import Decoded
from upreel.media.input.look import look_at
from upreel.media.input.prepare import Preparer
from upreel.media.input.reader import Reader
from upreel.media.input.source import Source
from upreel.media.live.connection import TIME_BASE, Connection
from upreel.media.live.sinks import parse_sink
from upreel.media.live.sources import parse_source
from upreel.media.plan import Decisions
from upreel.planning.live import plan_stream
from upreel.planning.video import decide, make_plan
from upreel.settings import Settings

MKV = container_named("mkv")


@pytest.mark.parametrize("name", ["in.mkv", "in.mp4", "in.ts", "in.mpg", "in.avi", "in.m2v"])
def test_a_long_file_is_sampled_throughout_and_left_unread(tmp_path, monkeypatch, name):
    monkeypatch.setattr(sampling, "_LEAST_SECONDS", 0.07)
    with Source(str(fields_clip(tmp_path / name, progressive(range(240)), **MPEG2)), Settings()) as source:
        runs = [moments_in(each.frame for each in run) for run in sampling.sample(source)]
        assert sum(isinstance(item, Decoded) for item in source.read()) == 240
    assert all(run == list(range(run[0], run[0] + len(run))) for run in runs)
    assert {run[0] // 60 for run in runs} == {0, 1, 2, 3} and sum(map(len, runs)) < 80


def mixture(seed):
    rng, frames = np.random.default_rng(seed), []
    for at, scan in enumerate(rng.permutation([telecined, telecined, interlaced, shifted, progressive])):
        moments = np.maximum(np.arange(60) - rng.integers(25), 0) + 70 * at  # each shot begins still
        frames += scan(moments.tolist())[rng.integers(5) : rng.integers(25, 45)]
    return frames


OTHER_SOURCES = {
    3: (paired(pulled_down(range(110), (3, 2, 3, 2, 2))), NTSC),
    4: (paired(pulled_down(range(0, 240, 3), (3, 4, 1, 3, 5))), NTSC),
    5: ([frame for frame in interlaced(range(260)) for _ in range(2)], 2 * NTSC),
}


@pytest.mark.parametrize("seed", range(6))
def test_spans_of_any_mixture_add_up_to_the_whole(tmp_path, seed):
    settings, (frames, rate) = Settings(start=Fraction(seed % 3, 3)), OTHER_SOURCES.get(seed) or (mixture(seed), NTSC)
    path = str(fields_clip(tmp_path / "in.mkv", frames, flag="tff", rate=rate, noise=3, **MPEG2))
    with Source(path, settings) as source:
        decisions = decide(look_at(source), settings, MKV)
    assert from_stored(Decisions, to_stored(decisions)) == decisions

    def read(span):
        with Source(path, settings) as source:
            reader = Reader(source, make_plan(source.info, settings, MKV, decisions))
            return [(each.time, each.duration, each.checksum()) for each in reader.frames(span, True)]

    whole, edges = read((Fraction(0), None)), [*(Fraction(7 * at, 10) for at in range(7)), None]
    assert [each for span in itertools.pairwise(edges) for each in read(span)] == whole
    assert all(
        0 < later[0] - earlier[0] < 0.07 / decisions.encoding.time_base for earlier, later in itertools.pairwise(whole)
    )


def read_live(path):
    """What each frame of 25 a second brings out, and then the end; and whether fields were found."""
    settings = Settings(method="bilinear")
    with Connection(parse_source(str(path), settings), settings, 1, None) as connection:
        received = list(connection.read())
        sink = parse_sink(str(path.with_name("out.mkv")), settings)
        preparer = Preparer(plan_stream(connection.look(received[0]), settings, sink))
    step = round(1 / (25 * TIME_BASE))
    ready = [preparer.push(each.frame, at * step, step) for at, each in enumerate(received)] + [preparer.flush()]
    return ready, preparer.found_fields


@needs_ffmpeg
def test_a_live_test_pattern_with_rows_in_equal_pairs_is_untouched(tmp_path):
    ffmpeg("-f", "lavfi", "-i", "testsrc2=size=160x120:duration=10", "-c:v", "ffv1", tmp_path / "in.nut")
    ready, found_fields = read_live(tmp_path / "in.nut")
    assert sum(map(len, ready)) == 250 and not found_fields


def test_a_live_source_is_followed_without_delaying_progressive_frames(tmp_path):
    frames = progressive(range(10)) + interlaced(range(10, 60))
    ready, found_fields = read_live(fields_clip(tmp_path / "in.nut", frames, "bff", rate=25))
    assert found_fields
    assert [len(frames) for frames in ready[:10]] == [1] * 10
    assert moments_in(each.frame for frames in ready for each in frames)[-30:] == list(range(30, 60))


@pytest.mark.parametrize("seed", range(20))
def test_noise_of_any_size_is_neither_fields_nor_bars(tmp_path, seed):
    rng = np.random.default_rng(seed)
    shape, frames = rng.integers(1, 70, 2), progressive(range(rng.integers(1, 30)))
    path = fields_clip(tmp_path / "in.mkv", frames, draw=lambda _: np.full(shape, 128), noise=rng.uniform(1, 40))
    with Source(str(path), Settings()) as source:
        video = look_at(source, thorough=True).video
    assert set(video.scan.scans) <= {"progressive"} and not video.bars
