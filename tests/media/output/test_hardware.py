"""The hardware encoders' table, against this system's FFmpeg. Where packets are needed, x264 and x265 stand in."""

import dataclasses
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.support.clips import make_clip
from upreel import OutputError, SettingsError
from upreel.jobs.fingerprint import SettingsMark
from upreel.jobs.preflight import check_target, plan_file
from upreel.jobs.resume.version_1 import decisions_of_version_1
from upreel.media.containers import CONTAINERS
from upreel.media.failures import listening
from upreel.media.live.sinks import parse_sink
from upreel.media.output import codecs, hardware
from upreel.media.output.encoder import Coded, VideoEncoder
from upreel.media.output.headers import begins_with_parameter_set, parameter_sets
from upreel.media.pixels import layout_of, planes_of
from upreel.planning.live import plan_stream
from upreel.settings import make_settings

BUILT_IN = [name for name in hardware.TABLE if hardware._is_built_in(name)]
WITH_SPEEDS = [name for name in BUILT_IN if hardware.TABLE[name].speed]
FULL_HD = 1920 * 1080 * 30


def options_of(encoder, pixel_format="", **given):
    return codecs.encoder_options(make_settings("upscale", given), encoder, None, pixel_format, FULL_HD)


def context_of(encoder, pixel_format, options):
    context = av.CodecContext.create(encoder, "w")
    context.width, context.height, context.pix_fmt, context.time_base = 640, 480, pixel_format, Fraction(1, 25)
    context.options = dict(options)
    return context


def refusals(encoder, pixel_format, options):
    """What FFmpeg says of the options, which it reads before it looks for the hardware."""
    with listening(av.logging.ERROR) as log:
        try:
            context_of(encoder, pixel_format, options).open()
        except av.FFmpegError:
            said = [text for _, _, text in log]
        else:
            said = []
    unknown = options.keys() - codecs._options(encoder).keys()
    return [*unknown, *(text for text in said if "Error setting option" in text or "not supported by the" in text)]


def need(encoder):
    if encoder not in BUILT_IN:
        pytest.skip(f"this system's PyAV has no {encoder}")


@pytest.fixture
def with_hardware(monkeypatch):
    monkeypatch.setattr(hardware, "require_hardware", lambda *_: None)


@pytest.mark.parametrize("encoder", BUILT_IN)
def test_ffmpeg_takes_all_that_the_table_gives(encoder):
    row = hardware.TABLE[encoder]
    assert codecs.codec_of(encoder) == row.codec
    for pixel_format in row.pixel_formats:
        options = {"crf": 0}, {"crf": 63 if row.codec == "av1" else 51}, {"bitrate": "8M"}
        for given in (*options, {"encoder_option": codecs.hardware_low_delay(encoder)}):
            assert not refusals(encoder, pixel_format, options_of(encoder, pixel_format, **given))
    for preset in dict(zip(row.speeds, codecs.PRESETS, strict=False)).values():
        assert not refusals(encoder, row.pixel_formats[0], options_of(encoder, preset=preset))


def test_that_check_notices_a_wrong_name_value_or_format():
    need("h264_nvenc")
    assert refusals("h264_nvenc", "nv12", {"crf": "18"}) and refusals("h264_nvenc", "nv12", {"preset": "veryfast"})
    assert refusals("h264_nvenc", "nv12", {"cq": "52"}) and refusals("h264_nvenc", "yuv420p10le", {})


def test_the_table_lacks_none_that_this_system_has():
    names = {f"{codec}_{family}" for codec in ("h264", "hevc", "av1", "prores") for family in hardware._NEEDS}
    assert {name for name in names if hardware._is_built_in(name)} == set(BUILT_IN)
    assert all(len(row.speeds) == len(codecs.PRESETS) * bool(row.speed) for row in hardware.TABLE.values())


