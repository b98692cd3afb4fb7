import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.footage import filmed, upscaled
from upreel.frames.box import Box
from upreel.frames.formats import FrameFormat
from upreel.methods.wear.fused_seams import SeamFinder
from upreel.methods.wear.meter import measure_frame
from upreel.methods.wear.panes import find_panes
from upreel.methods.wear.record import to_levels
from upreel.methods.wear.seams import find_seams
from upreel.quality.metrics import psnr

SIZE, WHOLE = (128, 96), (288, 192)


def shot(noise, seed=0, size=SIZE):
    return [filmed(number, size, noise=noise, seed=seed) for number in range(5)]


def flat(level, size=WHOLE):
    return [np.full(shape, value, np.uint8) for shape, value in zip(
        FrameFormat(*size).plane_shapes, (level, 128, 128), strict=True)]  # fmt: skip


def slide():
    planes = flat(220)
    for y in range(20, 190, 19):
        cv2.putText(planes[0], "the quick brown fox jumps over a dog"[y % 7 :], (8, y), 0, 0.45, 40, 1, cv2.LINE_AA)
    return planes


def laid_over(backs, fronts, top, left):
    frames = [[plane.copy() for plane in back] for back in backs]
    for frame, front in zip(frames, fronts, strict=True):
        for plane, part, step in zip(frame, front, (1, 2, 2), strict=True):
            plane[top // step :, left // step :][: len(part), : part.shape[1]] = part
    return frames


def middle(frames, **options):
    return upscaled(frames[2], frames[:2] + frames[3:], **options)


def panes_of(frames, depth=8):
    luma = frames[2][0]
    return find_panes(
        luma, [one[0] for one in frames[:2] + frames[3:]], depth, SeamFinder(luma.shape, luma.dtype, depth)
    )


def blurred_sides():
    return [[cv2.GaussianBlur(plane, (0, 0), 8) for plane in frame] for frame in shot(0, 1, WHOLE)]


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.integers(16, 200), st.integers(16, 200), st.sampled_from([8, 10, 16]), st.integers(0, 99))
def test_the_kernels_find_the_seams_of_their_twin(height, width, depth, seed):
    random = np.random.default_rng(seed)
    levels = random.integers(200, size=(height, 1)) // 2 + random.integers(200, size=width) // 2
    grain = (
        random.integers(56, size=(height, width)) * (random.random((height, 1)) < 0.6) * (random.random(width) < 0.6)
    )
    luma = ((levels + grain) << depth - 8).astype(np.uint8 if depth == 8 else np.uint16)
    for ours, expected in zip(SeamFinder(luma.shape, luma.dtype, depth)(luma), find_seams(luma, depth), strict=True):
        np.testing.assert_array_equal(ours, expected)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(*[st.integers(0, 190)] * 4), max_size=6), st.sampled_from([1, 1.5, 2]))
