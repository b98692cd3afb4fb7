import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import upreel
from tests.support.planes import enlarge, slanted_edge, textured
from upreel.quality.metrics import psnr

GREY = textured(20, 30)
RGB = np.dstack([textured(20, 30, seed=seed) for seed in range(3)])


def lanczos(array, *scale, **options):
    return upreel.upscale_image(array, *scale, method="lanczos", **options)


@pytest.mark.parametrize(
    ("options", "shape"),
    [
        ({}, (40, 60)),
        ({"scale": 1.5}, (30, 45)),
        ({"height": 50}, (50, 75)),
        ({"size": (90, 90)}, (60, 90)),
        ({"size": "300x40"}, (40, 60)),
        ({"height": 10}, (10, 15)),
    ],
)
def test_sizes_are_given_as_on_the_command_line(options, shape):
    assert lanczos(GREY, **options).shape == shape


def test_method_and_parameters_are_used():
    assert (upreel.upscale_image(GREY, 3, "wadi", set={"k": 2}) == enlarge("wadi", GREY, 3, k=2)).all()


def test_a_linear_method_takes_each_channel_alone():
    assert (lanczos(RGB) == np.dstack([lanczos(RGB[..., channel]) for channel in range(3)])).all()


@pytest.mark.parametrize(("method", "chroma"), [("jbi", None), ("wadi", "guided"), ("wadi", "jbi"), ("wadi", "plain")])
def test_grey_rgb_stays_grey_and_gets_what_luma_gets(method, chroma):
    result = upreel.upscale_image(np.dstack([GREY] * 3), method=method, chroma=chroma)
    assert (result == result[..., :1]).all()
    assert np.abs(result[..., 0].astype(int) - enlarge(method, GREY, 2)).max() <= 1


def test_a_coloured_edge_gains_from_the_method():
    def coloured(edge):
        return np.dstack([edge, edge // 2 + 60, 255 - edge])

    small, truth = coloured(slanted_edge(24)), coloured(slanted_edge(24, 2))
    scores = [
        psnr(truth, upreel.upscale_image(small, method="local-bicubic", chroma=way)) for way in ("guided", "plain")
    ]
    assert scores[0] > scores[1] > psnr(truth, upreel.upscale_image(small, method="bicubic"))


def test_alpha_is_enlarged_and_leaves_colour_alone():
    alpha = np.zeros((20, 30), np.uint8)
    alpha[:, 15:] = 255
    result = lanczos(np.dstack([RGB, alpha]))
    assert (result[..., :3] == lanczos(RGB)).all()
    assert (result[:, :29, 3] == 0).all() and (result[:, 31:, 3] == 255).all()


def test_uint16_uses_its_whole_range():
    result = lanczos(GREY.astype(np.uint16) * 257)
    assert result.dtype == np.uint16 and np.abs(result / 257 - lanczos(GREY)).max() < 0.51


@pytest.mark.parametrize(
    "array",
    [
        GREY[::-1, ::2],
        GREY.T,
        GREY[..., None],
        RGB[..., ::-1],
        np.broadcast_to(GREY[0], (5, 30)),
        np.frombuffer(GREY.tobytes(), np.uint8).reshape(GREY.shape),
        GREY.astype(">u2"),
        np.frombuffer(b"\0" + GREY.tobytes(), np.uint16, offset=1).reshape(20, 15),
    ],
    ids=["strided", "transposed", "one channel", "BGR", "broadcast", "read-only", "big-endian", "unaligned"],
)
def test_any_layout_in_memory(array):
    assert (lanczos(array) == lanczos(np.array(array, array.dtype.newbyteorder("="), order="C"))).all()


@pytest.mark.parametrize("array", [GREY, RGB], ids=["grey", "RGB"])
def test_out_may_be_part_of_a_larger_picture(array):
    canvas = np.zeros((50, 70, *array.shape[2:]), np.uint8)
    out = canvas[5:45, 5:65]
    assert lanczos(array, out=out) is out
    assert (out == lanczos(array)).all() and canvas.sum() == out.sum()


def test_out_may_overlap_the_picture():
    out = np.zeros((40, 60), np.uint8)
    inside = out.reshape(-1)[: GREY.size].reshape(GREY.shape)
    inside[:] = GREY
    assert (lanczos(inside, out=out) == lanczos(GREY)).all()


def test_an_upscaler_with_out_allocates_no_picture():
    upscaler, picture = upreel.Upscaler(method="lanczos"), np.zeros((300, 300), np.uint8)
    out = upscaler(picture)
    tracemalloc.start()
    upscaler(picture, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < picture.nbytes / 4


def test_an_upscaler_serves_many_sizes_and_threads_and_can_be_pickled():
    upscaler = upreel.Upscaler(method="lanczos")
    pictures = [textured(200, 200 + seed % 2, seed=seed) for seed in range(16)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(upscaler, pictures))
    copy = pickle.loads(pickle.dumps(upscaler))
    assert all((result == copy(picture)).all() for result, picture in zip(results, pictures, strict=True))


@pytest.mark.parametrize(
    "array",
    [GREY / 255, GREY.astype(int), GREY > 0, GREY[0], GREY[:0], RGB.T, RGB[None], RGB[..., :0], GREY.tolist(), None],
    ids=range(10),
)
def test_a_wrong_picture_is_an_input_error(array):
    with pytest.raises(upreel.InputError, match="the image"):
        lanczos(array)


@pytest.mark.parametrize(
    "options",
    [
        {"scale": 0.5},
        {"scale": 9},
        {"scale": float("nan")},
        {"scale": 2, "height": 100},
        {"height": 60000},
        {"method": "magic"},
        {"method": "jbi", "set": {"k": 99}},
        {"chroma": "vivid"},
        {"out": np.zeros((40, 61), np.uint8)},
        {"out": np.zeros((40, 60), np.uint16)},
        {"out": np.broadcast_to(np.uint8(0), (40, 60))},
    ],
)
def test_a_wrong_call_is_a_settings_error(options):
    with pytest.raises(upreel.SettingsError):
        upreel.upscale_image(GREY, **{"method": "lanczos", **options})
