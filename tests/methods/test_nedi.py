import numpy as np
import pytest

from tests.support.planes import gap_to_twin, geometry_of, slanted_edge, textured
from upreel.frames.grid import Grid
from upreel.methods import linear, nedi


def on_top_left_grid(module, source, **parameters):
    geometry = geometry_of(source, 2)
    target = np.empty((geometry.out_height, geometry.out_width), np.uint8)
    module.build(geometry, grid=Grid.top_left(geometry), **parameters)(source, target)
    return target.astype(int)


def test_the_input_stays_at_the_even_positions():
    source = textured(13, 21)
    assert np.array_equal(on_top_left_grid(nedi, source, threshold=8, ridge=1)[::2, ::2], source)


def test_below_the_threshold_a_new_pixel_is_the_mean_of_four():
    source = textured(13, 21)
    means = (source[:-1, :-1].astype(float) + source[1:, :-1] + source[:-1, 1:] + source[1:, 1:]) / 4
    assert np.abs(on_top_left_grid(nedi, source, threshold=1e4, ridge=1)[1:-1:2, 1:-1:2] - means).max() <= 0.5


@pytest.mark.parametrize("slope", [0.6, -0.6, 1.5])
def test_a_slanted_edge_comes_back_better_than_with_bicubic(slope):
    y, x = np.indices((48, 48)) - 24
    original = np.rint(125 + 75 * np.tanh((y - slope * x) / 1.5)).astype(np.uint8)
    source = np.ascontiguousarray(original[::2, ::2])
    ours = on_top_left_grid(nedi, source, threshold=8, ridge=1) - original
    bicubic = on_top_left_grid(linear, source, shape="bicubic") - original
    assert np.square(ours[8:-8, 8:-8]).sum() < 0.75 * np.square(bicubic[8:-8, 8:-8]).sum()


def test_a_picture_taller_than_one_batch_of_rows_has_no_seams():
    assert np.mean(gap_to_twin("nedi", textured(70, 9), 2) > 0.6) < 0.002


def test_hard_edges_with_the_least_ridge_do_not_break_single_precision():
    source = np.where(slanted_edge(24) > 125, 255, 0).astype(np.uint8)
    assert gap_to_twin("nedi", source, 2, ridge=0.1).max() < 2
