"""Frames between two others: against the twin, and against scenes whose truth is known."""

import functools

import cv2
import numpy as np
import pytest

from tests.support.footage import filmed
from tests.support.guards import Guarded
from upreel.frames.formats import FrameFormat
from upreel.methods.between import cuts, twin
from upreel.methods.between.candidates import CELL
from upreel.methods.between.overlay import Overlay
from upreel.methods.between.search import PairMotion
from upreel.methods.motion.padded import PAD, halve
from upreel.picture import between
from upreel.picture.between import FrameInterpolator, halvings_for


def made(before, after, phase=0.5, **described):
    frame = FrameFormat(*before[0].shape[::-1], **described)
    guarded = [Guarded(np.zeros_like(plane), 77) for plane in before]
    FrameInterpolator(frame, frame)(before, after, phase, [each.plane for each in guarded])
    assert all(each.intact for each in guarded)
    return [each.plane for each in guarded]


def error(first, second):
    return np.sqrt(np.mean((first.astype(float) - second) ** 2))


def captioned(frame):
    cv2.putText(frame[0], "Over here", (6, len(frame[0]) - 12), cv2.FONT_HERSHEY_SIMPLEX, 0.5, 255, 2)
    return frame


def busy(number, size, **options):
    """A pan, a part that goes the other way, and a subtitle."""
    frame, other = (filmed(number, size, step=step, noise=1, **options) for step in ((9, 5), (-13, 2)))
    for plane, part in zip(frame, other, strict=True):
        plane[: len(plane) // 3] = part[: len(plane) // 3]
    return frame if options.get("depth", 8) > 8 else captioned(frame)


def motion_of(first, second):
    motion = PairMotion(first.shape)
    motion.luma.put(0, first)
    motion.luma.put(1, second)
    assert motion.find()
    return motion


@pytest.mark.parametrize("size", [(100, 83), (67, 48)])
def test_the_search_and_the_overlay_agree_with_their_twins(size):
    first, second = (busy(number, size)[0] for number in (0, 2))
    motion = motion_of(first, second)
    gaps = abs(motion.patches - twin.find_motion(first, second))
    assert gaps[..., :2].max() <= 1 / 16 and (gaps > 1e-4).mean() < 0.01
    overlay = Overlay(motion.luma)
    overlay.find()
    expected = np.zeros(overlay.clear.shape[1:])
    expected[PAD : PAD + size[1], PAD : PAD + size[0]] = clear = twin.find_clear(first, second)
    assert abs(overlay.clear[0] - expected).max() <= 1 and clear.min() == 0


@pytest.mark.parametrize(
    ("halvings", "depth", "subsampling", "phase"),
    [(0, 8, (2, 2), 0.5), (1, 8, (4, 1), 0.3), (2, 8, (2, 1), 0.9), (0, 10, (1, 1), 0.25), (1, 16, (2, 2), 0.6)],
)
def test_a_frame_agrees_with_the_twin(monkeypatch, halvings, depth, subsampling, phase):
    monkeypatch.setattr(between, "halvings_for", lambda *_: halvings)
    monkeypatch.setattr(cuts, "blocks_match", lambda *_: True)  # so few blocks cannot tell
    frames = [busy(number, (117, 75), depth=depth, subsampling=subsampling) for number in (0, 2)]
    lumas = [frame[0] >> depth - 8 for frame in frames]
    lumas = [functools.reduce(lambda luma, _: halve(luma), range(halvings), luma) for luma in lumas]
    patches, side = motion_of(*lumas).patches, CELL << halvings
    for index, plane in enumerate(made(*frames, phase, depth=depth, subsampling=subsampling)):
        cell = (side // subsampling[1], side // subsampling[0]) if index else (side, side)
        expected = twin.make_plane([frame[index] for frame in frames], cell, lumas, patches, phase)
        assert abs(plane - expected.clip(0, (1 << depth) - 1)).max() <= 0.5 + 0.2 * (1 << depth - 8)


@pytest.mark.parametrize("size", [(1, 1), (2, 50), (33, 3), (17, 17)])
@pytest.mark.parametrize("family", ["yuv", "rgb", "gray"])
def test_what_stands_still_stays_exactly_as_it_is(size, family):
    shapes = FrameFormat(*size, family, alpha=True).plane_shapes
    frame = [np.random.default_rng(seed).integers(256, size=shape, dtype=np.uint8) for seed, shape in enumerate(shapes)]
    assert all(map(np.array_equal, made(frame, frame, 0.3, family=family, alpha=True), frame))


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_fast_pan_is_followed_to_the_edges_in_every_plane(number):
    before, truth, after = (filmed(each, (160, 120), step=(18, -10)) for each in (0, number, 4))
    for plane, true, first, second in zip(made(before, after, number / 4), truth, before, after, strict=True):
        blend = first + (second - first.astype(float)) * number / 4
        for part in (np.s_[:], np.s_[12:-12, :4], np.s_[12:-12, -4:]):
            assert error(plane[part], true[part]) < error(blend[part], true[part]) / 4


def test_a_subtitle_stands_still_over_a_pan():
    before, truth, after = (captioned(filmed(number, (160, 120), step=(24, 8))) for number in range(3))
    letters, luma = truth[0] == 255, made(before, after)[0]
    assert (luma[letters] > 245).mean() > 0.97
    assert (luma[truth[0] < 200] > 245).sum() < letters.sum() / 100


@pytest.mark.parametrize("banner", [0, 24])
def test_nothing_is_blended_across_a_cut(banner):
    before, after = (filmed(0, (160, 120), seed=seed) for seed in (0, 1))
    after[0][:banner] = before[0][:banner]
    assert all(map(np.array_equal, made(before, after, 0.7), before))


def test_a_zoom_is_no_cut_even_if_no_block_matches(monkeypatch):
    monkeypatch.setattr(cuts, "blocks_match", lambda *_: False)
    before = filmed(0, (160, 120))
    after = [cv2.resize(plane[len(plane) // 10 :, plane.shape[1] // 10 :], plane.shape[::-1]) for plane in before]
    after[0] = cv2.add(after[0], 15)
    assert not np.array_equal(made(before, after)[0], before[0])


def test_a_change_of_exposure_is_no_cut():
    before, truth, after = (filmed(number, (160, 120), step=(12, 4)) for number in range(3))
    after[0] = (after[0] * 0.8).astype(np.uint8)
    assert error(made(before, after)[0], truth[0] * 0.9) < error(before[0], truth[0]) / 5


def test_a_pair_of_another_name_is_searched_anew():
    frames, frame = [filmed(number, step=(11, 3)) for number in (0, 2, 6)], FrameFormat(128, 96)
    interpolator, target = FrameInterpolator(frame, frame), filmed(0)
    for pair, phase in ((0, 0.25), (0, 0.5), (1, 0.5)):
        interpolator(frames[pair], frames[pair + 1], phase, target, pair)
        assert all(map(np.array_equal, target, made(frames[pair], frames[pair + 1], phase)))


@pytest.mark.parametrize(
    ("source", "scale", "halvings"), [((960, 540), 2, 1), ((320, 240), 4, 2), ((176, 144), 2, 0), ((3840, 2160), 1, 2)]
)
def test_motion_is_found_at_about_the_sources_size(source, scale, halvings):
    assert halvings_for(FrameFormat(*source), FrameFormat(*(side * scale for side in source))) == halvings
