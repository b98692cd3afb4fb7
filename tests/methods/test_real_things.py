"""What denoising must not take: small fast things, faint moving ones, and the evenness of a gradient."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.footage import filmed, upscaled
from tests.support.guards import Guarded
from upreel.frames.plane import Geometry
from upreel.frames.shape import Shape
from upreel.methods.neural_video import dither, guard
from upreel.methods.treatment import Treatment
from upreel.methods.wear.record import Wear, from_levels
from upreel.planning.treatment import treatment_warnings

SIZE = 160, 128
quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)


def middle(frames, **options):
    return upscaled(frames[2], frames[:2] + frames[3:], **options)


def rounded(plane):
    return np.rint(plane).clip(0, 255).astype(np.uint8)


@quick
@given(st.integers(1, 40), st.integers(1, 70), st.sampled_from([(1, 8), (1, 12), (2, 12)]), st.integers(0, 99))
def test_the_guard_equals_its_twin_and_keeps_to_its_plane(height, width, kind, seed):
    (factor, depth), random, (traces,) = kind, np.random.default_rng(seed), guard.new_traces(1, (height, width))
    spots = random.integers(-600, 600, (height, width)) * (random.random((height, width)) < 0.1)
    traces[:, 1:-1, 1 : width + 1] = spots * [[[0.4]], [[1]], [[1]]] + random.normal(0, 30, (3, height, width))
    before = random.integers(1 << depth, size=(factor * height, factor * width)).astype("B" if depth == 8 else "H")
    result = Guarded(before, 7)
    result.plane[:] = before
    guard.give_back(traces, width, 12.0, result.plane, depth)
    expected = before + guard.reference(traces, width, 12.0, factor == 2) * (1 << depth - 8)
    assert result.intact and np.abs(result.plane - expected.clip(0, (1 << depth) - 1)).max() < 0.51


@quick
@given(st.integers(1, 60), st.integers(1, 90), st.sampled_from([1, 1.7, 2, 3]), st.integers(0, 99))
def test_the_dither_equals_its_twin_and_keeps_to_its_plane(height, width, scale, seed):
    random = np.random.default_rng(seed)
    denoised = rounded(40 + np.arange(width) / 90 + random.normal(0, np.linspace(0, 1.2, width), (height, width)))
    source = rounded(denoised + random.normal(0, np.linspace(1, 0, height)[:, None], (height, width)))
    ditherer = dither.Ditherer(Geometry(width, height, round(scale * width), round(scale * height)))
    ditherer.deep[:] = random.integers(1 << dither.DEPTH, size=ditherer.deep.shape)
    target = Guarded(np.empty(ditherer.deep.shape, np.uint8), 7)
    ditherer(source, denoised, target.plane)
    assert target.intact
    np.testing.assert_array_equal(target.plane, dither.reference(source, denoised, ditherer.deep))


def flakes(number, radius, shape):
    """How much of each sample they cover. They fall too fast, and too unevenly, to be followed."""
    random, mask = np.random.default_rng(0), np.zeros((4 * SIZE[1], 4 * SIZE[0]), np.uint8)
    places = (random.random((40, 2)) * mask.shape + number * random.normal((50, 10), 15, (40, 2))) % mask.shape
    for y, x in places.astype(int).tolist():
        cv2.circle(mask, (x, y), radius, 255, -1)
    return cv2.resize(mask / 255, shape[::-1], interpolation=cv2.INTER_AREA)


@pytest.mark.parametrize(
    ("plane", "radius", "contrast", "options"),
    [
        (0, 4, 20, {}),
        (0, 4, 20, {"sharpen": "auto"}),
        (0, 6, -12, {"scale": 1, "denoise": "strong"}),
        (2, 10, 14, {}),
    ],
)
def test_small_fast_things_keep_their_contrast(plane, radius, contrast, options):
    bare = [filmed(number, SIZE, noise=2.5) for number in range(5)]
    snowy = [list(frame) for frame in bare]
    for number, frame in enumerate(snowy):
        frame[plane] = rounded(frame[plane] + contrast * flakes(number, radius, frame[plane].shape))

    def contrast_left(**options):
        added = middle(snowy, **options)[plane].astype(float) - middle(bare, **options)[plane]
        return added[flakes(2, radius, added.shape) > 0.5].mean()

    assert contrast_left(**options) / contrast_left(method="lanczos", scale=options.get("scale", 2)) > 0.8


def test_a_faint_walker_stays_at_any_strength():
    random, frames = np.random.default_rng(0), []
    for number in range(5):
        luma = np.full(SIZE[::-1], 30.0)
        for leg in 60 + 2 * number, 72 + 3 * number:
            luma[40:90, leg : leg + 4] += 4
        frames.append([rounded(luma + random.normal(0, 0.7, luma.shape))])
    (luma,) = middle(frames, family="gray", scale=1, denoise="strong")
    assert luma[45:85, 65:67].mean() - luma[45:85, 71:75].mean() > 0.8 * 4
    assert luma[:, :8].std() < 0.5 * frames[2][0][:, :40].std()


def dusk(seed, noise=1.0):
    random = np.random.default_rng(seed)
    return [[rounded(30.5 + np.arange(160) / 40 + random.normal(0, noise, (96, 160)))] for _ in range(5)]


@pytest.mark.parametrize("options", [{}, {"sharpen": "auto"}, {"scale": 1}, {"scale": 3, "sharpen": "auto"}])
def test_a_denoised_gradient_has_no_bands(options):
    (luma,) = middle(dusk(0), family="gray", **options)
    errors = luma.mean(axis=0) - np.linspace(0, 4, luma.shape[1])
    assert np.abs(np.fft.rfft(errors)[4]) * 2 / len(errors) < 0.06  # of four whole steps, this would be 0.32


def test_the_dither_stands_still():
    first, second = (middle(dusk(seed), family="gray")[0] - (30.5 + np.arange(320) / 80) for seed in (0, 1))
    assert np.corrcoef(first.ravel(), second.ravel())[0, 1] > 0.5


def test_what_is_flat_beside_a_dithered_gradient_stays_flat():
    frames = dusk(0)
    for (luma,) in frames:
        luma[:, :44] = 30
    assert (middle(frames, family="gray", sharpen="auto")[0][:, :64] == 30).all()


@pytest.mark.parametrize(
    ("denoise", "noise", "warned"),
    [("strong", 0, True), ("strong", 5, False), ("medium", 1, True), ("light", 0, False), ("auto", 0, False)],
)
def test_a_strength_far_above_the_noise_is_warned_of(denoise, noise, warned):
    wear = Wear(noise=from_levels(noise))
    warnings = treatment_warnings(Treatment("neural-video", denoise=denoise), Shape(64, 64), wear)
    assert [f"--denoise {denoise}" in warning for warning in warnings] == [True] * warned
