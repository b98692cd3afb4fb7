import math

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from tests.support.planes import textured
from upreel.media.vmaf import vmaf_available, vmaf_scores
from upreel.quality import metrics


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(11, 40), st.integers(11, 40), st.sampled_from([255, 1023, 65535]), st.integers(0, 99))
def test_psnr_and_ssim_agree_with_scikit_image(height, width, peak, seed):
    original = textured(height, width, peak, seed)
    copy = cv2.blur(original, (3, 3))
    expected = structural_similarity(
        original, copy, data_range=peak, gaussian_weights=True, sigma=1.5, use_sample_covariance=False
    )
    assert metrics.ssim(original, copy, peak) == pytest.approx(expected, abs=1e-9)
    assert metrics.psnr(original, copy, peak) == pytest.approx(peak_signal_noise_ratio(original, copy, data_range=peak))


def test_equal_planes_score_perfectly():
    plane = textured(16, 16)
    assert metrics.psnr(plane, plane) == math.inf
    assert metrics.ssim(plane, plane) == pytest.approx(1)


def test_planes_of_different_shapes_are_not_broadcast():
    with pytest.raises(ValueError, match="shapes"):
        metrics.psnr(np.zeros((4, 4)), np.zeros((1, 4)))


def test_luma_has_the_limited_range_and_the_bt601_weights():
    colours = np.array([[[0, 0, 0], [255, 255, 255], [255, 0, 0], [0, 255, 0], [0, 0, 255]]], np.uint8)
    assert metrics.limited_luma(colours).tolist() == [[16, 235, 81, 145, 41]]


@pytest.mark.parametrize("scale", [1.5, 2, 2.25, 3, 4])
def test_a_still_pair_differs_by_exactly_the_scale(scale):
    small, original = metrics.still_pair(textured(53, 47), scale)
    assert original.shape == (small.shape[0] * scale, small.shape[1] * scale)


def test_the_still_protocol_leaves_out_a_border_as_wide_as_the_scale():
    def spoil(border):
        return lambda small: np.pad(np.full((24 - 2 * border,) * 2, 90, np.uint8), border)

    flat = np.full((24, 24), 90, np.uint8)
    assert metrics.still_psnr(flat, 2, spoil(2)) == math.inf
    assert metrics.still_psnr(flat, 2, spoil(3)) < 20


@pytest.mark.skipif(not vmaf_available(), reason="this PyAV has no libvmaf")
@pytest.mark.parametrize("depth", [8, 12])
def test_vmaf_falls_with_blur(depth):
    original = textured(97, 129, (1 << depth) - 1)
    copies = [original, cv2.blur(original, (3, 3)), cv2.blur(original, (7, 7))]
    same, soft, softer = vmaf_scores([(original, copy) for copy in copies], depth)
    assert same > 97
    assert same > soft > softer


def test_edge_steepness_is_that_along_the_yardsticks_edges():
    def ramp(width):
        return np.tile(np.clip((np.arange(64) - 32) / width + 0.5, 0, 1) * 200, (8, 1))

    step = np.tile(np.repeat([0, 100], 16), (8, 1))
    assert metrics.edge_steepness(step, 2 * step) == pytest.approx(2)
    assert metrics.edge_steepness(ramp(2), ramp(8)) == pytest.approx(0.25)
    assert metrics.edge_steepness(np.zeros((8, 32)), step) == 1
