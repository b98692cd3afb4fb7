import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.footage import filmed, upscaled, window
from tests.support.guards import Guarded
from tests.support.processors import gaps_to
from upreel.frames.plane import Geometry
from upreel.methods.luminance import join_colour, join_colour_reference, split_colour
from upreel.methods.motion import twin as motion_twin
from upreel.methods.motion.padded import MARGIN
from upreel.methods.motion.search import Motion
from upreel.methods.neural_video import Restorer, guard, twin
from upreel.methods.neural_video.fused import FusedNetwork
from upreel.methods.neural_video.inputs import STEPS_PER_LEVEL, ColourInputs, LumaInputs
from upreel.methods.neural_video.weights import load_gated_network
from upreel.methods.treatment import Treatment
from upreel.methods.wear.verdict import kind_of
from upreel.quality.metrics import psnr, shrink


def gains(ours, plain, truth):
    return [psnr(true, a) - psnr(true, b) for a, b, true in zip(ours, plain, truth, strict=True)]


DEFAULT = Treatment("neural-video")


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(
    st.tuples(st.integers(1, 150), st.integers(1, 50)),
    st.tuples(st.integers(-20, 20), st.integers(-20, 20)),
    st.sampled_from([0, 5, 60]),
    st.sampled_from([8, 10, 16]),
    st.sampled_from([(2, 2), (2, 1), (1, 1), (4, 1)]),
    st.sets(st.integers(0, 3), max_size=2),
)
def test_luma_and_colour_match_their_twins_and_keep_to_their_planes(size, step, noise, depth, subsampling, missing):
    frame, neighbours = window(size=size, step=step, noise=noise, depth=depth, subsampling=subsampling)
    neighbours = [None if index in missing else one for index, one in enumerate(neighbours)]
    geometry = Geometry(*size, 2 * size[0], 2 * size[1], depth)
    restorer, target = Restorer(geometry, DEFAULT, subsampling), Guarded(np.kron(frame[0], np.ones((2, 2), "B")), 7)
    guarded = [Guarded(plane, 7) for plane in restorer.restored]
    restorer.restored[:] = [one.plane for one in guarded]
    wear = restorer(frame, neighbours, target.plane)
    assert all(one.intact for one in (target, *guarded))

    lumas, motion = [other and other[0] for other in neighbours], Motion(frame[0].shape, depth)
    motion.follow(frame[0], lumas)
    colour = ColourInputs(motion, frame[1].shape, subsampling)
    colour.take(frame[1:], [other and other[1:] for other in neighbours])
    vectors, deep, tolerance = motion_twin.follow(frame[0], lumas, depth), max(depth, 12), 0.5 + 0.3 * geometry.level

    network, moved = load_gated_network(f"luma-{kind_of(wear)}"), twin.luma_inputs(frame[0], lumas, vectors, depth)
    doubled, small = np.empty(target.plane.shape, np.uint16), np.empty_like(frame[0])
    traces, quads = guard.new_traces(1, small.shape), twin.run(network, moved, frame[:1], wear, depth)
    FusedNetwork(network, LumaInputs(motion), depth, deep)(wear, doubled, small, traces)
    sub_pixels = np.dstack([doubled[y::2, x::2] for y in (0, 1) for x in (0, 1)]) / (1 << deep - depth)
    assert np.abs(sub_pixels.clip(0, geometry.peak) - quads.clip(0, geometry.peak)).max() < tolerance
    assert np.abs(small - quads.mean(axis=2).clip(0, geometry.peak)).max() < tolerance
    check_traces(traces[0], (frame[0] - quads.mean(axis=2)) / (1 << depth - 8), moved[..., :16])

    network, moved = load_gated_network("colour"), twin.colour_inputs(frame, neighbours, vectors, depth, subsampling)
    results, traces = np.empty_like(frame[1:]), guard.new_traces(2, frame[1].shape)
    FusedNetwork(network, colour, depth)(wear, *results, traces)
    for index, expected in enumerate(twin.run(network, moved, frame[1:], wear, depth).transpose(2, 0, 1)):
        assert np.abs(results[index] - expected.clip(0, geometry.peak)).max() < tolerance
        check_traces(traces[index], (frame[1 + index] - expected) / (1 << depth - 8), moved[..., index:16:4])


def check_traces(traces, taken, moved):
    sides = -moved[MARGIN:-MARGIN, MARGIN:-MARGIN].reshape(*taken.shape, 2, -1).mean(axis=3) / STEPS_PER_LEVEL
    expected = np.zeros(traces.shape)
    expected[:, 1:-1, 1 : taken.shape[1] + 1] = taken, sides[..., 0], sides[..., 1]
    assert np.abs(traces / guard.STEPS - expected).max() < 0.4


def test_rows_of_a_deinterlaced_frame_are_told_apart_as_the_twin_does():
    frame = filmed(0, (200, 120), noise=2)[:1]
    frame[0][1:-1:2] = (frame[0][:-2:2].astype(int) + frame[0][2::2] + 1) // 2
    target = np.empty((240, 400), np.uint8)
    wear = Restorer(Geometry(200, 120, 400, 240), DEFAULT)(frame, [None] * 4, target)
    assert wear.parity > 0.5
    inputs = twin.luma_inputs(frame[0], [None] * 4, [None] * 4, 8)
    quads = twin.run(load_gated_network(f"luma-{kind_of(wear)}"), inputs, frame, wear, 8)
    errors = np.abs(target[::2, ::2] - quads[..., 0].clip(0, 255))
    assert errors.max() < 1.8 and errors.mean() < 0.3  # rounding, and a dither in places


