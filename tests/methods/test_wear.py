import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.footage import filmed, window
from upreel.frames.formats import FrameFormat
from upreel.methods.motion.search import Motion
from upreel.methods.neural_video.inputs import ColourInputs
from upreel.methods.wear.conditioning import conditioning_for
from upreel.methods.wear.features import features_of
from upreel.methods.wear.meter import measure_frame, wear_of
from upreel.methods.wear.record import DENOISE_LEVELS, Wear, from_levels, to_levels
from upreel.methods.wear.verdict import describe, kind_of
from upreel.methods.wear.window import WindowMeasurer, reference

SIZE = 224, 160


def followed(frame, neighbours, depth=8, subsampling=(2, 2)):
    motion = Motion(frame[0].shape, depth)
    motion.follow(frame[0], [other and other[0] for other in neighbours])
    colour = ColourInputs(motion, frame[1].shape, subsampling)
    colour.take(frame[1:], [other and other[1:] for other in neighbours])
    return motion, colour.planes


def measured(frame, neighbours, depth=8):
    return wear_of(features_of(WindowMeasurer(*followed(frame, neighbours, depth))()))


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(
    st.tuples(st.integers(1, 260), st.integers(1, 200)),
    st.sampled_from([8, 10]),
    st.sampled_from([(2, 2), (1, 1), (4, 1)]),
    st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_the_kernels_equal_their_twin(size, depth, subsampling, present):
    frame, neighbours = window(size=size, noise=2, depth=depth, subsampling=subsampling)
    neighbours[1:3] = [one if there else None for one, there in zip(neighbours[1:3], present, strict=False)]
    motion, colour = followed(frame, neighbours, depth, subsampling)
    colour = colour * present[2]
    ours, expected = WindowMeasurer(motion, colour)(), reference(motion, colour)
    np.testing.assert_allclose(features_of(ours), features_of(expected), atol=0.02)
    np.testing.assert_array_equal(ours.flattest, expected.flattest)


@pytest.mark.parametrize("noise", [3, 6, 10])
@pytest.mark.parametrize("depth", [8, 10])
def test_noise_is_measured_from_a_window_and_from_one_frame(noise, depth):
    frame, neighbours = window(size=SIZE, noise=noise, depth=depth)
    for wear in (measured(frame, neighbours, depth), measure_frame(frame, FrameFormat(*SIZE, depth=depth))):
        assert to_levels(wear.noise) == pytest.approx(noise, rel=0.3, abs=1.5)
        assert kind_of(wear) == "noisy"


def test_a_codec_is_seen_in_its_pixels_alone():
    clean = filmed(0, SIZE)[0]
    coded = cv2.imdecode(cv2.imencode(".jpg", clean, [cv2.IMWRITE_JPEG_QUALITY, 50])[1], cv2.IMREAD_GRAYSCALE)
    kinds = [kind_of(measure_frame([plane], FrameFormat(*SIZE, "gray"))) for plane in (clean, coded)]
    assert kinds == ["clean", "compressed"]


def test_wear_is_steady_through_a_shot():
    frames = [filmed(number, SIZE, noise=5) for number in range(12)]
    noises = [measured(frames[at], frames[at - 2 : at] + frames[at + 1 : at + 3]).noise for at in range(2, 10)]
    assert to_levels(max(noises)) < 1.15 * to_levels(min(noises))


@pytest.mark.parametrize("level", DENOISE_LEVELS)
def test_a_stated_level_replaces_the_noise_and_keeps_the_codecs_share(level):
    stated = conditioning_for(Wear(noise=from_levels(3), error=from_levels(5)), level, deblur=True)
    assert to_levels(stated.noise) == pytest.approx(DENOISE_LEVELS[level])
    assert to_levels(stated.error) == pytest.approx(np.hypot(4, DENOISE_LEVELS[level]))


def test_wear_in_words():
    assert describe(Wear()) == "no wear to speak of"
    assert describe(Wear(error=0.7)) == "a codec's artefacts"
    tape = Wear(noise=from_levels(4), error=from_levels(4), blur_across=0.8)
    assert describe(tape) == "medium noise and softness"
