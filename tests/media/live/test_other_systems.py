"""A Mac's camera, whose log is imitated, and what is said of Windows' TLS."""

import av
import pytest

from upreel.media.live import tls
from upreel.media.live.mac_camera import in_offered_mode
from upreel.media.live.sources import parse_source
from upreel.settings import make_settings

LAPTOP = ["1920x1080@[15.000000 30.000000]", "1280x720@[15.000000 30.000000]", "1552x1552@[15.000000 30.000000]"]
DONGLE = ["720x1280@[30.000000 30.000000]", "720x480@[29.970030 29.970030]", "720x576@[25.000000 25.000000]"]


@pytest.mark.parametrize(
    ("modes", "given", "expected"),
    [
        (LAPTOP, {}, ("1280x720", "30")),
        (LAPTOP, {"input_rate": "20"}, (None, "20")),
        (DONGLE, {}, ("720x480", "30000/1001")),
        (DONGLE, {"input_size": "720x576"}, ("720x576", "25")),
        (DONGLE, {"input_rate": "25"}, ("720x576", "25")),
        ([], {}, (None, "30")),
    ],
)
def test_a_macs_camera_is_opened_in_a_mode_that_it_lists(modes, given, expected):
    def refuse(options):
        for mode in modes:
            av.logging.log(av.logging.ERROR, "avfoundation", f"  {mode}fps\n")
        raise av.error.OSError(5, "Input/output error")

    source = parse_source("0", make_settings("live", given), "darwin")
    options = in_offered_mode(source, "input_rate" in given, refuse).options
    assert (options.get("video_size"), options["framerate"]) == expected


def test_windows_is_told_of_revocation_lists():
    for advice in (tls.way_out, tls.unexplained):
        assert "revocation list" in advice("win32") and "revocation" not in advice("linux")
