import itertools

import pytest

from tests.support.waiting import wait_for
from upreel.engine import CoreBudget, WorkerPool
from upreel.frames.formats import FrameFormat
from upreel.jobs.live.governor import Governor
from upreel.jobs.live.ladder import Interval, Ladder, QualityLevel, automatic_levels, levels_for, lookahead_at
from upreel.methods.treatment import Treatment
from upreel.picture.recipe import Recipe
from upreel.settings import Settings

BEST, MIDDLE, CHEAPEST = LEVELS = [
    QualityLevel("jbi", "guided"),
    QualityLevel("lanczos", "guided"),
    QualityLevel("bilinear", "plain"),
]
COSTS = {BEST: 0.020, MIDDLE: 0.005, CHEAPEST: 0.001}


def started(costs=COSTS, rate=30):
    said = []
    ladder = Ladder(LEVELS, costs, workers=1, cores=2, say=said.append)
    ladder.start(rate)
    return ladder, said


def play(ladder, seconds, slowdown=lambda level: 1):
    """A 30 fps camera and one worker. Returns the level of each second."""
    levels = []
    for _ in range(seconds):
        cost = COSTS[ladder.level] * slowdown(ladder.level)
        done = min(30, int(1 / cost))
        ladder.observe(Interval(1, 30, 30 - done, done, done * cost, 0.1))
        levels.append(ladder.level)
    return levels


def test_it_starts_on_the_best_level_that_fits_and_stays():
    assert set(play(started()[0], 100)) == {BEST}
    assert started(rate=100)[0].level == MIDDLE


def test_it_steps_down_under_load_and_back_up_after_it_and_says_so():
    ladder, said = started()
    assert play(ladder, 60, lambda _: 3) == [BEST] + [MIDDLE] * 59
    assert play(ladder, 20)[-1] == BEST
    assert ["stepping down" in said[1], "stepping up" in said[2], len(said)] == [True, True, 3]


def test_one_bad_second_is_no_reason_to_step():
    ladder, _ = started()
    for _ in range(10):
        assert set(play(ladder, 1, lambda _: 10) + play(ladder, 1)) == {BEST}


def test_a_level_that_looks_fine_but_always_fails_is_tried_ever_more_rarely():
    levels = play(started()[0], 3600, lambda level: 3 if level == BEST else 1)
    attempts = [second for second, pair in enumerate(itertools.pairwise(levels)) if pair == (MIDDLE, BEST)]
    assert 3 < len(attempts) < 12
    assert attempts[-1] - attempts[-2] >= 600


def test_a_level_that_is_not_compiled_yet_is_passed_over():
    costs = {BEST: COSTS[BEST], CHEAPEST: COSTS[CHEAPEST]}
    ladder, _ = started(costs)
    assert set(play(ladder, 8, lambda _: 3)) == {BEST, CHEAPEST}
    costs[MIDDLE] = COSTS[MIDDLE]
    assert play(ladder, 2, lambda _: 3)[-1] == MIDDLE


def test_drops_that_a_blocked_sink_causes_do_not_cost_quality():
    ladder, _ = started()
    for _ in range(10):
        ladder.observe(Interval(1, 30, 28, 2, 0.04, 1))
    assert ladder.level == BEST


def test_the_levels_end_with_the_cheapest_and_none_is_listed_twice():
    for chroma in ("guided", "plain"):
        levels = automatic_levels(chroma, "neural")
        assert (levels[0].chroma, levels[-1], len(levels)) == (chroma, CHEAPEST, len(set(levels)))


@pytest.mark.parametrize(
    ("seconds", "workers", "method"), [(0.02, 2, "neural-video"), (0.03, 1, "neural"), (0.12, 16, "neural")]
)
def test_neighbours_are_read_only_with_cores_and_delay_to_spare(seconds, workers, method):
    levels = automatic_levels("guided", "neural-video")
    ladder = Ladder(levels, dict.fromkeys(levels, 0.004) | {levels[0]: seconds}, workers, workers, say=print)
    ladder.start(30)
    for _ in range(30):
        ladder.observe(Interval(1, 30, 0, 30, 30 * 0.004, 0.1))
    assert ladder.level == QualityLevel(method, "guided")


