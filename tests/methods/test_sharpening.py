import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.footage import filmed, upscaled, window
from tests.support.guards import Guarded
from tests.support.planes import slanted_edge
from tests.support.processors import gaps_to
from upreel.frames.plane import Geometry
from upreel.methods.sharpening import network_for, steering_for, twin
from upreel.methods.sharpening.fused import FusedSharpener
from upreel.methods.sharpening.strength import strength_for
from upreel.methods.steered.weights import read_network
from upreel.methods.treatment import Treatment
from upreel.methods.wear.record import Softness, Wear
from upreel.methods.weight_files import LATEST
from upreel.quality.metrics import edge_steepness, psnr


@settings(max_examples=24, derandomize=True, database=None)
@given(
    st.sampled_from([("small", 2), ("large", 2), ("large", 4)]),
    st.tuples(st.integers(1, 110), st.integers(1, 24)),
    st.sampled_from([0, 5, 200]),
    st.sampled_from([8, 10, 16]),
    st.lists(st.floats(0, 1), min_size=13, max_size=13),
    st.sampled_from([0.3, 1.0]),
)
def test_the_kernel_matches_its_twin_and_keeps_to_its_plane(kind, size, noise, depth, condition, share):
    (name, factor), peak = kind, (1 << depth) - 1
    network = read_network(LATEST.path(f"sharpening/{name}"))
    source, doubled = (filmed(0, size, noise=noise, depth=depth, scale=scale)[0] for scale in (1, 2))
    target = Guarded(np.kron(source, np.ones((factor, factor), source.dtype)), 7)
    FusedSharpener(network, source.shape, factor, depth)(condition, share, source, doubled, target.plane)
    expected = twin.sharpen(network, condition, share, source, doubled, factor, depth).clip(0, peak)
    assert target.intact
    assert np.abs(target.plane - expected).max() < 0.5 + 0.3 * (1 << depth - 8)


def through_lens(blur, size=(192, 144), depth=8, noise=1):
    """Luma alone: a frame, and its four neighbours."""
    frames = [filmed(number, size, depth=16)[:1] for number in range(5)]
    random, dtype = np.random.default_rng(0), np.uint8 if depth == 8 else np.uint16
    for frame in frames:
        soft = cv2.GaussianBlur(frame[0] / 256, (0, 0), blur) + noise * random.standard_normal(frame[0].shape)
        frame[0] = np.rint(soft.clip(0, 255) * (1 << depth - 8)).astype(dtype)
    return frames[2], frames[:2] + frames[3:]


def sharpened(frames, sharpen, **options):
    return upscaled(*frames, family="gray", sharpen=sharpen, **options)[0]


@pytest.mark.parametrize("scale", [1, 2, 3, 4])
def test_each_strength_makes_edges_steeper_at_any_scale(scale):
    frames, truth = through_lens(0.8), filmed(2, (192, 144), scale=scale)[0]
    levels = ("off", "light", "medium", "strong")
    results = [sharpened(frames, level, scale=scale) for level in levels]
    slopes = [edge_steepness(truth, result) for result in results]
    assert slopes[1:] == sorted(slopes[1:]) and slopes[2] > 1.05 * slopes[0]
    assert psnr(truth, results[1]) > psnr(truth, upscaled(frames[0], method="lanczos", family="gray", scale=scale)[0])


def test_auto_sharpens_a_soft_source_and_leaves_a_sharp_one():
    truth = filmed(2, (192, 144), scale=2)[0]
    soft, sharp = through_lens(0.9), through_lens(0.1, noise=0)
    assert edge_steepness(truth, sharpened(soft, "auto")) > 1.1 * edge_steepness(truth, sharpened(soft, "off"))
    assert psnr(truth, sharpened(sharp, "auto")) > psnr(truth, sharpened(sharp, "off")) - 0.5


@settings(max_examples=200, derandomize=True, database=None)
@given(st.lists(st.floats(-0.3, 1), min_size=7, max_size=7), st.integers(0, 6), st.floats(0.5, 8))
def test_strengths_keep_their_order_stay_within_what_was_trained_and_never_jump(reading, field, scale):
    def strength(sharpen, amounts):
        return strength_for(sharpen, Wear(*amounts[:2]), Softness(*amounts[2:]), scale)

    light, medium, strong, auto = (strength(level, reading) for level in ("light", "medium", "strong", "auto"))
    assert 0 < light <= medium <= strong <= 1 and 0 <= auto <= medium
    assert abs(strength("auto", [one + (index == field) / 64 for index, one in enumerate(reading)]) - auto) < 0.08


@pytest.mark.parametrize("scale", [2, 4])
def test_a_soft_edge_becomes_steep_without_halos(scale):
    edge, truth = [cv2.GaussianBlur(slanted_edge(96), (0, 0), 0.7)], slanted_edge(96, scale)
    ours = sharpened((edge, [edge] * 4), "medium", scale=scale)
    (plain,) = upscaled(edge, method="lanczos", family="gray", scale=scale)
    assert edge_steepness(truth, ours) > 1.4 * edge_steepness(truth, plain)
    assert np.ptp(ours[32:-32, 32:-32]) < 1.15 * np.ptp(truth)


