"""The stored formats, and the arithmetic of joins."""

import json
from fractions import Fraction
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from upreel.frames.formats import FrameFormat
from upreel.jobs.fingerprint import SettingsMark, mark_file, mark_settings
from upreel.jobs.resume.checkpoint import Checkpoint, Gap, Store
from upreel.jobs.resume.grid import SegmentGrid
from upreel.jobs.resume.manifest import read_manifest
from upreel.jobs.resume.segment import FrameMark, read_packets
from upreel.jobs.resume.stored import from_stored
from upreel.media.colour import Colour
from upreel.media.output.encoder import Coded
from upreel.media.output.packets import reorder_depth, restamp
from upreel.media.plan import Decisions, Encoding
from upreel.methods.treatment import Treatment
from upreel.settings import make_settings

MANIFEST_VERSION_1 = """{"format": "upreel-checkpoint", "version": 1,
 "input": {"size": 9, "digest": "00", "modified_ns": 2}, "settings": {"method": "jbi"},
 "software": {"PyAV": "18.1.1"}, "grid": {"length": "60", "phase": "-1/50"}}"""
DECISIONS_VERSION_2 = """{"treatment": {"method": "neural", "parameters": [["weights", "clean"]], "chroma": "guided"},
 "weights": {"fast-clean.npz": "00"}, "fields": "ivtc",
 "encoding": {"encoder": "libx264", "options": {"crf": "18"}, "pixel_format": "yuv420p",
  "frame": {"width": 64, "height": 48, "family": "yuv", "depth": 8, "subsampling": [2, 2], "siting": "left",
   "full_range": false, "alpha": false},
  "colour": {"matrix": 6, "primaries": 6, "transfer": 1, "full_range": false},
  "pixel_aspect": "8/9", "rate": "25", "time_base": "1/16000", "one_rate": false}}"""
SEGMENT_VERSION_1 = (
    b"\x00\x00\x00\x00\x00\x00\x00\x00\x80\x02\x00\x00\x00\x00\x00\x00\x05\x00\x00\x00\x01\x00\x00\x00\x01"
    b"videoa"
    b'{"job": "ee1b0293bac2e1c2", "frames": 1, "packets": 1, "reorder_depth": 0, "first": {"segment": 0, "'
    b'time": 0, "checksum": 11}, "following": {"segment": 1, "time": 960000, "checksum": 22}, "tally": {"f'
    b'rames_in": 1, "video_times": 0, "sound_times": 0, "joins": 0, "before_keyframe": 0, "undecodable": 0'
    b', "patched": 0, "broken_packets": 0, "skipped_seconds": 0.0, "lost_end": ""}}'
    b"y\x01\x00\x00\xa3\x86\x74\x6e"
)


def test_a_version_1_checkpoint_still_opens(tmp_path):
    (tmp_path / "checkpoint.json").write_text(MANIFEST_VERSION_1)
    (tmp_path / "000000.segment").write_bytes(SEGMENT_VERSION_1)
    warnings = []
    manifest = read_manifest(tmp_path)
    checkpoint = Checkpoint(Store(tmp_path, manifest.job, manifest.grid), warnings.append)
    assert warnings == []
    assert checkpoint.store.grid == SegmentGrid(Fraction(60), Fraction(-1, 50))
    assert checkpoint.first_gap() == Gap(1, None, FrameMark(1, 960000, 22))
    assert list(read_packets(checkpoint.store.path(0), checkpoint.segments[0])) == [
        Coded(b"video", 0, 0, 640, True, b"a")
    ]


def test_stored_fingerprints_keep_their_spelling():
    given = {"method": "jbi", "size": "fhd", "start": "0:01.5", "workers": 3, "set": ["b=2", "a=1"]}
    assert mark_settings(make_settings("upscale", given), "video").given == {
        "method": "jbi", "size": "1920x1080", "start": "1.5", "set": "a=1 b=2",
    }  # fmt: skip


@pytest.mark.parametrize(
    ("earlier", "now", "changes"),
    [
        (({}, {"chroma": "guided"}), ({}, {"chroma": "jbi", "denoise": "auto"}), []),
        (({"chroma": "jbi"}, {}), ({}, {"chroma": "jbi"}), []),
        (({}, {"chroma": "guided"}), ({"chroma": "guided"}, {}), []),
        (({"chroma": "plain"}, {}), ({}, {"chroma": "jbi"}), ["chroma was plain"]),
        (({}, {}), ({"denoise": "off"}, {}), ["denoise was not given"]),
    ],
)
def test_new_defaults_and_new_options_change_no_setting(earlier, now, changes):
    assert SettingsMark(*now).changes_since(SettingsMark(*earlier)) == changes


def test_version_2_decisions_still_open():
    frame = FrameFormat(64, 48)
    encoding = Encoding(
        "libx264",
        {"crf": "18"},
        "yuv420p",
        frame,
        Colour(6, 6, 1, False),
        Fraction(8, 9),
        Fraction(25),
        Fraction(1, 16000),
        False,
    )
    assert from_stored(Decisions, json.loads(DECISIONS_VERSION_2)) == Decisions(
        Treatment("neural", (("weights", "clean"),)), {"fast-clean.npz": "00"}, "ivtc", encoding
    )


def test_a_large_files_mark_sees_both_its_ends(tmp_path):
    digests = set()
    for data in (bytes(3 << 20), b"x" + bytes((3 << 20) - 1), bytes((3 << 20) - 1) + b"x"):
        (tmp_path / "film").write_bytes(data)
        digests.add(mark_file(tmp_path / "film").digest)
    assert len(digests) == 3


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 500), min_size=1, max_size=30), st.randoms(use_true_random=False))
def test_decoding_times_rise_and_never_pass_presentation_times(steps, chance):
    times, parts = list(accumulate(steps)), []
    while times:
        size = chance.randint(1, 6)
        part, times = times[:size], times[size:]
        parts.append(part[:1] + chance.sample(part[1:], len(part) - 1))
    depth = max(reorder_depth([(pts, pts - chance.randint(0, 900)) for pts in part]) for part in parts)
    packets = list(restamp([Coded(b"", pts, pts, 1, False) for part in parts for pts in part], depth))
    assert [packet.pts for packet in packets] == [pts for part in parts for pts in part]
    assert [packet.dts for packet in packets] == sorted({packet.dts for packet in packets})
    assert all(packet.dts <= packet.pts for packet in packets)


@pytest.mark.parametrize(
    ("medium", "others", "same"),
    [("video", {}, {"auto"}), ("image", {}, {"off"}), ("video", {"method": "lanczos"}, {"auto", "off", "strong"})],
)
@pytest.mark.parametrize("sharpen", ["auto", "off", "strong"])
def test_sharpen_counts_by_what_it_comes_to(medium, others, same, sharpen):
    plain, stated = (
        mark_settings(make_settings("upscale", others | each), medium) for each in ({}, {"sharpen": sharpen})
    )
    assert (not plain.changes_since(stated), not stated.changes_since(plain)) == (sharpen in same,) * 2
