"""A user's model in files, batches, checkpoints and the other commands."""

import json

import av
import numpy as np
import pytest
from PIL import Image

import upreel
from tests.support.clips import make_clip, read_frames, shape_of
from tests.support.models import Graph, noise, picking, repeat, repeating
from tests.support.resuming import Listener, Stop, film_of, start_upreel
from upreel.frames.formats import FrameFormat
from upreel.jobs.file import run_file
from upreel.jobs.fingerprint import mark_settings
from upreel.jobs.live.job import LiveJob
from upreel.media.pixels import planes_of
from upreel.picture.frame import FrameUpscaler
from upreel.picture.recipe import Recipe
from upreel.planning.treatment import choose_treatment
from upreel.settings import make_settings


@pytest.fixture
def run(file_pool, tmp_path):
    def run(source, model, name="out.mkv", observer=None, **options):
        settings = make_settings("upscale", {"model": model, "codec": "ffv1", "workers": 1, **options})
        return run_file(source, tmp_path / name, settings, observer, file_pool)

    return run


def flat_clip(path, pix_fmt, values_of, frames=1, **attributes):
    def picture(number, size):
        frame = av.VideoFrame(*size, pix_fmt)
        for plane, value in zip(planes_of(frame), values_of(number), strict=True):
            plane[:] = value
        return frame

    return make_clip(path, frames, (32, 24), codec="ffv1", pix_fmt=pix_fmt, picture=picture, **attributes)


def samples_of(rgb, red, blue, depth, full):
    luma = red * rgb[0] + (1 - red - blue) * rgb[1] + blue * rgb[2]
    chroma = np.array([(rgb[2] - luma) / (2 - 2 * blue), (rgb[0] - luma) / (2 - 2 * red)])
    peak, unit = 2**depth - 1, 2 ** (depth - 8)
    return [luma * peak if full else (16 + 219 * luma) * unit, *(128 * unit + chroma * (peak if full else 224 * unit))]


@pytest.mark.parametrize(("matrix", "shares"), [(1, (0.2126, 0.0722)), (6, (0.299, 0.114)), (9, (0.2627, 0.0593))])
@pytest.mark.parametrize(("depth", "full"), [(8, False), (8, True), (10, False), (10, True)])
def test_an_rgb_model_sees_the_sources_own_colours(run, tmp_path, matrix, shares, depth, full):
    graph = Graph()
    model = graph.save(tmp_path / "net.onnx", graph.repeated(graph.Gather(graph.x, [2, 0, 1], axis=1)))
    given, expected = (samples_of(rgb, *shares, depth, full) for rgb in ((0.8, 0.5, 0.1), (0.1, 0.8, 0.5)))
    pix_fmt, tags = "yuv420p" if depth == 8 else "yuv420p10le", {"colorspace": matrix, "color_range": 1 + full}
    run(flat_clip(tmp_path / "in.mkv", pix_fmt, lambda _: np.rint(given), **tags), model, set={"range": 1})
    (frame,) = read_frames(tmp_path / "out.mkv")
    assert (frame.format.name, frame.colorspace) == (pix_fmt, matrix)
    assert max(np.abs(plane - value).max() for plane, value in zip(planes_of(frame), expected, strict=True)) < 1.6


@pytest.mark.parametrize("channels", [1, 3])
def test_every_level_of_deep_video_survives_even_beyond_white(run, tmp_path, channels):
    luma = np.arange(256, 1024).reshape(24, 32)
    run(
        flat_clip(tmp_path / "in.mkv", "yuv420p10le", lambda _: (luma, 300, 900)),
        repeating(tmp_path / "n.onnx", 1, channels),
    )
    for plane, value in zip(planes_of(read_frames(tmp_path / "out.mkv")[0]), (luma, 300, 900), strict=True):
        assert (plane == value).all()


