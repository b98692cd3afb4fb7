"""Pictures and numbered sequences, in and out."""

import cv2
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageCms, ImageOps

from tests.support.clips import frame_times, make_clip, read_frames, rgb, scene
from upreel import InputError, OutputError, SettingsError

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
EXTENSIONS = ["png", "jpg", "tif", "webp", "bmp"]


def save(path, pixels=None, **keywords):
    Image.fromarray(scene(0) if pixels is None else pixels).save(path, **keywords)
    return path


def load(path):
    with Image.open(path) as image:
        return ImageOps.exif_transpose(image)


def differs_by(image, expected):
    return np.abs(np.asarray(image.convert("RGB")).astype(int)[::2, ::2] - expected).mean()


@pytest.mark.parametrize(("before", "after"), list(zip(EXTENSIONS, [*EXTENSIONS[1:], "png"], strict=True)))
def test_every_format_in_and_out(tmp_path, upscale, before, after):
    output, report = upscale(save(tmp_path / f"in.{before}"), f"out.{after}")
    assert differs_by(load(output), scene(0)) < 6
    assert (report.frames_out, report.width, report.height, report.warnings) == (1, 128, 96, [])


@pytest.mark.parametrize("extension", EXTENSIONS[:4])
@pytest.mark.parametrize("orientation", range(2, 9))
def test_orientation_profile_and_tags_survive(tmp_path, upscale, extension, orientation):
    exif = Image.Exif()
    exif.update({ExifTags.Base.Orientation: orientation, ExifTags.Base.Artist: "Someone"})
    source = save(tmp_path / f"in.{extension}", exif=exif, icc_profile=PROFILE)
    output, _ = upscale(source, f"out.{extension}")
    assert differs_by(load(output), np.asarray(load(source))) < 6
    with Image.open(output) as image:
        assert image.info["icc_profile"] == PROFILE and image.getexif()[ExifTags.Base.Artist] == "Someone"


@pytest.mark.parametrize("extension", ["png", "tif"])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_16_bits_and_alpha_survive(tmp_path, upscale, extension, channels):
    pixels = np.random.default_rng(0).integers(0, 65536, (12, 20, channels), np.uint16)
    cv2.imwrite(str(tmp_path / "in.png"), pixels)
    between, _ = upscale(tmp_path / "in.png", f"between.{extension}", method="nearest")
    output, _ = upscale(between, "out.png", scale=1)
    result = np.atleast_3d(cv2.imread(str(output), cv2.IMREAD_UNCHANGED))
    assert np.array_equal(result, pixels.repeat(2, 0).repeat(2, 1))


@pytest.mark.parametrize("extension", ["png", "tif"])
def test_a_deep_image_keeps_its_profile_and_turns_once(tmp_path, upscale, extension):
    from upreel.media.images.reading import Metadata
    from upreel.media.images.writing import STILL_FORMATS, encode_still

    metadata = Metadata(True, PROFILE)
    metadata.exif[ExifTags.Base.Orientation] = 6
    data = encode_still(scene(0).astype(np.uint16) * 257, metadata, STILL_FORMATS["png"], {}, "")
    (tmp_path / "in.png").write_bytes(data)
    output, _ = upscale(tmp_path / "in.png", f"out.{extension}")
    assert differs_by(load(output), np.rot90(scene(0), -1)) < 6
    assert load(output).info["icc_profile"] == PROFILE
    assert cv2.imread(str(output), cv2.IMREAD_UNCHANGED).dtype == np.uint16


@pytest.mark.parametrize(("mode", "becomes"), [("1", "L"), ("L", "L"), ("LA", "LA"), ("P", "RGB"), ("CMYK", "RGB")])
def test_other_modes(tmp_path, upscale, mode, becomes):
    image = Image.fromarray(scene(0)).convert(mode, dither=Image.Dither.NONE)
    image.save(tmp_path / "in.tif")
    result = load(upscale(tmp_path / "in.tif", "out.png")[0])
    assert result.mode == becomes and differs_by(result, np.asarray(image.convert("RGB"))) < 6


def test_what_jpeg_cannot_hold_is_named(tmp_path, upscale):
    cv2.imwrite(str(tmp_path / "in.png"), np.zeros((8, 8, 4), np.uint16))
    output, report = upscale(tmp_path / "in.png", "out.jpg")
    assert "16 to 8 bits" in report.warnings[0] and "alpha" in report.warnings[1]
    assert np.asarray(load(output)).min() == 255


