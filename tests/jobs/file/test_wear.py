"""What the defaults make of worn sources."""

import re

import av
import cv2
import numpy as np
import pytest

from tests.support.clips import make_clip, read_frames
from tests.support.footage import filmed
from upreel import Upscaler, upscale_image
from upreel.quality.metrics import psnr

SIZE = 192, 128
DEFAULTS = {"method": None, "chroma": None, "codec": "ffv1", "preset": None}


def clip_of(path, frames, noise):
    def picture(number, size):
        stacked = np.concatenate([plane.ravel() for plane in filmed(number, size, noise=noise)])
        return av.VideoFrame.from_ndarray(stacked.reshape(-1, size[0]), "yuv420p")

    return make_clip(path, frames, SIZE, codec="ffv1", picture=picture)


def luma_psnr(path):
    lumas = np.stack([frame.to_ndarray()[: frame.height] for frame in read_frames(path)])
    return psnr(np.stack([filmed(number, SIZE, scale=2)[0] for number in range(len(lumas))]), lumas)


@pytest.mark.parametrize("frames", [1, 2, 7])
def test_noise_in_a_lossless_file_is_found_and_removed(upscale, tmp_path, frames):
    source = clip_of(tmp_path / "in.mkv", frames, noise=6)
    ours, report = upscale(source, **DEFAULTS)
    plain, _ = upscale(source, "plain.mkv", **DEFAULTS | {"method": "lanczos"})
    assert (report.method, report.frames_out) == ("neural-video", frames)
    assert sum(bool(re.match(r"found (medium|strong) noise", note)) for note in report.notes) == 1
    assert luma_psnr(ours) > luma_psnr(plain) + 3


@pytest.mark.parametrize(
    ("noise", "denoise", "weights"), [(0, None, "clean"), (6, None, "noisy"), (6, "off", "compressed")]
)
def test_the_fast_network_takes_its_weights_from_the_pixels(upscale, tmp_path, noise, denoise, weights):
    source, options = clip_of(tmp_path / "in.mkv", 3, noise), DEFAULTS | {"method": "neural"}
    guessed, _ = upscale(source, denoise=denoise, **options)
    told, _ = upscale(source, "told.mkv", set={"weights": weights}, **options)
    assert luma_psnr(guessed) == luma_psnr(told)


@pytest.mark.parametrize("given", [{"weights": "clean"}, {"precision": "auto"}])
def test_a_parameter_without_a_method_still_means_neural(upscale, tmp_path, given):
    _, report = upscale(clip_of(tmp_path / "in.mkv", 1, 0), set=given, **DEFAULTS)
    assert report.method == "neural"


@pytest.mark.parametrize(
    ("noise", "denoise", "restored"), [(6, None, True), (6, "light", True), (6, "off", False), (0, None, False)]
)
def test_a_noisy_source_is_restored_before_it_is_shrunk(upscale, tmp_path, noise, denoise, restored):
    source, options = clip_of(tmp_path / "in.mkv", 5, noise), DEFAULTS | {"height": 96}
    ours, report = upscale(source, denoise=denoise, **options)
    plain, _ = upscale(source, "plain.mkv", **options | {"method": "lanczos"})
    truth, _ = upscale(clip_of(tmp_path / "clean.mkv", 5, 0), "truth.mkv", **options | {"method": "lanczos"})
    ours, plain, truth = (np.stack([one.to_ndarray() for one in read_frames(path)]) for path in (ours, plain, truth))
    assert psnr(truth, ours) > psnr(truth, plain) + 1 if restored else (ours == plain).all()
    assert any("shrunk with Lanczos" in note for note in report.notes) != restored


def test_each_array_gets_the_weights_for_its_own_wear():
    clean, upscaler = filmed(0, SIZE)[0], Upscaler()
    coded = cv2.imdecode(cv2.imencode(".jpg", clean, [cv2.IMWRITE_JPEG_QUALITY, 50])[1], cv2.IMREAD_GRAYSCALE)
    for weights, image in {"clean": clean, "compressed": coded, "noisy": filmed(0, SIZE, noise=6)[0]}.items():
        np.testing.assert_array_equal(upscaler(image), upscale_image(image, set={"weights": weights}))
