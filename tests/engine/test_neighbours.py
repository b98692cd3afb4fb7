"""Frames that read their neighbours, through real workers."""

import functools
import os
import signal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.footage import filmed, upscaled
from upreel.engine import Run, Task, WorkerPool
from upreel.frames.formats import FrameFormat
from upreel.methods.treatment import Treatment
from upreel.picture.recipe import Recipe


@functools.cache
def frame_of(width, number):
    return filmed(number, (width, 24), noise=5)[:1]


def task(width, number, wanted=True, method="neural-video"):
    recipe = Recipe(FrameFormat(width, 24, "gray"), FrameFormat(2 * width, 48, "gray"), Treatment(method))
    return Task(recipe, lambda planes: np.copyto(planes[0], frame_of(width, number)[0]), number, wanted)


def window_at(frames, at, ahead=2):
    """The (width, number) of each neighbour. A change of size ends the window."""

    def neighbour(step):
        between = frames[max(min(at, at + step), 0) : max(at, at + step) + 1]
        joined = len(between) == abs(step) + 1 and len({frame[0] for frame in between}) == 1
        return frames[at + step][:2] if joined and step <= ahead else None

    return [neighbour(step) for step in (-2, -1, 1, 2)]


def expected(frames, at, ahead=2):
    neighbours = [one and frame_of(*one) for one in window_at(frames, at, ahead)]
    return upscaled(frame_of(*frames[at][:2]), neighbours, family="gray")[0].tobytes()


@pytest.fixture(scope="module", params=[1, 3])
def pool(request):
    with WorkerPool(request.param) as pool:
        yield pool


runs = st.tuples(
    st.sampled_from([32, 32, 32, 80]),
    st.integers(0, 3),
    st.sampled_from([True] * 4 + [False]),
    st.sampled_from([1, 1, 7]),
)


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(st.lists(runs, max_size=12), st.sampled_from([None, None, 0, 1]))
def test_every_frame_gets_its_own_neighbours(pool, runs, lookahead):
    frames = [frame for *frame, count in runs for frame in [tuple(frame)] * count]
    wanted, ahead = [at for at, frame in enumerate(frames) if frame[2]], 2 if lookahead is None else lookahead
    with Run(pool, [task(*frame) for frame in frames], lookahead=lookahead, low_delay=lookahead is not None) as run:
        results = [result.planes[0].tobytes() for result in run]
    assert results == [expected(frames, at, ahead) for at in wanted]


def test_a_repeated_frame_is_skipped_only_if_its_neighbours_repeat(pool):
    with Run(pool, [task(32, number) for number in [0] * 8 + [1] * 4]) as run:
        assert [at for at, result in enumerate(run) if result.repeated] == [3, 4, 5]


def test_frames_before_an_error_still_come_out(pool):
    def tasks():
        yield from (task(32, number) for number in range(3))
        raise OSError("torn")

    tags = []
    with pytest.raises(OSError, match="torn"), Run(pool, tasks()) as run:
        tags += (result.tag for result in run)
    assert tags == [0, 1, 2]


def test_the_method_may_change_in_mid_stream(pool):
    methods = ["neural-video"] * 3 + ["nearest"] * 3 + ["neural-video"] * 3
    with Run(pool, [task(32, number, method=name) for number, name in enumerate(methods)], lookahead=1) as run:
        assert [(result.tag, result.recipe.treatment.method) for result in run] == list(enumerate(methods))


def test_no_slot_is_lost_when_runs_are_left_early_or_a_worker_dies(pool):
    for stop in range(12):
        with Run(pool, (task(32, number % 9) for number in range(40))) as run:
            next(result for at, result in enumerate(run) if at == stop)
    frames, results = [(160, number) for number in range(20)], []  # a larger ring is made only when every slot is free
    with Run(pool, [task(*frame) for frame in frames]) as run:
        for result in run:
            results.append(result.planes[0].tobytes())
            if len(results) == 4:
                os.kill(pool.process_ids[0], signal.SIGTERM)
    assert results == [expected(frames, at) for at in range(20)]
