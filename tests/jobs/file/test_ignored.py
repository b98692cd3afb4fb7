"""An option acts, or says that it does not: every need of every row in the table of options."""

import json

import numpy as np
import pytest
import yaml
from PIL import Image

import upreel
from tests.support.clips import QUICK, make_clip
from tests.support.fields import fields_clip, telecined
from tests.support.footage import filmed
from upreel.cli.main import run
from upreel.jobs.file import run_file
from upreel.jobs.preflight import plan_file
from upreel.settings import make_settings
from upreel.settings.table import OPTIONS

VALUES = {
    "denoise": "strong", "device": "cpu", "start": 0.04, "duration": 1, "title": 2, "stream": 0, "deinterlace": "off",
    "field_order": "bff", "ivtc": True, "crop": "auto", "aspect": "16:9", "frame_rate": 12, "rtsp_transport": "udp",
    "codec": "hevc", "crf": 20, "bitrate": "1M", "preset": "fast", "pix_fmt": "yuv444p", "audio": "aac",
    "audio_bitrate": "96k", "preview_host": "localhost", "preview_port": 0, "resume": False, "segment_seconds": 5,
    "sharpen": "light", "fps": 50,
}  # fmt: skip
# By need: the source and the other options of a job that lacks it, and of one that has it. Discs, cameras and models
# are met in their own tests.
LACKING = {
    "video": ("in.png", {}),
    "denoising": ("in.mkv", {"method": "lanczos"}),
    "sharpening": ("in.mkv", {"method": "neural"}),
    "deinterlacing": ("in.mkv", {"deinterlace": "off"}),
    "no-ivtc": ("telecined.mkv", {"ivtc": True}),
    **dict.fromkeys(("crf", "preset", "bitrate"), ("in.mkv", {"codec": "ffv1"})),
    **dict.fromkeys(("sequence", "disc", "rtsp", "pulldown", "lossy-audio", "model", "preview"), ("in.mkv", {})),
}
HAVING = {
    "sequence": ("%d.png", {}),
    "pulldown": ("telecined.mkv", {}),
    "lossy-audio": ("in.mkv", {"audio": "aac"}),
    "preview": ("in.mkv", {"preview": True}),
    **dict.fromkeys(
        ("video", "denoising", "sharpening", "deinterlacing", "no-ivtc", "crf", "preset", "bitrate"), ("in.mkv", {})
    ),
}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    make_clip(folder / "in.mkv", 4, audio=True)
    fields_clip(folder / "telecined.mkv", telecined(range(16)))
    for name in ("in", "1", "2"):
        Image.new("RGB", (32, 24), "teal").save(folder / f"{name}.png")
    return folder


@pytest.fixture
def said(sources, tmp_path):
    """The messages about ignored options. Live's own options are judged by the plan that it shares with files."""

    def plan(source, options):
        if any("upscale" not in OPTIONS[name].commands for name in options):
            outcome = plan_file(str(sources / source), "out.mkv", make_settings("live", options))
        else:
            target = tmp_path / ("out.png" if source == "in.png" else "out.mkv")
            outcome = run_file(sources / source, target, make_settings("upscale", options | {"dry_run": True}))
        return [message for message in (*outcome.notes, *outcome.warnings) if " is ignored: " in message]

    return plan


@pytest.mark.parametrize(("name", "need"), [(name, need) for name, row in OPTIONS.items() for need in row.needs])
def test_an_option_says_once_that_it_lacks_what_it_needs(said, name, need):
    source, others = LACKING[need]
    (message,) = said(source, others | {name: VALUES[name]})
    assert message.startswith(f"--{'no-' * (VALUES[name] is False)}{OPTIONS[name].spelling} is ignored: ")


@pytest.mark.parametrize("name", [name for name, row in OPTIONS.items() if row.needs and row.needs[-1] in HAVING])
def test_an_option_that_acts_says_nothing(said, name):
    source, others = HAVING[OPTIONS[name].needs[-1]]
    assert said(source, others | {name: VALUES[name]}) == []


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"denoise": "strong", "method": "neural", "scale": 1}, "--method neural-video works at any size"),
        ({"denoise": "strong", "method": "neural", "height": 24}, "--method neural-video works at any size"),
        ({"denoise": "strong", "method": "neural", "set": "weights=clean"}, "--set names them"),
        ({"ivtc": True, "deinterlace": "off"}, "--deinterlace off keeps its frames"),
    ],
)
def test_the_message_names_what_is_in_the_way(said, options, reason):
    (message,) = said("in.mkv", options)
    assert message.endswith(reason)


@pytest.mark.parametrize("denoise", ["off", "strong"])
def test_denoise_acts_on_a_video_that_shrinks(said, denoise):
    assert said("in.mkv", {"height": 24, "denoise": denoise}) == []


def test_a_batchs_defaults_warn_once(sources, tmp_path, capsys):
    jobs = [{"input": str(sources / "in.mkv"), "output": name} for name in ("a.mkv", "b.mkv")]
    batch = tmp_path / "batch.yaml"
    batch.write_text(yaml.safe_dump({"version": 1, "defaults": QUICK | {"frame-rate": 12, "workers": 1}, "jobs": jobs}))
    assert run(["batch", str(batch), "--json"]) == 0
    printed = capsys.readouterr()
    assert printed.err.count("--frame-rate is ignored") == len(json.loads(printed.out)["warnings"]) == 1


@pytest.mark.parametrize("source", ["in.png", "in.mkv"])
def test_a_method_that_cannot_sharpen_heeds_sharpen_off(said, source):
    assert said(source, {"method": "neural", "sharpen": "off"}) == []


def test_images_are_silent_about_options_that_a_batchs_videos_heed(sources, tmp_path, capsys):
    jobs = [{"input": str(sources / name), "output": name} for name in ("in.png", "in.mkv")]
    jobs[0]["audio"] = "aac"
    batch = tmp_path / "batch.yaml"
    batch.write_text(yaml.safe_dump({"defaults": QUICK | {"crf": 20, "workers": 1}, "jobs": jobs}))
    assert run(["batch", str(batch), "--json"]) == 0
    printed = capsys.readouterr()
    (warning,) = json.loads(printed.out)["warnings"]
    assert "--audio is ignored" in warning and printed.err.count("is ignored") == 1


def test_arrays_take_every_picture_option_and_warn_of_one_that_is_ignored():
    image = filmed(0, (48, 32), noise=6)[0]
    light, strong = (upreel.upscale_image(image, denoise=level) for level in ("light", "strong"))
    assert not np.array_equal(light, strong)
    with pytest.warns(UserWarning, match="--denoise is ignored"):
        upreel.upscale_image(image, method="bilinear", denoise="strong")
    with pytest.warns(UserWarning, match="--denoise is ignored"):
        list(upreel.upscale_frames([image], method="bilinear", denoise="strong"))
    with pytest.raises(upreel.SettingsError, match="'crf' is for files"):
        upreel.Upscaler(crf=20)
