import html
import json
import re
import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest
from PIL import Image

import upreel
from tests.support.clips import ffmpeg, make_clip, needs_ffmpeg
from tests.support.fields import fields_clip, interlaced
from tests.support.planes import textured
from upreel.cli.main import run
from upreel.engine import CoreBudget
from upreel.errors import SettingsError
from upreel.jobs.compare import choose_methods
from upreel.jobs.compare.footage import gather_footage
from upreel.jobs.compare.motion import Excerpt
from upreel.jobs.compare.trial import Trial, estimate_job, measure_wear, shrink_and_wear
from upreel.jobs.compare.wearing import worn_like
from upreel.methods.table import METHODS
from upreel.methods.wear.record import Wear, from_levels
from upreel.quality import metrics
from upreel.settings import Settings

FEW = ["--method", "nearest,bilinear", "--chroma", "plain", "--preset", "ultrafast"]


def changing(number, size):
    """No two frames are alike, and each is the same picture at every size."""
    grey = cv2.resize(textured(128, 192, seed=number), size, interpolation=cv2.INTER_AREA)
    return np.dstack([grey] * 3)


def clip(path, frames=12, size=(96, 64), **options):
    lossless = {"codec": "ffv1"} if path.suffix == ".mkv" else {"options": {"qp": "0"}}
    return make_clip(path, frames, size, **{"picture": changing, **lossless, **options})


@pytest.fixture
def compare(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and gives its report, or its status and message if it fails."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = run(["compare", *FEW, "--json", *map(str, arguments)])
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else (status, err)

    return call


def scores_of(report):
    return {score["method"]: score for score in report["scores"]}


def test_a_video_is_sampled_across_its_length_and_ranked(compare, tmp_path):
    report = compare(clip(tmp_path / "in.mkv", frames=30), "--samples", "3")
    best, second, third = report["scores"]
    assert best["method"] == "lanczos"
    assert best["psnr"] > second["psnr"] > third["psnr"]
    assert report["sample_seconds"] == pytest.approx([0.2, 0.6, 1.0], abs=0.04)
    assert report["estimated"]
    assert (report["frames"], report["output_size"]) == (30, [192, 128])
    assert all(0 < score["ssim"] < 1 and 0 < score["vmaf"] < 100 for score in report["scores"])
    assert {path.name for path in tmp_path.iterdir()} == {"in.mkv", "in-compare.html", "in-compare.png"}
    assert np.asarray(Image.open(report["sheet"])).std() > 10


def test_the_table_is_printed(compare, tmp_path, capsys):
    assert run(["compare", str(clip(tmp_path / "in.mkv")), *FEW]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"method +PSNR dB +over lanczos +SSIM +VMAF +ms a frame +fps a core +whole file", printed)
    assert re.search(r"nearest +\d+\.\d\d +-\d+\.\d\d +0\.\d{4} .* \d+ s", printed)


def test_a_picture_scores_as_the_library_enlarges_it(compare):
    grey = textured(360, 390)
    Image.fromarray(grey).save("in.png")
    wear = measure_wear(gather_footage("in.png", None, 1, Settings(), print))
    copy = upreel.upscale_image(worn_like([metrics.shrink(grey, 130, 120)], 8, wear)[0], 3, "bilinear")
    score = scores_of(compare("in.png", "--scale", "3"))["bilinear"]
    assert score["psnr"] == pytest.approx(metrics.psnr(grey, copy))
    assert score["job_seconds"] is None


@needs_ffmpeg
def test_the_score_against_a_reference_is_ffmpegs_score_of_the_upscaled_file(compare, tmp_path):
    small, large = clip(tmp_path / "small.mkv", 4), clip(tmp_path / "large.mkv", 4, (192, 128))
    report = compare(small, "--reference", large, "--samples", "4")
    upreel.upscale_file(small, "out.mkv", method="bilinear", chroma="plain", codec="ffv1", workers=1)
    log = ffmpeg("-i", "out.mkv", "-i", large, "-lavfi", "psnr=f=-", "-f", "null", "-").decode()
    errors = [float(error) for error in re.findall(r"mse_y:([\d.]+)", log)]
    assert scores_of(report)["bilinear"]["psnr"] == pytest.approx(metrics.decibels(np.mean(errors)), abs=0.01)


@pytest.mark.parametrize(
    ("name", "options"),
    [("large.mp4", {}), ("large.ts", {}), ("large.mkv", {"pix_fmt": "yuv444p10le", "color_range": 2})],
)
def test_a_reference_may_have_another_clock_depth_and_range(compare, tmp_path, name, options):
    rate = {"rate": Fraction(30000, 1001)}
    small, large = clip(tmp_path / "small.mkv", **rate), clip(tmp_path / name, size=(192, 128), **rate, **options)
    report = compare(small, "--reference", large)
    assert scores_of(report)["lanczos"]["psnr"] > 35
    assert not report["warnings"]


def test_a_reference_that_shows_something_else_is_pointed_out(compare, tmp_path):
    other = clip(tmp_path / "other.mkv", size=(192, 128), picture=lambda number, size: changing(number + 1, size))
    assert "same frame" in compare(clip(tmp_path / "small.mkv"), "--reference", other)["warnings"][0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"size": (48, 32)}, "larger of the two"),
        ({"size": (192, 192)}, "shape"),
        ({"size": (192, 128), "rate": 30}, "a second"),
    ],
)
def test_a_reference_that_cannot_match_is_refused(compare, tmp_path, options, words):
    status, message = compare(clip(tmp_path / "small.mkv"), "--reference", clip(tmp_path / "large.mkv", **options))
    assert status == 1
    assert "large.mkv" in message
    assert words in message
    assert len(list(tmp_path.iterdir())) == 2