def test_late_frames_cost_the_neighbours_and_nothing_more():
    levels = automatic_levels("guided", "neural-video")
    ladder = Ladder(levels, dict.fromkeys(levels, 0.004), workers=2, cores=2, say=print)
    ladder.start(30)
    for _ in range(8):
        ladder.observe(Interval(1, 30, 0, 30, 30 * 0.004, 0.1, late=10))
    assert ladder.level == QualityLevel("neural", "guided")


def test_a_slow_camera_is_not_waited_for():
    assert [lookahead_at(rate) for rate in (5, 10, 15, 30, 60)] == [0, 0, 1, 1, 1]


def test_a_side_process_readies_the_middle_levels():
    levels = [QualityLevel(method, "plain") for method in ("lanczos", "bicubic", "bilinear")]
    governor = Governor(levels, CoreBudget.share(1), say=print)
    with WorkerPool(1) as pool:
        governor.prepare(pool, Recipe(FrameFormat(16, 16), FrameFormat(32, 32), Treatment("lanczos")), 1, {})
    try:
        wait_for(lambda: set(governor.costs) == set(levels))
    finally:
        governor.close()
    assert governor.level == levels[0]


@pytest.mark.parametrize(
    ("options", "first"),
    [
        ({}, [("neural-video", "auto"), ("neural-video", "off"), ("neural", "off")]),
        ({"sharpen": "strong"}, [("neural-video", "strong"), ("neural-video", "off"), ("neural", "off")]),
        ({"sharpen": "off"}, [("neural-video", "off"), ("neural", "off"), ("neural", "off")]),
        ({"method": "neural-video"}, [("neural-video", "auto"), ("neural-video", "off")]),
        ({"method": "neural-video", "sharpen": "auto"}, [("neural-video", "auto")]),
        ({"method": "neural"}, [("neural", "off")]),
    ],
)
def test_sharpening_is_given_up_first_unless_both_it_and_the_method_are_stated(options, first):
    planned = Recipe(FrameFormat(16, 16), FrameFormat(32, 32), Treatment(first[0][0], sharpen=first[0][1]))
    treatments = [level.adapt(planned).treatment for level in levels_for(Settings(**options))[:3]]
    assert [(treatment.method, treatment.sharpen) for treatment in treatments] == first


def test_a_named_method_sharpens_once_there_is_seen_to_be_time_and_stops_when_there_is_none():
    sharpened, unsharpened = levels = levels_for(Settings(method="neural-video"))
    said = []
    ladder = Ladder(levels, {sharpened: 0.02, unsharpened: 0.015}, workers=1, cores=2, say=said.append)
    ladder.start(30)
    assert ladder.level == unsharpened
    for _ in range(3):
        ladder.observe(Interval(1, 30, 0, 30, 30 * 0.015, 0.1))
    assert ladder.level == sharpened
    for _ in range(10):
        ladder.observe(Interval(1, 30, 10, 20, 1, 0.1))
    assert ladder.level == unsharpened
    assert ["sharpening waits" in said[0], said[2].endswith("and no sharpening"), len(said)] == [True, True, 3]


def test_a_level_that_is_too_slow_for_lookahead_is_left_when_a_prompt_one_is_ready():
    sharpened, unsharpened = levels = levels_for(Settings(method="neural-video"))
    costs = {unsharpened: 0.055}
    ladder = Ladder(levels, costs, workers=8, cores=8, say=print)
    ladder.start(30)
    costs[sharpened] = 0.045  # at 4x it replaces a second doubling, so it can be the cheaper
    for _ in range(3):
        ladder.observe(Interval(1, 30, 0, 30, 30 * 0.055, 0.1))
    assert ladder.level == sharpened
