import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.footage import filmed, window
from upreel.methods.motion import twin
from upreel.methods.motion.padded import NEIGHBOURS
from upreel.methods.motion.search import PHASES, Motion


def followed(frame, neighbours, depth=8):
    motion = Motion(frame[0].shape, depth)
    motion.follow(frame[0], [other and other[0] for other in neighbours])
    return motion


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    st.tuples(st.integers(1, 150), st.integers(1, 90)),
    st.tuples(st.integers(-45, 45), st.integers(-45, 45)),
    st.sampled_from([0, 3, 40]),
    st.sampled_from([8, 10, 16]),
    st.lists(st.sampled_from(["same", "same", "same", "missing", "cut"]), min_size=4, max_size=4),
)
def test_the_search_equals_its_twin(size, step, noise, depth, kinds):
    frame, neighbours = window(size=size, step=step, noise=noise, depth=depth)
    others = {"missing": None, "cut": filmed(0, size, seed=1, depth=depth)}
    neighbours = [others.get(kind, same) for kind, same in zip(kinds, neighbours, strict=True)]
    motion = followed(frame, neighbours, depth)
    expected = twin.follow(frame[0], [other and other[0] for other in neighbours], depth)
    assert motion.usable.tolist() == [vectors is not None for vectors in expected]
    for index in np.flatnonzero(motion.usable):
        np.testing.assert_array_equal(motion.vectors[index], expected[index])


@pytest.mark.parametrize("step", [(0, 0), (1, -2), (7, 5), (-38, 21)])
@pytest.mark.parametrize("noise", [0, 5])
def test_a_pan_is_found_to_a_fraction_of_a_pixel(step, noise):
    motion = followed(*window(size=(192, 128), step=step, noise=noise))
    assert motion.usable.all()
    for vectors, frames_away in zip(motion.vectors, NEIGHBOURS, strict=True):
        errors = vectors[2:-2, 2:-2] / PHASES + np.array(step[::-1]) / 4 * frames_away
        assert np.median(np.abs(errors)) < 0.1


@pytest.mark.parametrize("bars", [0, 32])
def test_a_cut_is_found_and_hides_what_lies_beyond_it(bars):
    frame, neighbours = window(noise=3)
    neighbours[2] = filmed(3, seed=1, noise=3)
    for planes in (frame, *neighbours):
        planes[0][:bars] = planes[0][96 - bars :] = 16
    assert followed(frame, neighbours).usable.tolist() == [True, True, False, False]


def test_noise_on_a_blank_wall_is_no_cut():
    walls = [[np.rint(np.random.default_rng(seed).normal(90, 9, (96, 128))).astype(np.uint8)] for seed in range(5)]
    assert followed(walls[0], walls[1:]).usable.all()
