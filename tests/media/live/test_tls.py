"""Certificates are checked on every way in and out."""

import contextlib
import shutil
import sys

import pytest

from tests.support.clips import ffmpeg, needs_ffmpeg
from tests.support.connections import connect, count_frames
from tests.support.peers import H264, TEST_CARD, Peers, decoded, free_port, wait_until_listening
from tests.support.quirky_camera import QuirkyCamera
from tests.support.web import make_certificate, serving, tls_front
from upreel.errors import SettingsError, UpreelError
from upreel.media.live.connection import Received

pytestmark = [
    needs_ffmpeg,
    pytest.mark.skipif(not shutil.which("openssl"), reason="needs the openssl command"),
    pytest.mark.skipif(sys.platform == "win32", reason="Windows' TLS takes no roots from a file"),
]
CASES = pytest.mark.parametrize(
    ("certificate", "host", "verify", "accepted"),
    [
        ("by-name", "localhost", True, True),
        ("by-number", "127.0.0.1", True, True),
        ("by-name", "127.0.0.1", True, False),
        ("by-number", "localhost", True, False),
        ("self-signed", "localhost", True, False),
        ("self-signed", "localhost", False, True),
    ],
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    root = make_certificate(folder / "root.pem")
    make_certificate(folder / "by-name.pem", "DNS:localhost", root)
    make_certificate(folder / "by-number.pem", "IP:127.0.0.1", root)
    make_certificate(folder / "self-signed.pem", "DNS:localhost")
    (folder / "hls").mkdir()
    ffmpeg("-f", "lavfi", "-i", "testsrc2=64x48:d=0.8", *H264, "-hls_time", "0.4", folder / "hls/index.m3u8")
    return folder


@pytest.fixture
def peers(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(folder / "root.pem"))
    with Peers(tmp_path) as peers:
        yield peers


def outcome(accepted):
    return contextlib.nullcontext() if accepted else pytest.raises(UpreelError, match=r"refused.*--no-tls-verify")


@CASES
@pytest.mark.parametrize("way", ["direct", "redirect", "playlist", "redirected playlist", "segment", "local playlist"])
def test_https(peers, folder, way, certificate, host, verify, accepted):
    port = peers.enter_context(serving(folder))
    site = f"https://{host}:{peers.enter_context(tls_front(folder / f'{certificate}.pem', port))}/hls"
    trusted = f"https://localhost:{peers.enter_context(tls_front(folder / 'by-name.pem', port))}"
    (folder / "far.m3u8").write_text((folder / "hls/index.m3u8").read_text().replace("index", f"{site}/index"))
    address, frames = {
        "direct": (f"{site}/index0.ts", 10),
        "redirect": (f"{trusted}/video?to={site}/index0.ts", 10),
        "playlist": (f"{site}/index.m3u8", 20),
        "redirected playlist": (f"http://127.0.0.1:{port}/video?to={site}/index.m3u8", 20),
        "segment": (f"{trusted}/far.m3u8", 20),
        "local playlist": (str(folder / "far.m3u8"), 20),
    }[way]
    with outcome(accepted):
        assert count_frames(address, tls_verify=verify) == frames


@CASES
def test_rtsps(peers, folder, certificate, host, verify, accepted):
    camera = peers.enter_context(QuirkyCamera())
    port = peers.enter_context(tls_front(folder / f"{certificate}.pem", camera.server_address[1]))
    with outcome(accepted), connect(f"rtsps://{host}:{port}/camera", tls_verify=verify) as connection:
        assert any(isinstance(each, Received) for each in connection.read())


@pytest.mark.parametrize(("scheme", "listening"), [("rtmp", ["-listen", "1"]), ("rtsp", ["-rtsp_flags", "listen"])])
def test_a_sink_gets_video_only_under_its_right_name(peers, folder, tmp_path, scheme, listening):
    inner, received = free_port(), tmp_path / "received.mkv"
    port = peers.enter_context(tls_front(folder / "by-name.pem", inner))
    refused = peers.live(*TEST_CARD, f"{scheme}s://127.0.0.1:{port}/live/door")
    assert refused.end() == 1
    assert "certificate is refused" in refused.messages
    assert "--no-tls-verify" in refused.messages
    address = f"{scheme}://127.0.0.1:{inner}/live/door"
    server = peers.ffmpeg(*listening, "-analyzeduration", "100000", "-i", address, "-t", "0.2", "-c", "copy", received)
    wait_until_listening(server)
    peers.live(*TEST_CARD, f"{scheme}s://localhost:{port}/live/door").wait_until(lambda: server.poll() is not None)
    assert decoded(received)[0]


def test_a_file_of_roots_that_is_missing_is_an_error(monkeypatch, tmp_path):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "roots.pem"))
    with pytest.raises(SettingsError, match="SSL_CERT_FILE"):
        connect(f"https://127.0.0.1:{free_port()}/video")
