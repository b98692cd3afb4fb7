"""`upscale_frames`."""

import gc
import itertools
import tracemalloc

import av
import cv2
import numpy as np
import pytest

import upreel
from tests.support.clips import make_clip, read_frames, scene
from tests.support.models import noise, picking, repeat

QUICK = {"method": "bilinear"}


def noisy(count, shape=(48, 64)):
    rng, still = np.random.default_rng(0), scene(0, shape[::-1])[..., 1]
    return [(still + rng.normal(0, 8, shape)).clip(0, 255).astype(np.uint8) for _ in range(count)]


def same(frames, others):
    return all(np.array_equal(one, other) for one, other in zip(frames, others, strict=True))


@pytest.mark.parametrize("count", [1, 2, 7])
def test_frames_come_out_as_they_would_from_a_file(tmp_path, count):
    frames = noisy(count)
    source = make_clip(
        tmp_path / "in.mkv", count, codec="ffv1", pix_fmt="gray",
        picture=lambda number, _: av.VideoFrame.from_ndarray(frames[number], "gray"),
    )  # fmt: skip
    upreel.upscale_file(source, tmp_path / "out.mkv", codec="ffv1", deinterlace="off", workers=1)
    assert same(
        upreel.upscale_frames(frames, sharpen="auto"),
        [frame.to_ndarray() for frame in read_frames(tmp_path / "out.mkv")],
    )


def test_a_reused_buffer_and_the_number_of_threads_change_nothing():
    frames = [np.dstack([frame, frame[::-1], 255 - frame]) for frame in noisy(9)]

    def decoder():
        buffer = np.empty_like(frames[0])
        for frame in frames:
            buffer[:] = frame
            yield buffer
        buffer[:] = 0

    results = list(upreel.upscale_frames(decoder(), workers=3))
    assert same(results, upreel.upscale_frames(np.stack(frames), workers=1))
    assert not same(results[4:5], upreel.upscale_frames(frames[4:5]))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, ">u2"])
@pytest.mark.parametrize("channels", [(), (1,), (2,), (3,), (4,)])
def test_arrays_are_taken_as_upscale_image_takes_them(dtype, channels):
    frames = np.random.default_rng(1).integers(256, size=(3, 9, 14, *channels)).astype(dtype)[:, ::-1]
    expected = [upreel.upscale_image(frame, **QUICK) for frame in frames]
    results = list(upreel.upscale_frames(frames, **QUICK))
    assert same(results, expected) and results[0].dtype == expected[0].dtype and results[0].flags.c_contiguous


def test_one_image_takes_a_width_too():
    assert upreel.upscale_image(noisy(1)[0], width=80, **QUICK).shape == (60, 80)


def test_an_endless_source_is_read_only_a_little_ahead_and_in_flat_memory():
    numbers, frame = itertools.count(), noisy(1)[0]
    results = upreel.upscale_frames((frame for _ in numbers), workers=2)
    assert next(numbers) == 0
    for _ in itertools.islice(results, 20):
        pass
    tracemalloc.start()
    for _ in itertools.islice(results, 300):
        pass
    gc.collect()  # empties Python's free lists, which fill up to a bound
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    results.close()
    assert kept < 100 * frame.nbytes
    assert next(numbers) <= 1 + 320 + 2 + 2


def test_a_change_of_shape_begins_a_new_clip():
    first, second = noisy(3), noisy(4, (32, 40))
    apart = [*upreel.upscale_frames(first), *upreel.upscale_frames(second)]
    assert same(upreel.upscale_frames(first + second), apart)
    assert [frame.shape for frame in upreel.upscale_frames(first[:1] + second[:1], width=80, **QUICK)] == [
        (60, 80),
        (64, 80),
    ]
    assert not list(upreel.upscale_frames([]))


def test_a_failure_comes_after_the_frames_before_it():
    results = upreel.upscale_frames([*noisy(3), None])
    assert len(list(itertools.islice(results, 3))) == 3
    with pytest.raises(upreel.InputError, match="frame 3 is a NoneType"):
        next(results)


@pytest.mark.parametrize(
    ("frames", "options", "words"),
    [
        ([], {"scale": 9}, "1 to 8"),
        ([], {"hieght": 9}, "did you mean 'height'"),
        ([], {"crf": 20}, "is for files"),
        ([], {"progress": print}, "is for files"),
        ([], {"codek": "h264"}, "not a setting; upscale_frames takes"),
        ([], {"method": "bicubic", "set": {"b": 1}}, "no parameter 'b'"),
        ("in.mp4", {}, "upscale_file"),
        (3, {}, "iterable"),
        (np.zeros((8, 8, 3), np.uint8), {}, "one image"),
        ([np.zeros((8, 8))], {}, "float64"),
    ],
)
def test_a_mistake_is_raised_at_the_call(frames, options, words):
    with pytest.raises(upreel.UpreelError, match=words):
        upreel.upscale_frames(frames, **options)


def test_the_manuals_opencv_example_runs(tmp_path, monkeypatch, pytestconfig):
    manual = (pytestconfig.rootpath / "docs" / "library.md").read_text()
    example = next(block for block in manual.split("```") if block.startswith("python\nimport cv2"))
    make_clip(tmp_path / "in.mp4", 3)
    monkeypatch.chdir(tmp_path)
    exec(example.removeprefix("python"), {})
    blue, _, red = cv2.imread(str(tmp_path / "0002.png"))[4, 4]
    assert red > 180 and blue < 60


def test_a_model_gets_its_neighbours(tmp_path):
    frames = [noise(12, 16, 3, seed=seed) for seed in range(4)]
    results = list(upreel.upscale_frames(frames, model=picking(tmp_path / "next.onnx", 3, 2), device="cpu"))
    assert same(results[:3], map(repeat, frames[1:])) and len(results) == 4
    with pytest.raises(upreel.SettingsError, match=r"none\.onnx"):
        upreel.upscale_frames(frames, model=tmp_path / "none.onnx")