@pytest.mark.parametrize("scale", [1, 1.5, 2, 3])
def test_noise_goes_from_luma_and_colour_at_any_scale(scale):
    frame, neighbours = window(noise=6)
    truth = filmed(2, (128, 96), scale=scale) if scale != 1.5 else upscaled(filmed(2), method="neural", scale=scale)
    ours, lanczos = upscaled(frame, neighbours, scale=scale), upscaled(frame, method="lanczos", scale=scale)
    luma, *colour = gains(ours, lanczos, truth)
    assert luma > 3 and min(colour) > 1


@pytest.mark.parametrize("noise", [0, 6])
def test_neighbours_help(noise):
    """Shrunk with bicubic, as most video has been."""
    truths, random = [filmed(number, scale=2)[0] for number in range(5)], np.random.default_rng(0)
    small = (shrink(truth, 128, 96, 255) + noise * random.standard_normal((96, 128)) for truth in truths)
    frames = [[np.rint(plane).clip(0, 255).astype(np.uint8)] for plane in small]
    together, alone = (upscaled(frames[2], others, family="gray") for others in (frames[:2] + frames[3:], ()))
    assert gains(together, alone, truths[2:3])[0] > 0.3


def test_nothing_shows_through_a_cut():
    frame, neighbours = window(noise=4)
    after_cut = [*neighbours[:2], filmed(3, seed=1, noise=4), filmed(4, seed=1, noise=4)]
    for with_cut, at_the_end in zip(
        upscaled(frame, after_cut), upscaled(frame, [*neighbours[:2], None, None]), strict=True
    ):
        np.testing.assert_array_equal(with_cut, at_the_end)


def test_denoise_sets_how_much_grain_is_left():
    frame, neighbours = window(noise=7)
    levels = ("off", "light", "medium", "strong")
    left = [
        np.std(upscaled(frame, neighbours, scale=1, denoise=level)[0] - filmed(2)[0].astype(int)) for level in levels
    ]
    assert left == sorted(left, reverse=True)
    assert left[0] > 0.8 * 7 and left[-1] < 0.6 * 7


@pytest.mark.parametrize("depth", [10, 16])
def test_deep_video_comes_out_as_8_bits_do(depth):
    shallow, deep = upscaled(*window(noise=4)), upscaled(*window(noise=4, depth=depth), depth=depth)
    for ours, expected in zip(deep, shallow, strict=True):
        assert np.abs(ours / (1 << depth - 8) - expected).mean() < 0.5


def test_a_slow_deep_ramp_has_no_bands():
    ramp = [np.tile(300 + np.arange(256, dtype=np.uint16) // 2, (32, 1))]  # half a 10-bit level to a pixel
    (result,) = upscaled(ramp, [ramp] * 4, family="gray", depth=10)
    assert np.abs(result - (299.625 + np.arange(512) / 4))[:, 16:-16].max() < 1


@pytest.mark.parametrize("family", ["yuv", "rgb"])
def test_flat_colour_stays_flat(family):
    flat = [np.full((20, 36), level, np.uint8) for level in (81, 90, 240)]
    for plane, source in zip(upscaled(flat, [flat] * 4, family=family, subsampling=(1, 1)), flat, strict=True):
        assert (plane == source[0, 0]).all()


def test_rgb_is_restored_in_every_channel():
    frame, neighbours = window(noise=7, subsampling=(1, 1))
    ours, lanczos = upscaled(frame, neighbours, family="rgb"), upscaled(frame, method="lanczos", family="rgb")
    assert min(gains(ours, lanczos, filmed(2, scale=2, subsampling=(1, 1)))) > 2


def test_joining_colour_equals_its_twin_and_undoes_the_split():
    planes, changed = np.random.default_rng(0).integers(1024, size=(2, 3, 9, 21), dtype=np.uint16)
    before, after, joined = np.empty((3, *planes.shape), np.uint16)
    split_colour(planes, 10, before), split_colour(changed, 10, after)
    join_colour(planes, before, before, 10, joined)
    np.testing.assert_array_equal(joined, planes)
    join_colour(planes, before, after, 10, joined)
    assert np.abs(joined - join_colour_reference(planes, before, after).clip(0, 1023)).max() < 0.51
    assert np.abs(joined - changed.astype(int)).max() <= 2


ON_ANOTHER_PROCESSOR = """
import sys
import numpy as np
from tests.support.footage import window
from upreel.frames.plane import Geometry
from upreel.methods.neural_video import Restorer
from upreel.methods.treatment import Treatment
restorer = Restorer(Geometry(128, 96, 256, 192), Treatment("neural-video"), (2, 2))
target = np.empty((192, 256), np.uint8)
restorer(*window(noise=4), target)
np.save(sys.argv[1], np.concatenate([plane.ravel() for plane in (target, *restorer.restored)]))
"""


@pytest.mark.parametrize("processor", ["generic", "avx2"])
def test_other_processors_give_the_same_frame(processor, tmp_path):
    gaps = gaps_to(processor, ON_ANOTHER_PROCESSOR, tmp_path)
    assert gaps.max() <= 1 and gaps.mean() < 0.002


def test_the_wear_that_is_returned_is_the_measured_one_whatever_was_asked():
    frame, neighbours = window(noise=6)
    geometry, target = Geometry(128, 96, 256, 192), np.empty((192, 256), np.uint8)
    wears = {
        Restorer(geometry, Treatment("neural-video", denoise=denoise), (2, 2))(frame, neighbours, target)
        for denoise in ("auto", "off", "light")
    }
    assert len(wears) == 1 and wears.pop().noise > 0