def test_panes_cover_any_frame_and_every_sample_is_written(corners, scale):
    random, lumas = np.random.default_rng(0), np.full((5, 131, 187), 100, np.uint8)
    for top, left, height, width in corners:
        part = lumas[:, top // 2 :, left // 2 :][:, :height, :width]
        part[:] = random.integers(60, 140) + random.integers(-9, 9, part.shape)
    frames = [[luma, *np.full((2, 66, 94), 90, np.uint8)] for luma in lumas]
    covered = np.zeros((131, 187), int)
    for pane in panes_of(frames):
        pane.box.of(covered)[:] += 1
        for inset in pane.insets:
            inset.of(covered)[:] -= 1
    assert (covered == 1).all()
    luma, *colour = middle(frames, scale=scale)
    assert luma.min() > 30 and luma.max() < 170 and np.abs(np.subtract(colour, 90.0)).max() <= 1


def test_an_ordinary_shot_and_a_still_slide_are_one_pane():
    assert len(panes_of(shot(5, size=WHOLE))) == len(panes_of([slide()] * 5)) == 1


def test_a_test_pattern_s_stripes_are_one_pane():
    lumas = np.tile(np.repeat(np.array([80, 150, 60, 210], np.uint8), 72), (5, 192, 1))
    for number, luma in enumerate(lumas):
        cv2.line(luma, (0, 9 * number), (287, 191 - 9 * number), 235, 3)
    assert len(panes_of([[luma] for luma in lumas])) == 1


def test_a_codec_s_blocks_make_no_insets():
    random = np.random.default_rng(0)
    frames = [[np.kron(random.integers(90, 102, (24, 36), np.uint8), np.ones((8, 8), np.uint8))] for _ in range(5)]
    assert len(panes_of(frames)) == 1


@pytest.mark.parametrize("sharpen", ["off", "auto"])
@pytest.mark.parametrize(
    ("surround", "top", "left"),
    [
        (lambda: [flat(16, (288, 96))] * 5, 0, 78),
        (lambda: [flat(16, (128, 192))] * 5, 46, 0),
        (lambda: [[plane[: len(plane) // 2] for plane in frame] for frame in blurred_sides()], 0, 78),
        (lambda: [slide()] * 5, 84, 150),
        (lambda: [slide()] * 5, 96, 160),
        (lambda: laid_over(shot(0, 1, (256, 192)), shot(2, 2, (128, 192)), 0, 0), 96, 128),
    ],
    ids=["bars", "letterbox", "blurred sides", "inset", "inset in a corner", "mosaic"],
)
def test_a_picture_is_restored_as_well_as_alone(surround, top, left, sharpen):
    picture, truth = shot(7), filmed(2, scale=2)
    together, alone = (middle(one, sharpen=sharpen) for one in (laid_over(surround(), picture, top, left), picture))
    for ours, expected, true, step in zip(together, alone, truth, (2, 1, 1), strict=True):
        part = ours[top * step :, left * step :][: len(true), : true.shape[1]]
        inner = np.s_[:, :] if step == 2 else np.s_[2:-2, 2:-2]  # colour is enlarged across seams
        assert psnr(true[inner], part[inner]) > psnr(true[inner], expected[inner]) - 0.4


@pytest.mark.parametrize("sharpen", ["off", "auto"])
def test_bars_stay_flat_and_a_slide_stays_as_it_would_be_alone(sharpen):
    barred = middle(laid_over([flat(16, (288, 96))] * 5, shot(7), 0, 78), sharpen=sharpen)[0]
    assert (barred[:, :156] == 16).all() and (barred[:, 412:] == 16).all()
    still = [slide()] * 5
    ours, alone = (middle(one, sharpen=sharpen)[0][:, :280] for one in (laid_over(still, shot(7), 84, 150), still))
    assert psnr(alone, ours) > 45


def test_an_inset_that_repeats_its_frames_is_found():
    first, second = shot(5)[:2]
    frames = laid_over([slide()] * 5, [first, first, first, second, second], 84, 150)
    assert panes_of(frames)[0].insets == (Box(84, 150, 180, 278),)


def test_an_odd_seam_is_found_to_the_sample_at_any_depth():
    frames = [[np.pad(frame[0], ((0, 0), (33, 0))).astype(np.uint16) << 2] for frame in shot(5)]
    assert [pane.view for pane in panes_of(frames, 10)] == [Box(0, 0, 96, 33), Box(0, 33, 96, 161)]


def test_noise_is_measured_below_a_burnt_out_sky():
    frame = filmed(0, WHOLE, noise=7)
    burnt = [frame[0].copy(), *frame[1:]]
    burnt[0][np.arange(192)[:, None] < 110 + 15 * np.sin(np.arange(288) / 20)] = 235
    with_sky, without = (to_levels(measure_frame(one, FrameFormat(*WHOLE)).noise) for one in (burnt, frame))
    assert with_sky == pytest.approx(without, rel=0.2)


def test_one_frame_is_measured_in_its_main_pane():
    picture = shot(7)
    barred = laid_over([flat(16, (288, 96))] * 5, picture, 0, 80)
    assert measure_frame(barred[2], FrameFormat(288, 96)) == measure_frame(picture[2], FrameFormat(*SIZE))
