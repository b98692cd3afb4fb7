from urllib.parse import unquote, urlsplit

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from upreel import filesystem
from upreel.errors import OutputError, UpreelError
from upreel.media.live.passwords import escape_password, hide_passwords, is_ambiguous
from upreel.media.live.sinks import parse_sink
from upreel.media.live.sources import SourceKind, parse_source
from upreel.settings import Settings


@pytest.mark.parametrize(
    ("address", "shown"),
    [
        ("rtsp://admin:p@ss/w#rd@camera:554/main", "rtsp://admin:***@camera:554/main"),
        ("http://camera/video.cgi?user=admin&pwd=hunter2&size=2", "http://camera/video.cgi?user=admin&pwd=***&size=2"),
        ("rtsp://camera/user=admin_password=hunter2_channel=1", "rtsp://camera/user=admin_password=***"),
        ("rtmp://server/live/abcd-efgh-ijkl-mnop", "rtmp://server/live/***"),
        ("rtmp://server:1935/live/door", "rtmp://server:1935/live/door"),
        ("udp://@239.0.0.1:5000", "udp://@239.0.0.1:5000"),
        ("admin:hunter2@camera/main", "admin:***@camera/main"),
        ("rtsp:/admin:hunter2@camera/main", "rtsp:/admin:***@camera/main"),
        (r"C:\clips\me@home.mkv", r"C:\clips\me@home.mkv"),
        ("my key=value.mkv", "my key=value.mkv"),
    ],
)
def test_secrets_are_hidden_and_the_rest_is_not(address, shown):
    assert hide_passwords(address) == shown


@settings(derandomize=True)
@given(st.text())
def test_any_password_is_hidden(password):
    source = parse_source(f"rtsp://admin:{password}@camera/main", Settings())
    assert source.name == "rtsp://admin:***@camera/main"
    assert repr(source) == "LiveSource('rtsp://admin:***@camera/main')"


@pytest.mark.parametrize(
    ("address", "platform", "driver", "format_option"),
    [
        ("/dev/video0", "linux", "v4l2", "input_format"),
        ("0:none", "darwin", "avfoundation", "pixel_format"),
        ("video=USB Camera", "win32", "dshow", "pixel_format"),
    ],
)
def test_devices_get_their_drivers_option_names(address, platform, driver, format_option):
    source = parse_source(address, Settings(input_size=(640, 360), input_rate=15, input_pixel_format="nv12"), platform)
    assert (source.kind, source.format) == (SourceKind.DEVICE, driver)
    assert source.options.items() >= {"video_size": "640x360", "framerate": "15", format_option: "nv12"}.items()


@settings(derandomize=True)
@given(st.text("a1#?/@:[] +&é"))
def test_any_password_reaches_the_server_whole_unless_it_reads_as_a_path(password):
    address = f"rtsp://admin:{password}@camera:554/main"
    if not is_ambiguous(address):
        parts = urlsplit(escape_password(address))
        assert (unquote(parts.password), parts.hostname, parts.path) == (password, "camera", "/main")
    assert "/" in password or not is_ambiguous(address)


@pytest.mark.parametrize(
    "address",
    ["rtsp://camera:554/door@2", "rtsp://me:p%23ss@camera/door@2", "udp://@239.0.0.1:5000", "http://[::1]:80/a@b"],
)
def test_an_address_that_is_right_as_it_stands_is_left_alone(address):
    assert escape_password(address) == address


def test_dshow_is_not_given_a_codec_as_a_pixel_format():
    source = parse_source("video=USB Camera", Settings(input_pixel_format="mjpeg"), "win32")
    assert ("pixel_format" in source.options, source.wanted_codec) == (False, "mjpeg")


def test_a_mac_camera_has_the_rate_that_was_asked_of_it():
    assert parse_source("0", Settings(), "darwin").rate == 30


def test_input_options_are_checked_and_a_decoder_gets_its_own():
    known = {"user_agent": "me", "rtsp_flags": "prefer_tcp", "probesize": "32", "skip_frame": "nokey"}
    assert parse_source("rtsp://camera/main", Settings(input_option=known)).decoder_options == {"skip_frame": "nokey"}
    with pytest.raises(UpreelError, match="did you mean 'user_agent'"):
        parse_source("rtsp://camera/main", Settings(input_option={"usr_agent": "me"}))


def test_an_hls_path_that_ffmpeg_would_take_for_a_pattern_is_refused():
    with pytest.raises(UpreelError, match="pattern"):
        parse_sink("take%03d/", Settings())


def test_only_a_local_playlist_may_lead_to_local_files(tmp_path):
    (tmp_path / "list.m3u8").touch()
    assert "file" in parse_source(str(tmp_path / "list.m3u8"), Settings()).options["protocol_whitelist"]
    assert "file" not in parse_source("http://server/list.m3u8", Settings()).options["protocol_whitelist"]


@pytest.mark.parametrize("parse", [parse_source, parse_sink])
@pytest.mark.parametrize(("address", "cause"), [("srt://server?passphrase=hunter2", "srt"), ("no/such.mkv", "such")])
def test_an_address_that_cannot_work_is_refused(parse, address, cause):
    with pytest.raises(UpreelError, match=cause) as refusal:
        parse(address, Settings())
    assert "hunter2" not in str(refusal.value)


def test_on_windows_a_named_pipe_is_not_looked_at_and_a_reserved_name_is_refused(monkeypatch):
    monkeypatch.setattr(filesystem, "WINDOWS", True)
    pipe = r"\\.\pipe\camera"
    assert parse_source(pipe, Settings()).kind is SourceKind.PIPE
    sink = parse_sink(pipe, Settings())
    assert (sink.path, sink.container.muxer) == (None, "mpegts")
    with pytest.raises(OutputError, match="keeps the name CON"):
        parse_sink("con.mkv", Settings())
