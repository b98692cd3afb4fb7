"""HLS in its several forms, fetched for FFmpeg."""

import base64
import random

import pytest

from tests.support.clips import ffmpeg, needs_ffmpeg
from tests.support.connections import count_frames
from tests.support.peers import H264
from tests.support.web import serving
from upreel.errors import InputError
from upreel.media.live.fetching import with_whole_addresses

pytestmark = needs_ffmpeg


def make_playlist(folder, *options):
    playlist = (folder / "index.m3u8").as_posix()  # ffmpeg finds its folder by the slashes
    ffmpeg("-f", "lavfi", "-i", "testsrc2=64x48:d=1.2", *H264, "-hls_time", "0.4", *options, playlist)


@pytest.mark.parametrize("form", ["master", "fmp4", "ranges", "encrypted"])
def test_every_form_gives_all_its_frames(tmp_path, form):
    (tmp_path / "key.key").write_bytes(bytes(range(16)))
    (tmp_path / "key.txt").write_text(f"key.key\n{tmp_path / 'key.key'}\n")
    (tmp_path / "master.m3u8").write_text("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=100000\nindex.m3u8\n")
    options = {
        "master": [],
        "fmp4": ["-hls_segment_type", "fmp4"],
        "ranges": ["-hls_flags", "single_file"],
        "encrypted": ["-hls_key_info_file", tmp_path / "key.txt"],
    }
    make_playlist(tmp_path, *options[form])
    name = "master.m3u8" if form == "master" else "index.m3u8"
    with serving(tmp_path) as port:
        assert count_frames(f"http://127.0.0.1:{port}/{name}") == 30
    if form != "encrypted":  # FFmpeg takes no local key by that name
        assert count_frames(tmp_path / name) == 30


def test_a_password_or_a_header_reaches_every_segment_and_a_lost_one_is_passed_over(tmp_path):
    make_playlist(tmp_path)
    (tmp_path / "index1.ts").unlink()
    authorization = "Basic " + base64.b64encode(b"admin:p#ss").decode()
    with serving(tmp_path, authorization) as port:
        place = f"127.0.0.1:{port}/index.m3u8"
        assert count_frames(f"http://admin:p#ss@{place}") == 20
        assert count_frames(f"http://{place}", input_option={"headers": f"Authorization: {authorization}\r\n"}) == 20
        with pytest.raises(InputError, match="access is refused") as refusal:
            count_frames(f"http://admin:wr0ng@{place}")
    assert "wr0ng" not in str(refusal.value)


def test_a_server_s_playlist_cannot_name_our_files(tmp_path):
    make_playlist(tmp_path)
    playlist = tmp_path / "index.m3u8"
    playlist.write_text(playlist.read_text().replace("index", (tmp_path / "index").as_uri()))
    with serving(tmp_path) as port, pytest.raises(InputError):
        count_frames(f"http://127.0.0.1:{port}/index.m3u8")


def test_a_damaged_playlist_keeps_its_tags_or_is_refused():
    whole = b'#EXTM3U\r\n#EXT-X-MAP:URI="init.mp4"\r\n#EXTINF:2,\r\n../a.m4s?token=1\r\n'
    assert with_whole_addresses(whole, "http://host/x/y.m3u8").splitlines()[1::2] == [
        b'#EXT-X-MAP:URI="http://host/x/init.mp4"',
        b"http://host/a.m4s?token=1",
    ]
    chance = random.Random(1)
    for _ in range(500):
        damaged = bytearray(whole)
        for _ in range(3):
            damaged[chance.randrange(9, len(whole))] = chance.choice(b'\n\r"#/:[\0\xff ')
        try:
            assert with_whole_addresses(bytes(damaged), "http://host/x/y.m3u8").startswith(b"#EXTM3U\r\n")
        except ValueError as error:  # which a Fetcher takes for a failed request
            assert "IPv" in str(error)
