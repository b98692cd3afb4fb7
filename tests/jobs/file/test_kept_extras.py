"""Stereo 3D, loop counts, ambient light, film scans and subtitle files."""

import random
import re
from fractions import Fraction

import av
import pytest
from PIL import Image

from tests.support.clips import frame_times, make_clip, scene, shape_of
from upreel.media.input.animations import plays_of


def stereo_clip(path, mode, display):
    """Of 96x64, with a display size as mkvmerge would state it."""

    def flag(container, video):
        video.metadata["stereo_mode"] = mode

    data = make_clip(path, 2, (96, 64), prepare=flag).read_bytes()
    path.write_bytes(re.sub(b"\x54\xb0\x81.\x54\xba\x81.", b"\x54\xb0\x81%c\x54\xba\x81%c" % display, data))
    return path


@pytest.mark.parametrize(
    ("mode", "display"), [("left_right", (96, 64)), ("left_right", (48, 64)), ("top_bottom", (96, 64))]
)
@pytest.mark.parametrize("height", [128, 256])
def test_stereo_3d_keeps_its_shape_and_its_flag(tmp_path, upscale, mode, display, height):
    source = stereo_clip(tmp_path / "in.mkv", mode, display)
    output, report = upscale(source, height=height)
    assert shape_of(output) == (height * 3 // 2, height, shape_of(source)[2]) and not report.warnings
    with av.open(output) as container:
        assert container.streams.video[0].metadata["stereo_mode"] == mode


def test_stereo_3d_in_mp4_keeps_its_shape_and_is_said_to_lose_its_flag(tmp_path, upscale):
    output, report = upscale(stereo_clip(tmp_path / "in.mkv", "left_right", (96, 64)), "out.mp4")
    assert shape_of(output) == (192, 128, 1) and "stereo 3D flag is lost" in report.warnings[0]


def animation(path, **loop):
    first, second = (Image.fromarray(scene(number)) for number in (0, 5))
    first.save(path, save_all=True, append_images=[second], duration=100, **loop)
    return path


@pytest.mark.parametrize(
    ("source", "loop", "name", "expected"),
    [("a.gif", {}, "b.gif", None), ("a.gif", {"loop": 2}, "b.gif", 2), ("a.gif", {"loop": 0}, "b.gif", 0),
     ("a.gif", {"loop": 2}, "b.apng", 3), ("a.apng", {"loop": 4}, "b.gif", 3)],
)  # fmt: skip
def test_an_animation_plays_as_often_as_before(tmp_path, upscale, source, loop, name, expected):
    with Image.open(upscale(animation(tmp_path / source, **loop), name, preset=None)[0]) as result:
        assert result.info.get("loop") == expected


def test_a_cut_animation_has_some_count(tmp_path):
    path, chance = animation(tmp_path / "a.gif", loop=300), random.Random(1)
    whole = path.read_bytes()
    for _ in range(30):
        path.write_bytes(whole[: whole.index(b"NETSCAPE") + chance.randrange(20)])
        with path.open("rb", buffering=0) as file:
            assert plays_of(file, "gif") in (1, 45, 301) and file.tell() == 0


def test_ambient_light_is_named_as_lost(tmp_path, upscale):
    source, sei = make_clip(tmp_path / "in.hevc", 2, codec="libx265"), bytes.fromhex("0000014e019408002fe9a03d13404280")
    source.write_bytes(re.sub(b"\0\0\1[\x26\x28]\1", lambda found: sei + found[0], source.read_bytes()))
    assert any("ambient light data is lost" in each for each in upscale(source)[1].warnings)


def test_dpx_scans_become_a_video(tmp_path, upscale):
    make_clip(tmp_path / "scan_%07d.dpx", 3, codec="dpx", pix_fmt="gbrp10le", muxer_options={"start_number": "86400"})
    output, _ = upscale(tmp_path / "scan_%07d.dpx", "out.mov", frame_rate=24, codec="prores", preset=None)
    assert frame_times(output) == pytest.approx([0, 1 / 24, 2 / 24], abs=0.001) and shape_of(output)[2] == Fraction(1)


def test_subtitle_files_go_with_their_film(tmp_path, upscale):
    (films := tmp_path / "films").mkdir()
    source = make_clip(films / "Film.mp4", 4)
    for name in ("Film.srt", "Film.en.forced.ASS", "Film.fr.srt", "Film.Extras.mp4", "Film.Extras.srt", "Film 2.srt"):
        (films / name).write_text(name)
    (tmp_path / "New.fr.srt").write_text("edited")
    _, report = upscale(source, "New.mkv", overwrite=True)
    copies = {each.name: each.read_text() for each in tmp_path.glob("New.*") if each.suffix != ".mkv"}
    assert copies == {"New.srt": "Film.srt", "New.en.forced.ASS": "Film.en.forced.ASS", "New.fr.srt": "edited"}
    assert len(report.warnings) == 1 and "Film.fr.srt is not copied" in report.warnings[0]
    assert "would not suit --start" in upscale(source, "Cut.mkv", start=0.04)[1].warnings[0]
    assert not (tmp_path / "Cut.srt").exists()
