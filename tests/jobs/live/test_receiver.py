import time

import pytest

from upreel.errors import InputError
from upreel.jobs.live.output_clock import OutputClock
from upreel.jobs.live.receiver import Receiver
from upreel.media.live.sources import parse_source
from upreel.settings import make_settings


def test_a_device_is_not_blamed_for_a_time_in_which_the_whole_process_stood_still(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    settings = make_settings("live", {"input_format": "lavfi", "open_timeout": 2, "read_timeout": 1})
    receiver = Receiver(parse_source("testsrc2", settings), settings, 1, OutputClock(), None)
    for now[0] in (0.5, 9.0, 9.5, 9.9):
        receiver.check_device()
    now[0] = 10.2
    with pytest.raises(InputError, match="sends no frames"):
        receiver.check_device()
