"""The last guard against combing, on frames alone."""

from fractions import Fraction

import av
import numpy as np
import pytest

from tests.support.fields import HEIGHT, LOOKALIKES, WIDTH, interlaced, moment, moments_in, progressive
from upreel.media.input.fields.fixed import Timed
from upreel.media.input.fields.guard import Guard
from upreel.media.pixels import planes_of


def frames_of(pairs, draw=moment, pixel_format="yuv420p"):
    frames = []
    for top, bottom in pairs:
        luma = np.where(np.arange(HEIGHT)[:, None] % 2, draw(bottom), draw(top)).clip(0, 255).astype(np.uint8)
        frame = av.VideoFrame(WIDTH, HEIGHT, "yuv420p")
        for plane, value in zip(planes_of(frame), (luma, 128, 128), strict=True):
            plane[:] = value
        frames.append(frame.reformat(format=pixel_format, threads=1))
    return frames


def guarded(frames, looks_ahead=True, first=0, has_fields=False):
    """What each push gives, and then the flush."""
    guard = Guard(Fraction(1, 25), looks_ahead, has_fields)
    return [*(guard.push(Timed(frame, at, 1)) for at, frame in enumerate(frames, first)), guard.flush()]


def results(frames, **options):
    return [timed for ready in guarded(frames, **options) for timed in ready]


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv422p10le", "gbrp"])
@pytest.mark.parametrize(
    ("pairs", "moments"),
    [
        ([(0, 0), (2, 4), (6, 6)], [0, 4, 6]),
        ([(0, 0), (4, 2), (6, 6)], [0, 4, 6]),
        ([(0, 0), (0, 2), (2, 4), (6, 6)], [0, 2, 4, 6]),
        ([(0, 0), (2, 4), (4, 4), (6, 6)], [0, 2, 4, 6]),
        ([(0, 0), (2, 4), (2, 4), (6, 6)], [0, 4, 4, 6]),
        ([(0, 0), *interlaced(range(2, 14, 2)), (14, 14)], [0, 4, 8, 12, 14]),
    ],
)
def test_combed_frames_show_one_moment_and_the_others_are_the_same(pairs, moments, pixel_format):
    frames = frames_of(pairs, pixel_format=pixel_format)
    mended = results(frames)
    assert moments_in(each.frame for each in mended) == moments
    assert [each.frame is frame for each, frame in zip(mended, frames, strict=True)] == [a == b for a, b in pairs]
    assert [(each.time, each.duration) for each in mended] == [(at, 1) for at in range(len(pairs))]


@pytest.mark.parametrize(("leak", "mended"), [(9, False), (40, True)])
def test_what_a_codec_leaks_between_fields_is_left_in_woven_film(leak, mended):
    first, second, third = (moment(number)[:1].astype(int) for number in (0, 2, 4))
    rows = [first, second, second + (third - second).clip(-leak, leak), third]
    frames = frames_of([(0, 0), (1, 2), (3, 3)], rows.__getitem__)
    assert results(frames)[1].mended and results(frames, has_fields=True)[1].mended == mended


@pytest.mark.parametrize("name", LOOKALIKES)
def test_fine_detail_does_not_set_it_off(name):
    assert not any(each.mended for each in results(frames_of(progressive(range(24)), LOOKALIKES[name])))


@pytest.mark.parametrize("seed", range(12))
def test_stripes_that_come_move_and_go_do_not_set_it_off(seed):
    rng = np.random.default_rng(seed)
    (down, across), (first, last), pan = rng.integers(-2, 3, 2), sorted(rng.integers(2, 14, 2)), rng.integers(2)

    def draw(number):
        luma, top, left = moment(pan * number).copy(), 22 + down * (number - 8), 36 + 2 * across * (number - 8)
        luma[top : top + 20 * (first <= number <= last) : 2, left : left + 30] = 235
        return luma

    assert not any(each.mended for each in results(frames_of(progressive(range(16)), draw)))


@pytest.mark.parametrize("seed", range(6))
def test_reading_may_begin_anywhere(seed):
    rng = np.random.default_rng(seed)
    frames, start = frames_of(np.cumsum(rng.integers(3, size=60)).reshape(-1, 2)), int(rng.integers(1, 15))
    whole, late = results(frames)[start + 4 :], results(frames[start:], first=start)[4:]
    assert any(each.mended for each in whole)
    assert all(np.array_equal(a.frame.to_ndarray(), b.frame.to_ndarray()) for a, b in zip(whole, late, strict=True))


def test_in_a_hurry_only_a_combed_frame_waits():
    ready = guarded(frames_of([(0, 0), (2, 2), (4, 6), (8, 8), (10, 10)]), looks_ahead=False)
    assert [moments_in(each.frame for each in frames) for frames in ready] == [[0], [2], [], [6, 8], [10], []]