def test_a_stream_without_a_duration_is_counted(compare, tmp_path):
    report = compare(clip(tmp_path / "in.h264", frames=40, format="h264"), "--samples", "2")
    assert report["frames"] == pytest.approx(40, abs=4)
    assert len(report["sample_seconds"]) == 2


def test_a_file_cut_short_is_sampled_where_it_has_frames(compare, tmp_path):
    source = clip(tmp_path / "in.mkv", frames=40)
    source.write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    report = compare(source)
    assert len(report["sample_seconds"]) == 5
    assert max(report["sample_seconds"]) < 0.8


def test_only_the_part_asked_for_is_sampled_and_timed(compare, tmp_path):
    report = compare(clip(tmp_path / "in.mkv", frames=50), "--start", "1", "--duration", "0.4")
    assert report["frames"] == 10
    assert 0.95 < min(report["sample_seconds"]) < max(report["sample_seconds"]) < 1.4


def test_a_blank_picture_gives_valid_json_and_a_page(compare):
    Image.new("RGB", (32, 32), "grey").save("blank.png")
    score = scores_of(compare("blank.png"))["lanczos"]
    assert (score["psnr"], score["sample_psnrs"], score["vmaf"]) == (None, [None], None)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["missing.mp4"], 1, "missing.mp4"),
        (["-"], 1, "only once"),
        (["in.png", "--scale", "1"], 2, "larger size"),
        (["in.png", "--method", "lancos"], 2, "'lanczos'?"),
        (["in.png", "--output", "in.html", "--overwrite"], 2, "never replaced"),
        (["tiny.png", "--reference", "in.png", "--output", "in.html", "--overwrite"], 2, "never replaced"),
        (["in.png", "--output", "taken.html"], 1, "--overwrite"),
        (["in.png", "--output", "page.txt"], 2, ".html"),
        (["in.png", "--reference", "large.mkv"], 2, "two of a kind"),
        (["tiny.png"], 1, "too small"),
    ],
)
def test_a_wrong_call_gets_one_line_and_changes_nothing(compare, tmp_path, arguments, status, words):
    Image.fromarray(textured(32, 32)).save("in.png")
    Image.new("L", (4, 4)).save("tiny.png")
    (tmp_path / "taken.html").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    outcome, message = compare(*arguments)
    assert (outcome, len(message.splitlines())) == (status, 1)
    assert words in message
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_parameters_go_to_the_methods_that_have_them():
    assert set(choose_methods([], {})) == set(METHODS)
    chosen = choose_methods(["wadi", "jbi"], {"jbi.k": "3", "k": "2"})
    assert chosen == {"lanczos": {}, "wadi": {"k": "2"}, "jbi": {"k": "3"}}
    with pytest.raises(SettingsError, match="psf"):
        choose_methods(["jbi"], {"psf": "0.3"})


