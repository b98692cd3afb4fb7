"""Results that do not match their sources one to one, through real workers."""

import itertools
import os
import signal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.footage import filmed, upscaled
from upreel.engine import Run, Task, WorkerPool
from upreel.errors import UpreelError
from upreel.frames.formats import FrameFormat
from upreel.methods.treatment import Treatment
from upreel.picture.between import FrameInterpolator
from upreel.picture.recipe import Recipe
from upreel.retiming.records import Cue

SOURCE, TARGET = FrameFormat(40, 24, "gray"), FrameFormat(80, 48, "gray")
FRAMES = [filmed(number, (40, 24))[:1] for number in range(4)]


def task(number, phases, method="bilinear"):
    """Without `phases`, it is not wanted."""
    cues = (Cue(phase=phase) for phase in phases or ())
    recipe = Recipe(SOURCE, TARGET, Treatment(method))
    return Task(recipe, lambda planes: np.copyto(planes[0], FRAMES[number][0]), number, phases is not None, cues)


def expected(frames):
    results, before, interpolator = [], None, FrameInterpolator(SOURCE, TARGET)
    for number, phases in (frame for frame in frames if frame[1] is not None):
        after = upscaled(FRAMES[number], method="bilinear", family="gray")
        for phase in phases:
            planes = after if phase else before or after
            if 0 < phase < 1:
                interpolator(before or after, after, phase, planes := [np.empty_like(after[0])])
            results.append(planes[0].tobytes())
        before = after
    return results


@pytest.fixture(scope="module")
def pool():
    with WorkerPool(2) as pool:
        yield pool


phases = st.none() | st.lists(st.sampled_from([0, 0.25, 0.5, 1]), max_size=12)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.integers(0, 3), phases), max_size=14), st.booleans())
def test_every_cue_gets_its_frame(pool, frames, low_delay):
    with Run(pool, itertools.starmap(task, frames), low_delay=low_delay) as run:
        assert [result.planes[0].tobytes() for result in run] == expected(frames)


def test_endless_cues_wait_for_room_and_lose_no_slot_when_left_or_when_a_worker_dies(pool):
    slots, asked = pool.slots.count, itertools.count()
    with Run(pool, [task(0, []), task(1, (0.5 for _ in asked))]) as run:
        assert len(list(itertools.islice(run, 5))) == 5
    assert next(asked) <= 5 + slots == 5 + pool.slots.count
    frames, results = [(number % 4, [0.25, 0.5, 1]) for number in range(10)], []
    with Run(pool, itertools.starmap(task, frames)) as run:
        for result in run:
            results.append(result.planes[0].tobytes())
            if len(results) == 4:
                os.kill(pool.process_ids[0], signal.SIGTERM)
    assert results == expected(frames)
    larger = Recipe(FrameFormat(400, 240, "gray"), FrameFormat(800, 480, "gray"), Treatment("bilinear"))
    with Run(pool, [Task(larger, lambda planes: planes[0].fill(9), None)]) as run:  # its ring needs every slot back
        assert len(list(run)) == 1


def test_a_failure_of_a_frame_that_is_only_made_from_is_raised(pool):
    with pytest.raises(UpreelError, match="no-such"), Run(pool, [task(0, []), task(1, [0.5], "no-such")]) as run:
        list(run)
