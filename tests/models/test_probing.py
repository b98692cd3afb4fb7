"""Models of every form, through the library. Most only repeat pixels, so their result is known exactly."""

import pickle
import sys

import numpy as np
import pytest

import upreel
from tests.support.models import Graph, blurring, noise, repeat, repeating, run_whole, type_code
from upreel.errors import SettingsError, WorkerError
from upreel.planning.model import model_for
from upreel.settings import make_settings

IMAGE = noise(37, 45, 3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "net.onnx"


def profile_of(path, **options):
    return model_for(make_settings("upscale", {"model": path, "workers": 1, **options})).profile


def assert_repeats(path, scale=2, image=IMAGE):
    np.testing.assert_array_equal(upreel.upscale_image(image, model=path), repeat(image, scale))


@pytest.mark.parametrize("scale", [1, 2, 3, 8])
@pytest.mark.parametrize("channels", [1, 3])
def test_the_scale_is_the_models(path, scale, channels):
    assert_repeats(repeating(path, scale, channels), scale, IMAGE if channels == 3 else IMAGE[..., 0])


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64", "uint8"])
@pytest.mark.parametrize(("last_in", "last_out"), [(False, False), (True, True), (True, False), (False, True)])
def test_any_type_and_order_of_axes(path, dtype, last_in, last_out):
    graph = Graph(("a", "b", "c", "d"), dtype)
    x = graph.Cast(graph.x, to=type_code("float32"))
    x = graph.repeated(graph.blurred(graph.Transpose(x, perm=[0, 3, 1, 2]) if last_in else x, 0))
    x = graph.Transpose(x, perm=[0, 2, 3, 1]) if last_out else x
    assert_repeats(graph.save(path, graph.Cast(x, to=type_code(dtype))))


@pytest.mark.parametrize("shape", [(1, 3, 16, 24), (4, 3, 16, 16), (2, 3, "h", "w"), (1, 3, 64, "w"), None])
def test_fixed_sizes_and_batches(path, shape):
    graph = Graph(shape)
    assert_repeats(graph.save(path, graph.repeated(graph.x)))


def test_no_batch_axis(path):
    graph = Graph((3, "h", "w"))
    assert_repeats(graph.save(path, graph.Squeeze(graph.repeated(graph.Unsqueeze(graph.x, [0])), [0])))


def test_a_declared_output_is_not_believed(path):
    graph = Graph()
    assert_repeats(graph.save(path, graph.repeated(graph.x, 3), declared=("n", 3, "h", "w")), 3)


@pytest.mark.parametrize("batch", [1, -1])
def test_a_fixed_size_that_is_declared_as_free(path, batch):
    graph = Graph()
    assert_repeats(graph.save(path, graph.repeated(graph.Reshape(graph.x, [batch, 3, 64, 64]))))


@pytest.mark.parametrize("multiple", [2, 3, 5, 7, 8, 12, 64])
def test_sides_that_must_be_multiples(path, multiple):
    graph = Graph()
    x = graph.DepthToSpace(graph.SpaceToDepth(graph.x, blocksize=multiple), blocksize=multiple)
    assert_repeats(graph.save(path, graph.repeated(x)))
    assert profile_of(path).sizes.width.step == multiple


@pytest.mark.parametrize("rounds_up", [0, 1])
def test_a_model_that_silently_rounds_its_sides(path, rounds_up):
    graph = Graph()
    graph.save(
        path, graph.repeated(graph.AveragePool(graph.x, kernel_shape=[2, 2], strides=[2, 2], ceil_mode=rounds_up), 4)
    )
    image = repeat(IMAGE)[:-1, :-1]
    assert_repeats(path, 2, image)


def test_a_least_size_is_padded_to(path):
    graph = Graph()
    corner = graph.ReduceMax(graph.Gather(graph.Gather(graph.x, 20, axis=3), 40, axis=2), keepdims=0)
    graph.save(path, graph.Add(graph.repeated(graph.x), graph.Mul(corner, 0.0)))
    assert_repeats(path, 2, IMAGE[:3, :1])
    assert (profile_of(path).sizes.height.least, profile_of(path).sizes.width.least) == (41, 21)


def test_unpadded_convolutions_get_a_border(path):
    graph = Graph()
    graph.save(path, graph.repeated(graph.blurred(graph.x, 1, padded=False)))
    expected = run_whole(path, np.pad(IMAGE, [(1, 1), (1, 1), (0, 0)], "edge"))
    assert np.abs(upreel.upscale_image(IMAGE, model=path) - expected).max() < 0.51


@pytest.mark.parametrize("border", [1, 18, 40])
def test_a_model_may_lose_wide_borders_and_be_unlike_its_input(path, border):
    graph = Graph()
    graph.save(path, graph.Sub(1.0, graph.repeated(graph.Slice(graph.x, [border] * 2, [-border] * 2, [2, 3]))))
    np.testing.assert_array_equal(upreel.upscale_image(IMAGE, model=path), 255 - repeat(IMAGE))


@pytest.mark.parametrize(("taps", "pad"), [([0.5, 1, 0.5], 1), ([0.25, 0.75, 0.75, 0.25], 0)])
def test_a_transposed_convolution_may_give_a_pixel_less_or_two_more(path, taps, pad):
    graph, weights = Graph(), np.tile(np.outer(taps, taps), (3, 1, 1, 1))
    graph.save(path, graph.ConvTranspose(graph.x, weights, group=3, strides=[2, 2], pads=[pad] * 4))
    result, whole = upreel.upscale_image(IMAGE, model=path), run_whole(path, IMAGE)
    assert result.shape == repeat(IMAGE).shape
    assert np.abs(result[:-1, :-1] - whole if pad else result - whole[1:-1, 1:-1]).max() < 0.51


@pytest.mark.parametrize(("corners", "is_global"), [("align_corners", True), ("half_pixel", False)])
def test_a_model_that_aligns_corners_depends_on_the_whole(path, corners, is_global):
    graph = Graph()
    large = graph.Resize(graph.x, "", [1.0, 1.0, 2.0, 2.0], mode="linear", coordinate_transformation_mode=corners)
    assert profile_of(graph.save(path, large)).is_global == is_global


@pytest.mark.parametrize("shape", [(1, 5, 3, "h", "w"), (1, 3, 5, "h", "w"), (1, "t", 3, "h", "w")])
def test_frames_on_a_fifth_axis(path, shape):
    graph = Graph(shape)
    assert_repeats(graph.save(path, graph.repeated(graph.Gather(graph.x, 2, axis=1 if shape[2] == 3 else 2))))
    assert profile_of(path).frames_before == 2


def test_of_several_outputs_the_largest_image_is_taken(path):
    graph = Graph()
    features = graph.repeated(graph.Concat(graph.x, graph.x, graph.x, graph.x, axis=1), 4)
    assert_repeats(graph.save(path, graph.ReduceMean(graph.x), graph.Relu(graph.x), graph.repeated(graph.x), features))


def test_another_input_takes_its_number_from_set(path):
    graph = Graph()
    graph.save(path, graph.Mul(graph.repeated(graph.x), graph.input("Gain", [1])))
    with pytest.raises(SettingsError, match="give it like --set gain="):
        upreel.Upscaler(model=path)
    with pytest.raises(SettingsError, match="has no input 'k'"):
        upreel.Upscaler(model=path, set={"gain": 1, "k": 2})
    result = upreel.upscale_image(IMAGE, model=path, set={"gain": 0.9})
    assert np.abs(result - 0.9 * repeat(IMAGE)).max() < 0.51


def test_a_range_of_255_is_found(path):
    graph = Graph()
    assert_repeats(graph.save(path, graph.Round(graph.repeated(graph.x))))
    assert profile_of(path).signature.input.white == 255
    assert not profile_of(path, set={"range": "1"}).faithful


@pytest.mark.parametrize("gain", [0.3, 0.6])
def test_a_model_that_darkens_is_left_to_do_so(path, gain):
    assert np.abs(upreel.upscale_image(IMAGE, model=repeating(path, gain=gain)) - gain * repeat(IMAGE)).max() < 0.51


@pytest.mark.parametrize("tint", [(0.2, 0.2, 0.2), (0.4, 0.0, -0.3)])
def test_a_model_that_tints_is_not_taken_for_one_in_levels(path, tint):
    graph = Graph()
    graph.save(path, graph.Add(graph.repeated(graph.x), np.reshape(tint, (3, 1, 1))))
    assert np.abs(upreel.upscale_image(IMAGE, model=path) - run_whole(path, IMAGE)).max() < 0.51


def test_an_output_alone_may_be_in_levels(path):
    assert_repeats(repeating(path, gain=255.0))


@pytest.mark.parametrize("radius", [0, 3, 20])
def test_the_overlap_is_the_receptive_field(path, radius):
    profile = profile_of(blurring(path, radius))
    assert (profile.overlap, profile.is_global) == (radius, False)


def test_full_attention_is_global_and_gets_small_tiles(path):
    graph = Graph()
    flat = graph.Reshape(graph.x, [1, 3, -1])
    scores = graph.Softmax(graph.MatMul(graph.Transpose(flat, perm=[0, 2, 1]), flat), axis=1)
    attended = graph.Reshape(graph.MatMul(flat, scores), graph.Shape(graph.x))
    profile = profile_of(
        graph.save(path, graph.repeated(graph.Add(graph.x, graph.Mul(attended, 0.1)))), set={"memory": 2}
    )
    assert profile.is_global
    assert 2 * 4 * profile.tile_pixels**2 < 2 << 30  # two tables of scores


UNUSABLE = {
    "no upscaler: for 1x3x32x32 it gives 1x3": lambda g: g.Flatten(g.GlobalAveragePool(g.x)),
    "turns 32x32 pixels into 16x16": lambda g: g.repeated(g.x, 0.5),
    "turns 32x32 pixels into 48x48": lambda g: g.repeated(g.x, 1.5),
    "turns 32x32 pixels into 512x512": lambda g: g.repeated(g.x, 16),
    "turns 32x32 pixels into 64x32": lambda g: g.Concat(g.x, g.x, axis=3),
    "it gives 1x2x32x32": lambda g: g.Conv(g.x, np.ones((2, 3, 1, 1))),
    "a mask or a map": lambda g: g.Sigmoid(g.Conv(g.x, -np.ones((1, 3, 1, 1)))),
    "NaN": lambda g: g.Sqrt(g.Sub(g.repeated(g.x), 1000.0)),
    "blank": lambda g: g.Mul(g.repeated(g.x), 0.0),
    r"needs 2 inputs .*\(x, state\)": lambda g: g.Add(g.x, g.input("state", (1, 3, "h", "w"))),
    "is no model that ONNX Runtime can run .*Nonsense": lambda g: g.Nonsense(g.x),
}


@pytest.mark.parametrize("words", UNUSABLE)
def test_what_is_no_upscaler_gets_one_line(path, words, capfd):
    graph = Graph((1, 3, "h", "w"))
    with pytest.raises(SettingsError, match=f"^model: .*net.onnx .*{words}") as raised:
        upreel.Upscaler(model=graph.save(path, UNUSABLE[words](graph)))
    assert "\n" not in str(raised.value)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("scale", [0.5, 0.75, 1.5, 2.5])
def test_a_fixed_size_does_not_pass_a_fraction_off_as_a_trim(path, scale):
    with pytest.raises(SettingsError, match="whole factor"):
        upreel.Upscaler(model=repeating(path, scale, shape=(1, 3, 32, 32)))


def test_what_is_no_model_gets_one_line(path, capfd):
    whole = blurring(path).read_bytes()
    for content in (b"", b"<html>Not found</html>", b"PK\3\4" + bytes(100), whole[: len(whole) // 2]):
        path.write_bytes(content)
        with pytest.raises(SettingsError, match=r"^model: .*net.onnx is [^\n]*$"):
            upreel.Upscaler(model=path)
    for other in (path.parent, path.with_name("absent.onnx")):
        with pytest.raises(SettingsError, match="cannot be read"):
            upreel.Upscaler(model=other)
    assert capfd.readouterr() == ("", "")


def test_nan_on_one_frame_is_an_error_not_a_black_frame(path):
    graph = Graph()
    brightest = graph.ReduceMax(graph.x)
    upscale = upreel.Upscaler(
        model=graph.save(path, graph.Mul(graph.repeated(graph.x), graph.Div(brightest, brightest)))
    )
    with pytest.raises(WorkerError, match="NaN"):
        upscale(0 * IMAGE)


def test_without_the_extra_one_line_says_how_to_get_it(path, monkeypatch):
    repeating(path)
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(SettingsError, match=r'is missing; pip install "upreel\[onnx\]"'):
        upreel.Upscaler(model=path)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_grey_alpha_and_depth_are_kept(path, dtype, channels):
    image = noise(20, 23, channels, dtype=dtype)
    result = pickle.loads(pickle.dumps(upreel.Upscaler(model=repeating(path))))(image)
    colours = 1 if channels < 3 else 3
    np.testing.assert_array_equal(result[..., :colours], repeat(image)[..., :colours])
    np.testing.assert_array_equal(result[..., colours:], upreel.upscale_image(image, 2, "bicubic")[..., colours:])


@pytest.mark.parametrize("size", [{"scale": 2}, {"scale": 1}, {"scale": 6}, {"height": 20}])
def test_lanczos_does_the_rest(path, size):
    result = upreel.upscale_image(IMAGE, model=repeating(path, 4), **size)
    expected = upreel.upscale_image(repeat(IMAGE, 4), method="lanczos", size=result.shape[1::-1])
    assert result.shape == upreel.upscale_image(IMAGE, method="nearest", **size).shape
    assert np.abs(result.astype(int) - expected).max() <= 1


@pytest.mark.parametrize("scale", [1, 2])
def test_a_luma_model_changes_the_brightness_of_rgb_and_not_its_colour(path, scale):
    image = np.full((24, 24, 3), (200, 100, 50), np.uint8)
    result = upreel.upscale_image(image, model=repeating(path, scale, 1, gain=0.9))
    assert np.abs(result - (np.array([200, 100, 50]) - 12.4)).max() <= 1
