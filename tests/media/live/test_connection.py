"""A live source is decoded as a file is."""

import numpy as np

from tests.support.clips import make_clip, scene
from tests.support.connections import connect


def first_frame(path):
    with connect(path) as connection:
        return next(connection.read()).frame


def test_a_crop_on_the_left_is_exact(tmp_path):
    frame = first_frame(make_clip(tmp_path / "in.mkv", 2, options={"x264-params": "crop-rect=4,0,0,8"}))
    assert (frame.width, frame.height) == (60, 40)


def test_vp9_keeps_its_alpha(tmp_path):
    def translucent(number, size):
        return np.dstack([scene(number, size), np.full(size[::-1], 100, np.uint8)])

    frame = first_frame(make_clip(tmp_path / "in.webm", 2, codec="libvpx-vp9", pix_fmt="yuva420p", picture=translucent))
    assert abs(frame.to_ndarray(format="rgba")[..., 3].mean() - 100) < 2