@pytest.mark.parametrize(
    ("encoder", "given", "expected"),
    [
        ("h264_nvenc", {}, {"rc": "vbr", "cq": "18", "b": "0", "preset": "p4", "forced-idr": "1"}),
        ("hevc_nvenc", {"crf": 0, "preset": "veryslow"}, {"cq": "1", "preset": "p7"}),
        ("av1_nvenc", {"crf": 60, "preset": "p6"}, {"cq": "60", "preset": "p6"}),
        ("h264_nvenc", {"bitrate": "8M"}, {"rc": "vbr", "b": "8000000", "cq": None}),
        ("h264_nvenc", {"encoder_option": {"rc": "constqp", "qp": "20"}}, {"rc": "constqp", "cq": None, "b": None}),
        ("h264_nvenc", {"encoder_option": {"cq": "30"}}, {"rc": "vbr", "cq": "30"}),
        ("hevc_qsv", {"crf": 23, "preset": "ultrafast"}, {"global_quality": "23", "preset": "veryfast", "flags": None}),
        ("h264_qsv", {"bitrate": "2M", "preset": "7"}, {"b": "2000000", "global_quality": None, "preset": "7"}),
        ("h264_amf", {"preset": "veryfast"}, {"rc": "cqp", "qp_i": "18", "qp_b": "18", "quality": "speed"}),
        ("av1_amf", {"crf": 63, "preset": "high_quality"}, {"qp_p": "255", "quality": "high_quality"}),
        ("hevc_amf", {"bitrate": "40M"}, {"rc": "vbr_peak", "maxrate": "80000000", "qp_i": None, "forced_idr": "1"}),
        ("h264_mf", {}, {"rate_control": "quality", "quality": "65", "hw_encoding": "1"}),
        ("h264_v4l2m2m", {"crf": 24}, {"b": str(FULL_HD // 10)}),
    ],
)
def test_settings_become_the_encoders_own_options(encoder, given, expected):
    need(encoder)
    options = options_of(encoder, **given)
    assert {name: options.get(name) for name in expected} == expected


@pytest.mark.parametrize("encoder", WITH_SPEEDS)
def test_a_preset_or_crf_that_it_lacks_is_named(encoder):
    with pytest.raises(SettingsError, match="has no preset 'quick'; choose from ultrafast"):
        options_of(encoder, preset="quick")
    if hardware.TABLE[encoder].codec in ("h264", "hevc"):
        with pytest.raises(SettingsError, match="0 to 51"):
            options_of(encoder, crf=52)


def test_videotoolbox_on_apple_silicon_and_on_intel(monkeypatch):
    def rate(quality, crf):
        row = dataclasses.replace(hardware.TABLE["hevc_videotoolbox"], quality=quality)
        monkeypatch.setitem(hardware.TABLE, "hevc_videotoolbox", row)
        return hardware.rate_options("hevc_videotoolbox", crf, None, {}, FULL_HD)

    assert rate(hardware._APPLE_QUALITY, None) == {"flags": "+qscale", "global_quality": str(65 * 118)}
    assert int(rate(hardware._APPLE_QUALITY, 30)["global_quality"]) < 65 * 118
    assert rate(None, None) == {"b": str(FULL_HD // 5)}


@pytest.mark.parametrize(
    ("encoder", "source", "stored"),
    [
        ("h264_nvenc", "yuv444p10le", "yuv420p"), ("hevc_nvenc", "yuv422p", "yuv420p"),
        ("av1_nvenc", "rgb24", "yuv420p"), ("h264_v4l2m2m", "yuv422p10le", "yuv420p"),
        ("hevc_nvenc", "yuv420p10le", "p010le"), ("hevc_qsv", "yuv422p12le", "p010le"), ("h264_qsv", "gray", "nv12"),
        ("av1_amf", "rgba", "nv12"), ("hevc_mf", "yuv420p10le", "nv12"), ("hevc_videotoolbox", "rgb48le", "p010le"),
        ("prores_videotoolbox", "yuv420p", "p210le"), ("prores_videotoolbox", "rgb24", "p410le"),
        ("prores_videotoolbox", "yuva420p", "ayuv64le"),
    ],
)  # fmt: skip
def test_the_pixel_format_is_one_that_hardware_takes_and_decodes(encoder, source, stored):
    settings = make_settings("upscale", {})
    assert codecs.choose_pixel_format(settings, CONTAINERS["mov"], encoder, layout_of(source)) == stored


def test_a_plan_has_the_depth_profile_and_captions(tmp_path, with_hardware):
    need("hevc_qsv")
    source = make_clip(tmp_path / "in.mkv", 2, codec="ffv1", pix_fmt="yuv422p10le")
    for given in ({}, {"pix_fmt": "yuv420p10le"}):
        settings = make_settings("upscale", {"codec": "hevc_qsv", "crf": 20, "method": "bilinear", **given})
        plan = plan_file(str(source), "out.mp4", settings)
        assert (plan.encoding.pixel_format, plan.encoding.options["profile"]) == ("p010le", "main10")
        assert plan.decisions.captions and not any("ignored" in note for note in plan.notes)


@pytest.mark.parametrize("encoder", BUILT_IN)
def test_live_holds_no_frame_back(tmp_path, with_hardware, encoder):
    row, source = hardware.TABLE[encoder], make_clip(tmp_path / "in.mkv", 2)
    info = plan_file(str(source), "out.mkv", make_settings("upscale", {"method": "bilinear"})).source
    settings = make_settings("live", {"codec": encoder, "method": "bilinear", "bitrate": "2M"})
    encoding = plan_stream(info, settings, parse_sink(str(tmp_path / "out.mkv"), settings)).encoding
    assert row.low_delay.items() <= encoding.options.items() and "g" not in encoding.options
    assert not row.speed or encoding.options[row.speed] == row.speeds[codecs.PRESETS.index("veryfast")]
    assert not refusals(encoder, encoding.pixel_format, encoding.options)


def test_a_checkpoint_of_the_first_release_ends_as_it_began(tmp_path, with_hardware):
    need("hevc_nvenc")
    source = make_clip(tmp_path / "in.mkv", 2, codec="ffv1", pix_fmt="yuv444p")
    settings = make_settings("upscale", {"codec": "hevc_nvenc", "preset": "slow", "method": "bilinear"})
    values = {"method": "bilinear", "chroma": "plain", "ivtc": "False", "deinterlace": "auto", "scale": "2"}
    info, mark = plan_file(str(source), "out.mkv", settings).source, SettingsMark.of_version_1(values)
    encoding = decisions_of_version_1(info, settings, CONTAINERS["matroska"], mark).encoding
    assert (encoding.pixel_format, encoding.options) == ("yuv444p", {"g": "-1", "preset": "slow"})


@pytest.mark.parametrize("encoder", [*hardware.TABLE, "av1_videotoolbox", "h264_vaapi", "hevc_d3d12va"])
def test_without_the_hardware_one_line_names_the_software_encoder(encoder, capfd):
    codec = encoder.partition("_")[0]
    try:
        check_target("out.mkv", make_settings("upscale", {"codec": encoder}))
    except SettingsError as error:
        message = str(error)
    else:
        pytest.skip("this machine has the hardware")
    assert ("found no hardware" if encoder in BUILT_IN else "PyAV does not offer on this system") in message
    assert f"--codec {codec} encodes in software ({codecs._ALIASES[codec]})" in message
    assert "\n" not in message and not capfd.readouterr().err


@pytest.fixture
def encoding(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 2, codec="ffv1")
    return plan_file(str(source), "out.mkv", make_settings("upscale", {"method": "bilinear"})).encoding


def test_a_job_that_was_planned_elsewhere_blames_the_hardware_too(encoding):
    need("h264_nvenc")
    if not hardware._why_it_fails("h264_nvenc", "nv12", {}):
        pytest.skip("this machine has the hardware")
    with pytest.raises(SettingsError, match="found no hardware"):
        VideoEncoder.alone(dataclasses.replace(encoding, encoder="h264_nvenc", options={}), CONTAINERS["mp4"])


@pytest.mark.parametrize("full_range", [False, True])
@pytest.mark.parametrize("pixel_format", ["nv12", "p010le", "p210le", "p410le", "ayuv64le"])
def test_packing_the_planes_changes_no_sample(encoding, pixel_format, full_range):
    layout = layout_of(pixel_format)
    frame = dataclasses.replace(encoding.frame, full_range=full_range, **dataclasses.asdict(layout))
    colour = dataclasses.replace(encoding.colour, full_range=full_range)
    raw = dataclasses.replace(encoding, encoder="rawvideo", options={}, pixel_format=pixel_format)
    encoder = VideoEncoder.alone(dataclasses.replace(raw, frame=frame, colour=colour), CONTAINERS["nut"], threads=1)
    random, dtype = np.random.default_rng(0), np.uint8 if layout.depth == 8 else np.uint16
    planes = [random.integers(0, 2**layout.depth, shape, dtype) for shape in frame.plane_shapes]
    stored = np.frombuffer(bytes(encoder.encode(planes, 0, 1)[0]), dtype) >> (-layout.depth % 8)
    if layout.alpha:
        packed = np.dstack([planes[3], *planes[:3]]).ravel()
    else:
        packed = np.concatenate([planes[0].ravel(), np.dstack(planes[1:]).ravel()])
    assert np.array_equal(stored, packed)


def test_only_the_parameter_sets_of_a_header_count():
    sps, pps, start = b"\x67\x64\x80", b"\x68\xee", b"\0\0\0\1"
    padded = start + sps + b"\0\0\1" + pps + start + b"\x06version" + bytes(5)
    assert parameter_sets(padded, "h264") == start + sps + start + pps
    assert parameter_sets(b"\1" + padded, "h264") == parameter_sets(padded, "av1") == b""
    random = np.random.default_rng(0)
    for codec in ("h264", "hevc") * 200:
        mutated = np.frombuffer(padded, np.uint8).copy()
        mutated[random.integers(len(padded), size=3)] = random.choice([0, 1, 0x40, 0x67], 3)
        found = parameter_sets(mutated.tobytes()[: random.integers(len(padded) + 1)], codec)
        assert parameter_sets(found, codec) == found and begins_with_parameter_set(found, codec) == bool(found)


def joined(path, encoding, monkeypatch, second_driver):
    """Three segments, of which the second has other headers if `second_driver` has options. Returns the flag."""
    monkeypatch.setattr(hardware, "is_hardware", lambda _: True)
    container = CONTAINERS["mp4" if path.suffix == ".mp4" else "matroska"]
    step, packets = round(1 / (encoding.rate * encoding.time_base)), []
    for part, options in enumerate(({}, second_driver, {})):
        encoder = VideoEncoder.alone(dataclasses.replace(encoding, options={**encoding.options, **options}), container)
        for number in range(3 * part, 3 * part + 3):
            planes = [np.full(shape, 20 * number + 30, np.uint8) for shape in encoding.frame.plane_shapes]
            packets += encoder.encode(planes, number * step, step)
        packets += encoder.flush()
    with av.open(path, "w") as output:
        encoder = VideoEncoder(output, encoding)
        output.mux([encoder.restore(Coded.of(packet)) for packet in packets])
    with av.open(path) as result:
        levels = [planes_of(frame)[0].mean() for frame in result.decode(video=0)]
    assert levels == pytest.approx([20 * number + 30 for number in range(9)], abs=2)
    return encoder.has_foreign_headers


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
@pytest.mark.parametrize("second_driver", [{}, {"coder": "cavlc"}])
def test_segments_join_though_the_driver_has_changed(tmp_path, encoding, monkeypatch, name, second_driver):
    encoding = dataclasses.replace(encoding, options={"bf": "0"}, pixel_format="nv12")
    assert joined(tmp_path / name, encoding, monkeypatch, second_driver) == bool(second_driver)


def test_hevc_in_mp4_has_one_header_and_refuses_a_second(tmp_path, encoding, monkeypatch):
    quiet, other = "log-level=none:bframes=0", {"x265-params": "log-level=none:bframes=0:ctu=16"}
    encoding = dataclasses.replace(encoding, encoder="libx265", options={"x265-params": quiet})
    assert not joined(tmp_path / "same.mp4", encoding, monkeypatch, {})
    assert b"hvc1" in (tmp_path / "same.mp4").read_bytes()
    assert joined(tmp_path / "mixed.mkv", encoding, monkeypatch, other)
    with pytest.raises(OutputError, match="another GPU or driver"):
        joined(tmp_path / "mixed.mp4", encoding, monkeypatch, other)
