import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.planes import enlarge, gap_to_twin, slanted_edge, textured
from upreel.methods.diffusion import structure_of, twin
from upreel.methods.diffusion.flow import Flow, flow_for
from upreel.quality.metrics import psnr


def paper(**changes):
    return Flow(
        **{"steps": 5, "dt": 0.1, "k": 10, "c2": 0.2, "blur_radius": 3, "blur_sigma": 10, "improved": True} | changes
    )


def test_the_wavelet_transform_inverts():
    picture = textured(21, 37).astype(float)
    assert twin.threshold_wavelets(picture, 0) == pytest.approx(picture, abs=1e-6)


def test_analysis_takes_out_stripes_and_leaves_an_edge_which_no_blur_could():
    """The stripes are coarser than the edge is wide."""
    x = np.indices((64, 96))[1]
    cartoon = np.where(x < 24, 60.0, 180.0)
    stripes = 25 * np.sin(2 * np.pi * x / 5) * (x >= 44)
    structure = structure_of(cartoon + stripes, 3)
    assert (structure - cartoon)[:, 56:88].std() < 0.2 * stripes[:, 56:88].std()
    assert np.all(structure[:, 24] - structure[:, 23] > 0.7 * 120)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(1, 40), st.integers(1, 40), st.integers(2, 4))
def test_the_fast_analysis_follows_its_twin(height, width, rounds):
    picture = np.random.default_rng(0).uniform(0, 255, (height, width))
    assert np.abs(structure_of(picture, rounds) - twin.structure_of(picture, rounds)).mean() < 0.02


def test_diffusion_narrows_a_soft_edge_and_does_not_overshoot():
    soft = np.tile(125 + 75 * np.tanh((np.arange(40) - 19.5) / 4), (8, 1))
    sharp = twin.diffuse(soft, paper())
    assert np.diff(sharp).max() > 1.1 * np.diff(soft).max()
    assert soft.min() - 0.01 < sharp.min() < sharp.max() < soft.max() + 0.01


def test_smoothing_runs_along_an_edge_not_across_it():
    """The paper's equation 4, as printed, would blur this."""
    soft = np.tile(125 + 75 * np.tanh((np.arange(40) - 19.5) / 4), (8, 1))
    assert twin.diffuse(soft, paper(k=1e9, c2=1)) == pytest.approx(soft)


@pytest.mark.parametrize("scale", [2, 4])
def test_an_edge_comes_back_better_than_with_stencils_alone(scale):
    source, original = slanted_edge(24), slanted_edge(24, scale)
    assert psnr(original, enlarge("diffusion", source, scale)) > psnr(original, enlarge("stencil", source, scale)) + 0.3


def test_without_steps_it_is_the_stencil_method():
    source = textured(12, 20)
    assert np.abs(enlarge("diffusion", source, 2, steps=0).astype(int) - enlarge("stencil", source, 2)).max() <= 1


@pytest.mark.parametrize(
    "parameters", [{"mca": False}, {"model": "alvarez-mazorra"}, {"blur_radius": 16, "blur_sigma": 4}, {"steps": 7}]
)
def test_a_variant_differs_from_the_default_and_follows_its_twin(parameters):
    source = textured(14, 18)
    assert not np.array_equal(enlarge("diffusion", source, 3, **parameters), enlarge("diffusion", source, 3))
    assert np.mean(gap_to_twin("diffusion", source, 3, **parameters) > 0.6) < 0.005


def test_the_settings_follow_the_scale():
    given = {"steps": "auto", "dt": "auto", "k": "auto", "c2": 0.2, "blur_radius": "auto", "blur_sigma": 10}
    one, two, four = (flow_for(scale, model="improved", **given) for scale in (1, 2, 4))
    assert one.steps == 0
    assert (two.steps, two.blur_radius) == (2, 1)
    assert (four.steps, four.blur_radius, four.dt) == (5, 2, pytest.approx(0.084))
