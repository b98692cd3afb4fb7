import http.client
import io
import json
import re
import shutil
import socket

import pytest
from PIL import Image

from tests.support.peers import packet_times
from upreel.errors import OutputError
from upreel.jobs.live.preview import Preview


def get(port, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read()


def test_the_preview_needs_no_sink_and_goes_on_while_another_viewer_stalls(peers):
    live = peers.live("color=0x2060c0:64x48", "--input-format", "lavfi", "--preview", "--preview-port", "0")
    port = int(live.wait_until(lambda: re.search(r"http://127.0.0.1:(\d+)/", live.messages))[1])
    with socket.create_connection(("127.0.0.1", port)) as stalled:
        stalled.sendall(b"GET /frame.jpg HTTP/1.0\r\n")
        live.wait_until(lambda: json.loads(get(port, "/status.json")[1])["frames_per_second"] > 5)
        picture = Image.open(io.BytesIO(get(port, "/frame.jpg")[1]))
        status = json.loads(get(port, "/status.json")[1])
        assert picture.size == (status["width"], status["height"]) == (128, 96)
        assert picture.getpixel((64, 48)) == pytest.approx((0x20, 0x60, 0xC0), abs=4)
        assert status["state"] == "live"
        assert b"frame.jpg" in get(port, "/")[1]
        assert get(port, "/../job.py")[0] == 404
        assert get(port, "/status.json", Host="elsewhere.example")[0] == 403
        assert live.interrupt() == 130


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_shows_picture_and_statistics_in_a_browser(peers, tmp_path):
    recording, screenshot = tmp_path / "out.ts", tmp_path / "page.png"
    live = peers.live("color=0x2060c0:64x48", recording, "--input-format", "lavfi", "--preview", "--preview-port", "0")
    live.wait_until(lambda: packet_times(recording))
    address = re.search(r"http://\S+", live.messages)[0]
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    options += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", f"--user-data-dir={tmp_path}/profile"]
    options += ["--virtual-time-budget=300", "--dump-dom", f"--screenshot={screenshot}"]
    with (tmp_path / "page.html").open("wb") as page:
        assert peers.start(["chromium", *options, address], stdout=page).wait(120) == 0
    assert '<dd id="state">live<' in (tmp_path / "page.html").read_text()
    shown = Image.open(screenshot).convert("RGB")
    assert shown.getpixel((shown.width // 2, shown.height * 2 // 5)) == pytest.approx((0x20, 0x60, 0xC0), abs=4)


def test_a_port_that_is_taken_is_a_clear_error():
    with socket.create_server(("127.0.0.1", 0)) as other, pytest.raises(OutputError, match="--preview-port"):
        Preview("127.0.0.1", other.getsockname()[1], dict)
