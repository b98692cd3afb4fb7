"""Where hardware encoders differ from software ones, which stand in for them here."""

import dataclasses
from fractions import Fraction

import av
import numpy as np
import pytest
from av.codec.context import Flags

from tests.support.clips import QUICK, make_clip, read_frames
from upreel import SettingsError, upscale_file
from upreel.jobs.preflight import plan_file
from upreel.media.containers import CONTAINERS
from upreel.media.output import codecs, hardware
from upreel.media.output.encoder import VideoEncoder
from upreel.media.pixels import planes_of
from upreel.settings import make_settings


@pytest.mark.parametrize(
    ("codec", "name", "segment_seconds"), [("av1", "a.mkv", 1), ("av1", "a.mp4", 1), ("h264", "a.mkv", 60)]
)
def test_a_header_that_comes_only_with_a_packet_reaches_the_file(tmp_path, monkeypatch, codec, name, segment_seconds):
    real_open = VideoEncoder._open

    def open_without_header(self, context):
        context.flags &= ~Flags.global_header
        real_open(self, context)
        assert not context.extradata

    monkeypatch.setattr(VideoEncoder, "_open", open_without_header)
    source = make_clip(tmp_path / "in.mkv", 6, rate=4)
    upscale_file(source, tmp_path / name, codec=codec, segment_seconds=segment_seconds, workers=1, **QUICK)
    with av.open(tmp_path / name) as output:
        assert len(output.streams.video[0].codec_context.extradata) > 4
    assert len(read_frames(tmp_path / name)) == 6


@pytest.fixture
def encoding(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 2, (40, 20), codec="ffv1")
    return plan_file(str(source), "out.mkv", make_settings("upscale", QUICK)).encoding


def test_times_that_come_back_rounded_to_90_khz_keep_their_durations(encoding, monkeypatch):
    monkeypatch.setattr(hardware, "is_hardware", lambda _: True)
    real_finish = VideoEncoder._finish

    def finish_rounded(self, packet):
        packet.pts = packet.dts = round(round(packet.pts * Fraction(3, 4)) * Fraction(4, 3))
        return real_finish(self, packet)

    monkeypatch.setattr(VideoEncoder, "_finish", finish_rounded)
    encoder = VideoEncoder.alone(dataclasses.replace(encoding, time_base=Fraction(1, 120_000)), CONTAINERS["mp4"])
    planes = [np.zeros(shape, np.uint8) for shape in encoding.frame.plane_shapes]
    packets = [each for number in range(4) for each in encoder.encode(planes, 5005 * number, 5005)]
    assert [(each.pts, each.duration) for each in (*packets, *encoder.flush())] == [(5005 * n, 5005) for n in range(4)]


def test_v4l2_gets_rows_as_its_driver_lays_them_out(encoding, monkeypatch):
    monkeypatch.setitem(hardware.TABLE, "libx264", hardware.TABLE["h264_v4l2m2m"])
    planes = [np.random.default_rng(0).integers(0, 256, shape, np.uint8) for shape in encoding.frame.plane_shapes]
    frame = VideoEncoder.alone(encoding, CONTAINERS["mp4"])._frame_of(planes)
    assert frame.width == 80 and [plane.line_size for plane in frame.planes] == [96, 48, 48]
    assert all(map(np.array_equal, planes_of(frame), planes))


def test_a_raspberry_pi_is_given_no_more_than_it_encodes(tmp_path, monkeypatch):
    monkeypatch.setattr(hardware, "_VIDEO_DEVICES", tmp_path)
    hardware.require_size("h264_v4l2m2m", 3840, 2160)
    (tmp_path / "video11").mkdir()
    (tmp_path / "video11/name").write_text("bcm2835-codec-encode\n")
    hardware.require_size("h264_v4l2m2m", 1920, 1080)
    with pytest.raises(SettingsError, match="up to 1920x1088, not 2560x1440"):
        hardware.require_size("h264_v4l2m2m", 2560, 1440)


@pytest.mark.parametrize("has_gpu", [True, False])
def test_media_foundation_falls_back_on_its_software_encoder(monkeypatch, has_gpu):
    def why_it_fails(encoder, pixel_format, device):
        return "" if has_gpu or device.get("hw_encoding") == "0" else "could not find any MFT"

    monkeypatch.setattr(hardware, "_is_built_in", lambda _: True)
    monkeypatch.setattr(hardware, "_why_it_fails", why_it_fails)
    monkeypatch.setattr(hardware, "_started", {})
    hardware.require_hardware("h264_mf", {})
    options = codecs._hardware_options(make_settings("upscale", {}), "h264_mf", "nv12", 1e6)
    assert options["hw_encoding"] == str(int(has_gpu))
    if not has_gpu:
        with pytest.raises(SettingsError, match="found no hardware"):
            hardware.require_hardware("h264_mf", {"hw_encoding": "1"})
