"""`wadi`, `local-bicubic` and `jbi`, against what their paper says."""

import numpy as np
import pytest

from tests.support.planes import enlarge, gap_to_twin, geometry_of, slanted_edge, textured
from upreel.frames.grid import Grid
from upreel.methods import jbi, table, wadi
from upreel.quality.metrics import psnr


def test_the_warp_moves_toward_the_flatter_side():
    assert wadi.warp_reference([np.array([0, 200, 255, 255.0])], 0.5, 1 / 255) == pytest.approx(0.696, abs=0.001)


@pytest.mark.parametrize(("name", "parameters"), [("wadi", {"k": 0}), ("local-bicubic", {"k": 0, "alpha": 0})])
def test_without_warp_they_are_bicubic(name, parameters):
    source = textured(20, 30)
    bicubic = table.reference("bicubic", source, geometry_of(source, 2.5)).clip(0, 255)
    assert np.abs(enlarge(name, source, 2.5, **parameters) - bicubic).max() < 0.51


@pytest.mark.parametrize("name", ["wadi", "local-bicubic", "jbi"])
def test_an_edge_comes_out_better_than_with_bicubic(name):
    ours, bicubic = (psnr(slanted_edge(24, 2), enlarge(method, slanted_edge(24), 2)) for method in (name, "bicubic"))
    assert ours > bicubic + 0.3


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("wadi", {"k": 4}),
        ("local-bicubic", {"k": 4, "alpha": 1}),
        ("jbi", {"k": 2, "sigma_d": 1.77}),
        ("jbi", {"sigma_r": 20}),
        ("jbi", {"sigma_r": 0.5, "sigma_d": 0.3}),
        ("jbi", {"spread": 0.1}),
    ],
)
def test_parameters_reach_the_kernel_as_they_do_the_twin(name, parameters):
    source = np.random.default_rng(0).integers(256, size=(20, 30), dtype=np.uint8)
    assert gap_to_twin(name, source, 2, **parameters).max() < 1
    assert (enlarge(name, source, 2, **parameters) != enlarge(name, source, 2)).any()


def test_jbi_never_overshoots():
    result = enlarge("jbi", slanted_edge(24), 3)
    assert (result.min(), result.max()) == (50, 200)


def test_on_the_top_left_grid_wadi_keeps_the_input():
    source = textured(10, 20)
    geometry, target = geometry_of(source, 2), np.empty((20, 40), np.uint8)
    wadi.build(geometry, k=1, grid=Grid.top_left(geometry))(source, target)
    assert (target[::2, ::2] == source).all()


def test_one_luminance_guide_weighs_all_three_channels():
    source = np.stack([textured(19, 37, seed=seed) for seed in range(3)])
    geometry = geometry_of(source[0], 2.3)
    target = np.empty((3, geometry.out_height, geometry.out_width), np.uint8)
    jbi.build_joint(geometry, k=1)(list(source), list(target))
    assert np.abs(target - jbi.reference(source, geometry, k=1)).max() < 0.75
    assert np.abs(target[2] - jbi.reference(source[2], geometry, k=1)).max() > 5
