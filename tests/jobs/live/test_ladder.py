import itertools

import pytest

from tests.support.waiting import wait_for
from upreel.engine import CoreBudget, WorkerPool
from upreel.frames.formats import FrameFormat
from upreel.jobs.live.ladder import Ladder, Rung, Window, automatic_rungs, lookahead_at
from upreel.jobs.live.steering import Steering
from upreel.picture.recipe import Recipe

BEST, MIDDLE, CHEAPEST = RUNGS = [Rung("jbi", "guided"), Rung("lanczos", "guided"), Rung("bilinear", "plain")]
COSTS = {BEST: 0.020, MIDDLE: 0.005, CHEAPEST: 0.001}


def started(costs=COSTS, rate=30):
    said = []
    ladder = Ladder(RUNGS, costs, workers=1, cores=2, say=said.append)
    ladder.start(rate)
    return ladder, said


def play(ladder, seconds, slowdown=lambda rung: 1):
    """A 30 fps camera and one worker. Returns the rung of each second."""
    rungs = []
    for _ in range(seconds):
        cost = COSTS[ladder.rung] * slowdown(ladder.rung)
        done = min(30, int(1 / cost))
        ladder.observe(Window(1, 30, 30 - done, done, done * cost, 0.1))
        rungs.append(ladder.rung)
    return rungs


def test_it_starts_on_the_best_rung_that_fits_and_stays():
    assert set(play(started()[0], 100)) == {BEST}
    assert started(rate=100)[0].rung == MIDDLE


def test_it_steps_down_under_load_and_back_up_after_it_and_says_so():
    ladder, said = started()
    assert play(ladder, 60, lambda _: 3) == [BEST] + [MIDDLE] * 59
    assert play(ladder, 20)[-1] == BEST
    assert ["stepping down" in said[1], "stepping up" in said[2], len(said)] == [True, True, 3]


def test_one_bad_second_is_no_reason_to_step():
    ladder, _ = started()
    for _ in range(10):
        assert set(play(ladder, 1, lambda _: 10) + play(ladder, 1)) == {BEST}


def test_a_rung_that_looks_fine_but_always_fails_is_tried_ever_more_rarely():
    rungs = play(started()[0], 3600, lambda rung: 3 if rung == BEST else 1)
    attempts = [second for second, pair in enumerate(itertools.pairwise(rungs)) if pair == (MIDDLE, BEST)]
    assert 3 < len(attempts) < 12
    assert attempts[-1] - attempts[-2] >= 600


def test_a_rung_that_is_not_compiled_yet_is_passed_over():
    costs = {BEST: COSTS[BEST], CHEAPEST: COSTS[CHEAPEST]}
    ladder, _ = started(costs)
    assert set(play(ladder, 8, lambda _: 3)) == {BEST, CHEAPEST}
    costs[MIDDLE] = COSTS[MIDDLE]
    assert play(ladder, 2, lambda _: 3)[-1] == MIDDLE


def test_drops_that_a_blocked_sink_causes_do_not_cost_quality():
    ladder, _ = started()
    for _ in range(10):
        ladder.observe(Window(1, 30, 28, 2, 0.04, 1))
    assert ladder.rung == BEST


def test_the_rungs_end_with_the_cheapest_and_none_is_listed_twice():
    for chroma in ("guided", "plain"):
        rungs = automatic_rungs(chroma, "neural")
        assert (rungs[0].chroma, rungs[-1], len(rungs)) == (chroma, CHEAPEST, len(set(rungs)))


@pytest.mark.parametrize(
    ("seconds", "workers", "method"), [(0.02, 2, "neural-video"), (0.03, 1, "neural"), (0.12, 16, "neural")]
)
def test_neighbours_are_read_only_with_cores_and_delay_to_spare(seconds, workers, method):
    rungs = automatic_rungs("guided", "neural-video")
    ladder = Ladder(rungs, dict.fromkeys(rungs, 0.004) | {rungs[0]: seconds}, workers, workers, say=print)
    ladder.start(30)
    for _ in range(30):
        ladder.observe(Window(1, 30, 0, 30, 30 * 0.004, 0.1))
    assert ladder.rung == Rung(method, "guided")


def test_late_frames_cost_the_neighbours_and_nothing_more():
    rungs = automatic_rungs("guided", "neural-video")
    ladder = Ladder(rungs, dict.fromkeys(rungs, 0.004), workers=2, cores=2, say=print)
    ladder.start(30)
    for _ in range(8):
        ladder.observe(Window(1, 30, 0, 30, 30 * 0.004, 0.1, late=10))
    assert ladder.rung == Rung("neural", "guided")


def test_a_slow_camera_is_not_waited_for():
    assert [lookahead_at(rate) for rate in (5, 10, 15, 30, 60)] == [0, 0, 1, 1, 1]


def test_a_side_process_readies_the_middle_rungs():
    rungs = [Rung(method, "plain") for method in ("lanczos", "bicubic", "bilinear")]
    steering = Steering(rungs, CoreBudget.share(1), say=print)
    with WorkerPool(1) as pool:
        steering.prepare(pool, Recipe(FrameFormat(16, 16), FrameFormat(32, 32), "lanczos"), 1, {})
    try:
        wait_for(lambda: set(steering.costs) == set(rungs))
    finally:
        steering.close()
    assert steering.rung == rungs[0]