def test_what_is_far_out_of_focus_stays_so():
    frame, neighbours = through_lens(0.7, noise=0)
    for one in (frame, *neighbours):
        one[0][:, 96:] = cv2.GaussianBlur(one[0], (0, 0), 4)[:, 96:]
    plain, ours = (sharpened((frame, neighbours), level)[:, 224:] for level in ("off", "auto"))
    assert edge_steepness(cv2.GaussianBlur(plain.astype(np.float32), (0, 0), 2), ours) < 1.3


@pytest.mark.parametrize("scale", [2, 4])
def test_flat_stays_flat_and_a_slow_deep_ramp_gets_no_bands(scale):
    flat, ramp = [np.full((20, 36), 81, np.uint8)], [np.tile(300 + np.arange(256, dtype=np.uint16) // 2, (32, 1))]
    assert (sharpened((flat, [flat] * 4), "strong", scale=scale) == 81).all()
    result = sharpened((ramp, [ramp] * 4), "medium", scale=scale, depth=10)
    assert np.abs(result - (299.5 + (np.arange(256 * scale) + 0.5) / 2 / scale))[:, 64:-64].max() < 1.5


@pytest.mark.parametrize("depth", [10, 16])
def test_deep_video_comes_out_as_8_bits_do(depth):
    shallow, deep = (sharpened(through_lens(0.8, depth=bits), "medium", depth=bits) for bits in (8, depth))
    assert np.abs(deep / (1 << depth - 8) - shallow).mean() < 0.8


def test_grain_that_is_kept_is_neither_removed_nor_coarsened():
    frames, clean = through_lens(0.5, noise=5), through_lens(0.5, noise=0)[0][0]
    flat = cv2.morphologyEx(clean, cv2.MORPH_GRADIENT, np.ones((7, 7))) == 0
    plain, ours = (
        np.std(sharpened(frames, level, scale=1, denoise="off")[flat] - clean[flat].astype(int))
        for level in ("off", "auto")
    )
    assert 0.75 * plain < ours < 1.35 * plain


def test_colour_follows_the_crisp_luma():
    frame, neighbours = window()
    truth = filmed(2, scale=4)
    guided, plain = upscaled(frame, neighbours, scale=4, sharpen="light"), upscaled(frame, method="lanczos", scale=4)
    assert all(psnr(true, ours) > psnr(true, other) for true, ours, other in zip(truth, guided, plain, strict=True))


def test_large_sources_take_the_small_network_unless_they_go_to_4x():
    sizes = (720, 480, 1920, 1080), (320, 240, 640, 480), (720, 480, 2880, 2160)
    assert [len(network_for(Geometry(*size)).kernels[-1]) for size in sizes] == [4, 16, 16]


ON_ANOTHER_PROCESSOR = """
import sys
import numpy as np
from tests.support.footage import filmed
from upreel.methods.sharpening.fused import FusedSharpener
from upreel.methods.steered.weights import read_network
from upreel.methods.weight_files import LATEST
source, doubled = (filmed(0, noise=3, scale=scale)[0] for scale in (1, 2))
target = np.empty((384, 512), np.uint8)
network = read_network(LATEST.path("sharpening/large"))
FusedSharpener(network, source.shape, 4, 8)([0.4] * 13, 1, source, doubled, target)
np.save(sys.argv[1], target)
"""


@pytest.mark.parametrize("processor", ["generic", "avx2"])
def test_other_processors_give_the_same_frame(processor, tmp_path):
    gaps = gaps_to(processor, ON_ANOTHER_PROCESSOR, tmp_path)
    assert gaps.max() <= 1 and gaps.mean() < 0.002


def test_the_strength_follows_the_job_s_noise_and_not_a_frame_s():
    def strength(usual_noise, noise):
        treatment = Treatment("neural-video", sharpen="auto", usual_noise=usual_noise)
        return steering_for(treatment, Wear(noise), Softness(0.1, 0.3, 0.1, 0.3, 0.7), Geometry(32, 24, 128, 96))[0][-1]

    assert strength(0, 0) == strength(0, 0.6) < strength(0.6, 0)


def test_a_camera_s_halos_shrink():
    truth, soft = slanted_edge(96, 2), cv2.GaussianBlur(slanted_edge(96).astype(np.float32), (0, 0), 0.6)
    edge = [np.rint(2.2 * soft - 1.2 * cv2.GaussianBlur(soft, (0, 0), 1.1)).clip(0, 255).astype(np.uint8)]
    plain, ours = upscaled(edge, method="lanczos", family="gray")[0], sharpened((edge, [edge] * 4), "light")
    before, after = (int(np.ptp(one[32:-32, 32:-32])) - int(np.ptp(truth)) for one in (plain, ours))
    assert after < 0.8 * before
