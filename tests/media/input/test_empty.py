"""Videos that a header announces, and that have no frames."""

import av
import pytest

from tests.support.clips import make_clip
from upreel import InputError
from upreel.jobs.preflight import plan_file
from upreel.settings import make_settings


def plan_of(tmp_path, filled, **options):
    """Of a file with three videos, of which those in `filled` have frames."""
    source = tmp_path / "in.mkv"
    with av.open(make_clip(tmp_path / "plain.mkv", 3, options={"bf": "0"})) as old, av.open(source, "w") as new:
        streams = [new.add_stream_from_template(old.streams[0]) for _ in range(3)]
        for packet in filter(lambda packet: packet.size, old.demux()):
            for index in filled:
                copy = av.Packet(bytes(packet))
                copy.pts, copy.dts, copy.time_base = packet.pts, packet.dts, packet.time_base
                copy.stream, copy.is_keyframe = streams[index], packet.is_keyframe
                new.mux(copy)
    return plan_file(str(source), "out.mkv", make_settings("upscale", {"method": "bilinear", **options}))


@pytest.mark.parametrize(
    ("filled", "options", "taken", "suggested"),
    [([1], {"stream": 1}, 1, []), ([0], {}, 0, []), ([1, 2], {}, 1, [2]), ([1, 2], {"stream": 2}, 2, [1])],
)
def test_no_warning_suggests_an_empty_video(tmp_path, filled, options, taken, suggested):
    plan = plan_of(tmp_path, filled, **options)
    assert plan.source.video.index == taken
    assert [index for index in range(3) if f"--stream {index}" in " ".join(plan.warnings)] == suggested
    assert sum("no frame" in note for note in plan.notes) == 3 - len(filled)


def test_asking_for_an_empty_video_says_that_it_is_empty(tmp_path):
    with pytest.raises(InputError, match="stream 0 has no frames"):
        plan_of(tmp_path, [1], stream=0)