@pytest.mark.parametrize(("siting", "place"), [("left", (0, 0.5)), ("center", (0.5, 0.5)), ("topleft", (0, 0))])
def test_chroma_is_read_and_written_where_it_lies(tmp_path, siting, place):
    def chroma_at(y, x):
        return 32768 + 150 * x + 90 * y

    treatment = choose_treatment(make_settings("upscale", {"model": repeating(tmp_path / "net.onnx")}), "video", None)
    source, full = FrameFormat(32, 32, depth=16, siting=siting), FrameFormat(64, 64, depth=16, subsampling=(1, 1))
    y, x = np.mgrid[:16, :16]
    chroma = chroma_at(2 * y + place[1], 2 * x + place[0]).astype(np.uint16)
    for target, step, (across, down) in ((full, 1, (0, 0)), (FrameFormat(64, 64, depth=16, siting=siting), 2, place)):
        planes = target.planes_in(np.empty(target.nbytes, np.uint8))
        FrameUpscaler(Recipe(source, target, treatment))([np.full((32, 32), 32768, np.uint16), chroma, chroma], planes)
        y, x = np.mgrid[: 64 // step, : 64 // step]
        error = planes[1] - chroma_at((step * y + down) / 2 - 0.25, (step * x + across) / 2 - 0.25)
        assert abs(error[16 // step : -16 // step, 16 // step : -16 // step].mean()) < 3  # a quarter pixel is over 20


@pytest.mark.parametrize(("frames", "index"), [(5, 0), (5, 3), (2, 0), (9, 8)])
def test_stacked_frames_are_the_neighbours_in_order_across_segments(run, tmp_path, frames, index):
    clip = flat_clip(tmp_path / "in.mkv", "yuv420p", lambda number: (20 + 3 * number, 128, 128), 60)
    run(clip, picking(tmp_path / "net.onnx", frames, index), segment_seconds=1)
    lumas = [planes_of(frame)[0][5, 5] for frame in read_frames(tmp_path / "out.mkv")]
    assert lumas == list(20 + 3 * np.clip(np.arange(60) + index - frames // 2, 0, 59))


def test_hdr_gets_a_warning(run, tmp_path):
    clip = flat_clip(tmp_path / "in.mkv", "yuv420p10le", lambda _: (400, 512, 512), color_trc=16, colorspace=9)
    assert any("HDR" in each for each in run(clip, repeating(tmp_path / "net.onnx")).warnings)


def test_a_still_image_keeps_its_alpha(run, tmp_path):
    Image.fromarray(pixels := noise(20, 30, 4) | 1).save(tmp_path / "in.png")
    report = run(tmp_path / "in.png", repeating(tmp_path / "net.onnx", 3), "out.png", codec=None)
    result = np.asarray(Image.open(tmp_path / "out.png"))
    assert (report.method, result.shape) == ("model", (60, 90, 4))
    np.testing.assert_array_equal(result[..., :3], repeat(pixels, 3)[..., :3])


def test_a_checkpoint_follows_the_digest_not_the_name(run, tmp_path):
    clip, model = make_clip(tmp_path / "in.mkv", 75), repeating(tmp_path / "net.onnx", 3)
    run(clip, model, "whole.mkv")
    for name in ("moved.mkv", "changed.mkv"):
        with pytest.raises(Stop):
            run(clip, model, name, Listener(stop_after=60), segment_seconds=1)
    moved = run(clip, model.rename(tmp_path / "renamed.onnx"), "moved.mkv", segment_seconds=1, device="cpu")
    assert any("resuming" in note for note in moved.notes)
    assert film_of(tmp_path / "moved.mkv") == film_of(tmp_path / "whole.mkv")
    changed = run(clip, repeating(model, 3, gain=0.9), "changed.mkv", segment_seconds=1)
    assert "other settings (model was" in changed.warnings[0]
    assert not any("resuming" in note for note in changed.notes)


def test_a_batch_finds_its_model_beside_it_and_knows_it_by_its_digest(tmp_path):
    make_clip(tmp_path / "in.mkv", 2)
    (tmp_path / "nets").mkdir()
    model, batch = repeating(tmp_path / "nets" / "net.onnx", 3), tmp_path / "batch.yaml"
    outputs = ["{method}.mkv", {"output": "{method}.mkv", "method": "bilinear", "chroma": "plain"}]
    defaults = {"model": "nets\\net.onnx", "codec": "ffv1", "workers": 2}
    batch.write_text(json.dumps({"defaults": defaults, "jobs": [{"input": "in.mkv", "outputs": outputs}]}))
    assert not upreel.run_batch(batch).failed
    assert [shape_of(tmp_path / name)[:2] for name in ("model.mkv", "bilinear.mkv")] == [(192, 144), (128, 96)]

    def action(**flags):
        return upreel.run_batch(batch, dry_run=True, **flags).jobs[0].action

    assert [action(), action(scale=3), action(device="cpu"), action(scale=2)] == ["skip", "skip", "skip", "redo"]
    batch.write_text(batch.read_text().replace("net.onnx", "renamed.onnx"))
    with pytest.raises(upreel.SettingsError, match=r"line 1: model: .*renamed\.onnx cannot be read"):
        action()
    model = model.rename(model.with_name("renamed.onnx"))
    assert action() == "skip"
    repeating(model, 3, gain=0.9)
    assert action() == "redo"


def test_without_a_model_a_scale_of_two_marks_as_none_does():
    plain, two = (mark_settings(make_settings("upscale", given), "video") for given in ({}, {"scale": 2}))
    assert plain == two
    assert (plain.given, plain.defaults["scale"]) == ({}, "2")


def test_the_later_of_model_and_method_wins_and_both_at_once_are_refused(tmp_path):
    (tmp_path / "model.yaml").write_text("model: net.onnx\nset: {range: 255}")
    (tmp_path / "method.yaml").write_text("method: wadi\nset: {k: 2}")
    over_model = make_settings("upscale", {"config": tmp_path / "model.yaml", "method": "jbi"})
    assert (over_model.method, over_model.model, over_model.set) == ("jbi", None, {})
    over_method = make_settings("live", {"config": tmp_path / "method.yaml", "model": tmp_path / "a.onnx"})
    assert (over_method.method, over_method.model, over_method.set) == ("model", str(tmp_path / "a.onnx"), {})
    assert make_settings("compare", {"config": tmp_path / "model.yaml"}).model == str(tmp_path / "net.onnx")
    with pytest.raises(upreel.SettingsError, match="method and model each decide"):
        make_settings("upscale", {"model": "net.onnx", "method": "jbi"})


def command(*arguments):
    process = start_upreel(*arguments, "--json", "--workers", 1)
    output, errors = process.communicate(timeout=200)
    assert process.returncode == 0, errors
    return json.loads(output)


def test_compare_has_a_row_for_it_at_its_scale(tmp_path):
    clip, model = make_clip(tmp_path / "in.mkv", 6), repeating(tmp_path / "net.onnx", 3)
    options = "--method", "nearest", "--samples", 1, "--set", "model.range=1", "-o", tmp_path
    report = command("compare", clip, "--model", model, *options)
    scores = {score["method"]: score["psnr"] for score in report["scores"]}
    assert (report["output_size"], set(scores)) == ([192, 144], {"lanczos", "nearest", "model"})
    assert scores["model"] == pytest.approx(scores["nearest"], abs=1)


def test_live_runs_it(tmp_path):
    clip, model = make_clip(tmp_path / "in.mkv", 15), picking(tmp_path / "net.onnx", 5, 2)
    report = command("live", clip, tmp_path / "out.mkv", "--model", model)
    assert (report["method"], report["width"]) == ("model", 128)
    assert len(read_frames(tmp_path / "out.mkv")) == report["frames_out"] > 0


def test_a_global_model_takes_frames_whole_or_says_what_would(run, tmp_path):
    graph = Graph()
    model = graph.save(tmp_path / "net.onnx", graph.Add(graph.x, graph.Mul(graph.GlobalAveragePool(graph.x), 0.1)))
    Image.fromarray(noise(300, 400, 3)).save(tmp_path / "in.png")
    assert not run(tmp_path / "in.png", model, "whole.png", codec=None).warnings
    (warning,) = run(tmp_path / "in.png", model, "tiled.png", codec=None, set={"memory": 0.01}).warnings
    assert "goes in tiles here" in warning and "--set memory=1 " in warning


def test_live_refuses_a_bad_model_before_it_opens_the_source(tmp_path):
    (tmp_path / "net.onnx").write_text("not a model")
    settings = make_settings("live", {"model": tmp_path / "net.onnx"})
    with pytest.raises(upreel.SettingsError, match="is no model"):
        LiveJob(str(make_clip(tmp_path / "in.mkv", 1)), str(tmp_path / "out.mkv"), settings)
