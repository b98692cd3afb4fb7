"""Deinterlacing and inverse telecine, on a bar that moves between the fields."""

import re
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.support.clips import frame_times, make_clip, read_frames

SIZE = (160, 64)
STEP = 4  # pixels from one moment to the next
TOP_FIRST, BOTTOM_FIRST = 2, 3


def moment(number):
    pixels = np.full((*SIZE[::-1], 3), 30, np.uint8)
    pixels[:, STEP * number : STEP * number + 16] = 220
    return pixels


def woven(top, bottom):
    pixels = moment(top)
    pixels[1::2] = moment(bottom)[1::2]
    return pixels


def interlaced_clip(path, frames, fields_of, order=TOP_FIRST, rate=25):
    """FFV1 in Matroska, whose header gives every frame the field order."""

    def picture(number, _):
        frame = av.VideoFrame.from_ndarray(woven(*fields_of(number)), "rgb24").reformat(format="yuv420p")
        graph = av.filter.Graph()
        flag = graph.add("setfield", {TOP_FIRST: "tff", BOTTOM_FIRST: "bff"}.get(order, "prog"))
        graph.link_nodes(graph.add_buffer(frame, time_base=Fraction(1)), flag, graph.add("buffersink")).configure()
        graph.push(frame)
        return graph.pull()

    return make_clip(path, frames, SIZE, rate=rate, codec="ffv1", picture=picture, field_order=order)


def moments_shown(path):
    """For each frame, the moments that its even and its odd rows show."""
    lumas = [frame.to_ndarray()[: frame.height] for frame in read_frames(path)]
    return [tuple(round(np.argmax(luma[row] > 128) / (2 * STEP)) for row in (60, 63)) for luma in lumas]


@pytest.mark.parametrize("order", [TOP_FIRST, BOTTOM_FIRST])
def test_flagged_fields_become_frames_in_order(tmp_path, upscale, order):
    late = order == BOTTOM_FIRST
    source = interlaced_clip(tmp_path / "in.mkv", 8, lambda n: (2 * n + late, 2 * n + 1 - late), order)
    output, report = upscale(source, codec="ffv1")
    assert moments_shown(output)[1:-1] == [(number, number) for number in range(1, 15)]
    assert frame_times(output) == pytest.approx([number / 50 for number in range(16)], abs=0.001)
    assert (report.frames_in, report.frames_out) == (8, 16)
    assert not any(frame.interlaced_frame for frame in read_frames(output))


def test_auto_follows_the_flags_and_on_and_off_do_not(tmp_path, upscale):
    unflagged = interlaced_clip(tmp_path / "plain.mkv", 4, lambda n: (2 * n, 2 * n + 1), order=1)
    assert upscale(unflagged, "auto.mkv")[1].frames_out == 4
    assert moments_shown(upscale(unflagged, "on.mkv", deinterlace="on")[0])[1:7] == [(n, n) for n in range(1, 7)]
    flagged = interlaced_clip(tmp_path / "flagged.mkv", 4, lambda n: (2 * n, 2 * n + 1))
    _, report = upscale(flagged, "off.mkv", deinterlace="off")
    assert report.frames_out == 4 and "combing" in report.warnings[0]


def test_interlacing_that_comes_and_goes(tmp_path, upscale):
    plain = make_clip(tmp_path / "plain.m2v", 4, SIZE, codec="mpeg2video").read_bytes()
    options = {"flags": "+ildct+ilme"}
    fields = make_clip(
        tmp_path / "fields.m2v", 4, SIZE, codec="mpeg2video", options=options, field_order=2
    ).read_bytes()
    (tmp_path / "in.m2v").write_bytes(plain + fields + plain)
    output, _ = upscale(tmp_path / "in.m2v")
    assert np.diff(frame_times(output)) == pytest.approx([0.04] * 4 + [0.02] * 8 + [0.04] * 3, abs=0.001)


def test_pulldown_flags_beside_interlaced_frames_move_no_frame(tmp_path, upscale):
    options = {"flags": "+ildct+ilme"}
    source = make_clip(tmp_path / "in.m2v", 12, SIZE, codec="mpeg2video", options=options, field_order=2)
    data = bytearray(source.read_bytes())
    extension = [found.end() for found in re.finditer(rb"\x00\x00\x01\xb5[\x80-\x8f]", data)][4]  # of the fifth picture
    data[extension + 2] |= 0x02  # repeat_first_field
    data[extension + 3] |= 0x80  # progressive_frame
    source.write_bytes(data)
    output, _ = upscale(source)
    assert frame_times(output)[-1] == pytest.approx(12 * 0.04, abs=0.021)


def test_inverse_telecine_recovers_the_film(tmp_path, upscale):
    def pulldown(number):
        top, bottom = [(0, 0), (1, 1), (1, 2), (2, 3), (3, 3)][number % 5]
        return number // 5 * 4 + top, number // 5 * 4 + bottom

    source = interlaced_clip(tmp_path / "in.mkv", 20, pulldown, rate=Fraction(30000, 1001))
    output, _ = upscale(source, ivtc=True, codec="ffv1")
    assert moments_shown(output) == [(number, number) for number in range(16)]
    assert frame_times(output) == pytest.approx([number * 1001 / 24000 for number in range(16)], abs=0.0015)


def test_inverse_telecine_leaves_film_alone(tmp_path, upscale):
    source = make_clip(tmp_path / "in.mkv", 12, rate=24)
    assert frame_times(upscale(source, ivtc=True)[0]) == frame_times(source)