def test_a_parameter_changes_its_methods_score_alone(compare, tmp_path):
    source = clip(tmp_path / "in.mkv")
    usual = scores_of(compare(source, "--method", "bicubic"))
    sharper = scores_of(compare(source, "--method", "bicubic", "--set", "bicubic.a=-1", "--overwrite"))
    assert [name for name in usual if usual[name]["psnr"] != sharper[name]["psnr"]] == ["bicubic"]


def test_the_estimate_follows_the_stage_that_holds_the_others_up(tmp_path):
    source = clip(tmp_path / "in.mkv", size=(384, 256))  # several ticks of Windows' processor clock
    footage = gather_footage(str(source), None, 1, Settings(), print)
    assert footage.encode_seconds > 0
    footage = replace(footage, frames=1000, decode_seconds=0.01, encode_seconds=0.03)
    assert estimate_job(footage, 0.04, CoreBudget(4, 4, 1, 6)) == pytest.approx(1 + 20)
    assert estimate_job(footage, 0.04, CoreBudget(4, 1, 1, 6)) == pytest.approx(1 + 40)


DRIVER = """<script>addEventListener("load", () => {
  const seen = {title: document.querySelector("h1").textContent, marked: document.querySelectorAll("b").length};
  seen.broken = [...document.images].filter(image => !image.naturalWidth).length;
  split.value = 20;
  split.dispatchEvent(new Event("input"));
  seen.divider = document.getElementById("divider").offsetLeft / stage.offsetWidth;
  seen.clip = getComputedStyle(before).clipPath;
  document.querySelector('tr[data-name="bilinear"]').click();
  seen.after = after.src === document.querySelector('#windows [data-name="bilinear"]').src && after.src !== before.src;
  const shown = () => player.querySelector("canvas").toDataURL(), first = shown();
  frame++;
  showFrame();
  seen.moves = shown() !== first;
  document.body.textContent = JSON.stringify(seen);
})</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_works_in_a_browser_and_a_file_name_stays_text(compare, tmp_path):
    name = "<b>$zoom & \"ünï\" 'x' <!--.mkv"
    report = compare(clip(tmp_path / name).name, "--output", "page.html")
    page = tmp_path / report["page"]
    assert not re.search(r'(src|href)="(?!data:)', page.read_text("utf-8"))
    page.write_bytes(page.read_bytes() + DRIVER.encode())
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.run(
        ["chromium", *flags, "--dump-dom", page.as_uri()], capture_output=True, check=True, timeout=120
    )
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom.stdout.decode(), re.DOTALL)[1]))
    assert (seen["title"], seen["marked"], seen["broken"], seen["after"]) == (name, 0, 0, True)
    assert seen["divider"] == pytest.approx(0.2, abs=0.01)
    assert seen["moves"]
    assert "80%" in seen["clip"]


def test_a_sample_has_its_real_neighbours_on_both_sides(tmp_path):
    samples = gather_footage(str(clip(tmp_path / "in.mkv", 5)), None, 5, Settings(preset="ultrafast"), print).samples
    run = [*samples[2].earlier, samples[2].planes, *samples[2].later]
    assert np.array_equal([planes[0] for planes in run], [sample.planes[0] for sample in samples])


@pytest.mark.parametrize("depth", [8, 10])
def test_shrunk_frames_get_the_sources_error(depth):
    step = 1 << (depth - 8)
    lumas = [textured(63, 95, seed=seed).astype(np.uint8 if depth == 8 else np.uint16) * step for seed in range(3)]
    assert np.array_equal(worn_like(lumas, depth, Wear()), lumas)
    worn = worn_like(lumas, depth, Wear(error=from_levels(3)))
    assert metrics.mean_squared_error(np.array(lumas), np.array(worn)) ** 0.5 / step == pytest.approx(3.9, rel=0.3)


def test_a_noisy_source_gets_its_noise_back_after_shrinking():
    flat = [np.full((60, 80), 400, np.uint16)] * 5
    worn = np.array(worn_like(flat, 10, Wear(noise=from_levels(5), error=from_levels(5))), float)
    assert worn.std() == pytest.approx(4 * 5, rel=0.05) and (worn[0] != worn[1]).mean() > 0.9


def test_an_interlaced_reference_is_left_woven_beside_a_progressive_source(compare, tmp_path):
    large = fields_clip(tmp_path / "large.mkv", interlaced(range(24)))
    assert gather_footage(str(large), None, 1, Settings(), print).frames > 20
    upreel.upscale_file(large, "small.mkv", height=48, deinterlace="off", method="bilinear", codec="ffv1", workers=1)
    assert scores_of(compare("small.mkv", "--reference", large))["lanczos"]["psnr"] > 20


def test_sharpening_is_shown_as_looks_and_changes_no_score(compare, tmp_path):
    source = [clip(tmp_path / "in.mkv", 3), "--method", "neural-video", "--samples", "1", "--overwrite"]
    usual = compare(*source)
    page = (tmp_path / usual["page"]).read_text("utf-8")
    assert [look["sharpen"] for look in usual["looks"]] == ["off", "auto", "light", "medium", "strong"]
    assert "<option selected>neural-video --sharpen auto<" in page and "Sharpening is not ranked" in page
    stated = compare(*source, "--sharpen", "strong")
    off, strong = stated["looks"]
    assert off["psnr"] == scores_of(stated)["neural-video"]["psnr"] == scores_of(usual)["neural-video"]["psnr"]
    assert strong["sharpen"] == "strong" and strong["psnr"] != off["psnr"] and strong["edges"] != off["edges"]
    assert compare(*source, "--sharpen", "off")["looks"] == []


def test_sharpening_without_a_method_that_can_is_pointed_out(compare, tmp_path):
    report = compare(clip(tmp_path / "in.mkv", 3), "--sharpen", "light", "--samples", "1")
    assert (report["looks"], report["warnings"]) == ([], ["--sharpen is ignored: neural-video is not compared"])


def test_a_tiny_shrunk_copy_is_repeated_and_still_lines_up_with_its_original(tmp_path):
    settings = Settings(scale=4, preset="ultrafast")
    footage = gather_footage(str(clip(tmp_path / "in.mkv", 3)), None, 1, settings, print)
    shrunk, luma = shrink_and_wear(footage, Wear()), footage.samples[0].planes[0]
    assert min(shrunk[0].planes[0].shape) >= 120
    [(original, copy)] = Trial(footage, "nearest", {}, settings, Wear()).pairs(shrunk)
    assert np.array_equal(original, luma)
    assert np.array_equal(copy, metrics.shrink(luma, 24, 16).repeat(4, 0).repeat(4, 1))


def test_the_moving_clip_shows_one_place_whether_frames_are_enlarged_whole_or_in_part(tmp_path):
    settings = Settings(scale=8, preset="ultrafast")
    footage = gather_footage(str(clip(tmp_path / "in.mkv", 2)), None, 1, settings, print)
    excerpt = Excerpt(footage, footage.read_second(0), (500, 300))
    whole, part = (
        [planes[0] for planes in excerpt.enlarged(lambda on: Trial(on, "nearest", {}, settings, Wear()), flag)]
        for flag in (True, False)
    )
    assert np.shape(whole) == (2, 224, 384) and np.array_equal(whole, part)
