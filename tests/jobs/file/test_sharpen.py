"""`--sharpen` as users meet it: on by default for video alone, and the same however the work is shared out."""

import av
import cv2
import numpy as np
import pytest
from PIL import Image

import upreel
from tests.support.footage import filmed


def soft(number):
    return cv2.GaussianBlur(filmed(number, (160, 128), noise=2)[0], (0, 0), 0.9)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("soft") / "in.mkv"
    with av.open(path, "w") as container:
        stream = container.add_stream("ffv1", 10, width=160, height=128, pix_fmt="yuv420p")
        for number in range(8):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(soft(number), format="gray")))
        container.mux(stream.encode(None))
    return path


def frames_from(clip, output, **options):
    upreel.upscale_file(clip, output, codec="ffv1", **options)
    with av.open(output) as container:
        return np.stack([frame.to_ndarray() for frame in container.decode(video=0)])


def test_video_is_sharpened_by_default_whatever_the_workers_and_segments(clip, tmp_path):
    default = frames_from(clip, tmp_path / "default.mkv", workers=1)
    shared = frames_from(clip, tmp_path / "auto.mkv", sharpen="auto", workers=2, segment_seconds=0.3)
    np.testing.assert_array_equal(default, shared)
    assert np.abs(default - frames_from(clip, tmp_path / "off.mkv", sharpen="off").astype(int)).max() > 5


def test_a_stated_strength_acts_where_the_output_is_smaller(clip, tmp_path):
    plain, strong = (frames_from(clip, tmp_path / f"{one}.mkv", height=96, sharpen=one) for one in ("off", "strong"))
    assert np.abs(np.diff(strong.astype(int))).max() > np.abs(np.diff(plain.astype(int))).max()


def test_images_and_arrays_are_sharpened_only_when_asked(tmp_path):
    image = np.dstack([soft(0)] * 3)
    Image.fromarray(image).save(tmp_path / "in.png")

    def as_file(**options):
        upreel.upscale_file(tmp_path / "in.png", tmp_path / "out.png", overwrite=True, **options)
        return np.array(Image.open(tmp_path / "out.png"))

    def as_array(**options):
        return upreel.upscale_image(image, **options)

    def as_frames(**options):
        return next(upreel.upscale_frames([image], **options))

    for call in (as_file, as_array, as_frames):
        default, asked = call(), call(sharpen="medium")
        np.testing.assert_array_equal(default, call(sharpen="off"))
        assert cv2.Laplacian(asked, cv2.CV_32F).std() > 1.1 * cv2.Laplacian(default, cv2.CV_32F).std()
