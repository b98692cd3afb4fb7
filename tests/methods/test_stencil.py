"""The expected values are for Getreuer's settings, from an independent implementation checked against his program."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.planes import enlarge, gap_to_twin, geometry_of, textured
from upreel.kernels.canvas import new_canvas, paint
from upreel.methods import table
from upreel.methods.stencil import twin
from upreel.methods.stencil.directions import Stencils
from upreel.methods.stencil.model import ANGLES, CENTRE, OUTSIDE, LocalModel

AUTHORS = {"psf": 0.35, "along": 1.2, "across": 0.6}


def test_the_deconvolution_matrix_is_as_expected():
    expected = [0.35450, 0.32673, 0.12873, 0.54218, 0.82923, 0.54218, 0.12873, 0.32673, 0.35450]
    assert LocalModel(**AUTHORS).blurred_basis(4)[CENTRE] == pytest.approx(expected, abs=1e-5)


def test_the_sample_weights_are_as_expected():
    expected = [-0.11021, -0.24205, 0.08481, -0.18505, 1.43078, -0.15586, 0.04768, -0.15350, 0.28340]
    assert LocalModel(**AUTHORS).sample_weights(4, 0.25, 0.25) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("passes", "expected"),
    [
        (0, [50.03, 51.01, 46.75, 23.99, 63.79, 186.21, 226.01, 203.25, 198.99, 199.97]),
        (2, [50.19, 54.34, 49.33, 20.90, 60.77, 189.23, 229.10, 200.67, 195.67, 199.83]),
    ],
)
def test_a_step_comes_out_as_expected(passes, expected):
    step = np.repeat(np.array([[50, 200]] * 12, np.uint8), 6, axis=1)
    exact = table.reference("stencil", step, geometry_of(step, 2), {**AUTHORS, "passes": passes})
    assert exact[12, 7:17] == pytest.approx(expected, abs=0.02)
    assert enlarge("stencil", step, 2, **AUTHORS, passes=passes)[12, 7:17] == pytest.approx(expected, abs=0.52)


@pytest.mark.parametrize("stencil", range(8))
def test_a_ramp_gets_the_stencil_of_its_contours(stencil):
    y, x = np.indices((9, 9))
    ramp = y * np.cos(ANGLES[stencil]) - x * np.sin(ANGLES[stencil])
    assert twin.choose_stencils(ramp)[OUTSIDE + 4, OUTSIDE + 4] == stencil


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(1, 12), st.integers(1, 40), st.sampled_from([1, 3, 65535]), st.integers(0, 99))
def test_the_kernel_breaks_ties_as_the_twin_does(height, width, step, seed):
    picture = (np.random.default_rng(seed).integers(0, 2, (height, width)) * step).astype(np.uint16)
    canvas, stencils = new_canvas(height, width), Stencils(height, width)
    paint(picture, canvas)
    stencils.choose(canvas)
    assert np.array_equal(stencils.numbers[:, : width + 2 * OUTSIDE], twin.choose_stencils(picture.astype(float)))


@pytest.mark.parametrize("scale", [2, 5])
@pytest.mark.parametrize(
    "parameters", [{"psf": 0}, {"psf": 0.01}, {"psf": 0.7, "passes": 3}, {"along": 2, "across": 1.2}, {"along": 0.5}]
)
def test_the_kernel_follows_its_twin_to_the_limits_of_the_parameters(parameters, scale):
    assert gap_to_twin("stencil", textured(11, 19), scale, **parameters).max() < 0.6