def test_a_cut_image_gives_what_decodes(tmp_path, upscale):
    source = save(tmp_path / "in.jpg", scene(0, (256, 256)))
    source.write_bytes(source.read_bytes()[:-900])
    output, report = upscale(source, "out.png")
    assert report.damaged and np.abs(np.asarray(load(output))[8, 8] - np.array((200, 40, 40))).max() < 6


def test_bad_images_and_options(tmp_path, upscale):
    (tmp_path / "words.png").write_text("no picture")
    with pytest.raises(InputError, match="not a PNG, JPEG"):
        upscale(tmp_path / "words.png", "out.png")
    with pytest.raises(SettingsError, match="no option 'qualty'"):
        upscale(save(tmp_path / "in.png"), "out.jpg", encoder_option={"qualty": "50"})
    with pytest.raises(SettingsError, match="16383"):
        upscale(save(tmp_path / "wide.png", scene(0, (9000, 4))), "out.webp")
    assert not list(tmp_path.glob("*out*"))


@pytest.fixture
def sequence(tmp_path):
    folder = tmp_path / "50%d [x]"
    folder.mkdir()
    for number in range(7, 11):
        save(folder / f"f{number:03}.png", scene(number), icc_profile=PROFILE)
    return folder / "f%03d.png"


def test_a_sequence_keeps_its_numbers(sequence, upscale, tmp_path):
    upscale(sequence, "big%d.webp")
    for number in range(7, 11):
        assert differs_by(load(tmp_path / f"big{number}.webp"), scene(number)) < 5
    with pytest.raises(OutputError, match=r"big7\.webp: exists"):
        upscale(sequence, "big%d.webp")
    with pytest.raises(SettingsError, match="is the input"):
        upscale(sequence, sequence, overwrite=True)


def test_a_sequence_becomes_a_video(sequence, upscale):
    output, _ = upscale(sequence, "out.mp4", frame_rate=10)
    assert frame_times(output) == pytest.approx([0, 0.1, 0.2, 0.3])
    assert np.abs(rgb(read_frames(output)[3])[::2, ::2] - scene(10)).mean() < 6
    sequence.with_name("f009.png").unlink()
    with pytest.raises(InputError, match=r"f009\.png is missing"):
        upscale(sequence, "gap.mp4")


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_video_becomes_a_sequence(tmp_path, upscale, extension):
    source = make_clip(tmp_path / "in.mp4", times=[0, 40, 500], colorspace=1)
    upscale(source, f"f%02d.{extension}")
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["f01", "f02", "f03", "in"]
    assert differs_by(load(tmp_path / f"f03.{extension}"), scene(2)) < 6


@pytest.mark.parametrize("extension", EXTENSIONS[:4])
def test_xmp_survives_and_does_not_turn_the_image_again(tmp_path, upscale, extension):
    xmp = '<x:xmpmeta><rdf:Description tiff:Orientation="6" dc:title="Été"/></x:xmpmeta>'.encode()
    source = save(tmp_path / "in.jpg", xmp=xmp)
    between, _ = upscale(source, f"between.{extension}")
    output, report = upscale(between, "out.webp", scale=1)
    with Image.open(output) as image:
        assert image.info["xmp"] == xmp.replace(b'"6"', b'"1"') and not report.warnings
    assert load(output).size == (96, 128)


@pytest.mark.parametrize(
    ("xmp", "extension", "words"),
    [(b'<a hdrgm:Version="1.0"/>', "jpg", "gain map"), (b"<a/>" * 20_000, "jpg", "too long"), (b"<a/>", "bmp", "XMP")],
    ids=["gain map", "long", "bmp"],
)
def test_xmp_that_is_lost_is_warned_about(tmp_path, upscale, xmp, extension, words):
    output, report = upscale(save(tmp_path / "in.webp", xmp=xmp), f"out.{extension}")
    assert "xmp" not in load(output).info and words in report.warnings[0]


def test_an_image_of_another_format_is_not_called_a_video(tmp_path, upscale):
    with pytest.raises(InputError, match="not a PNG, JPEG"):
        upscale(save(tmp_path / "in.tga"), "out.png")


def test_a_deep_ppm_keeps_its_depth(tmp_path, upscale):
    pixels = np.random.default_rng(0).integers(0, 65536, (12, 20, 3), np.uint16)
    cv2.imwrite(str(tmp_path / "in.ppm"), pixels)
    output, _ = upscale(tmp_path / "in.ppm", "out.png", scale=1)
    assert np.array_equal(cv2.imread(str(output), cv2.IMREAD_UNCHANGED), pixels)
