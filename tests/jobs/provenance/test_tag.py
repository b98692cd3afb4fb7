"""The tag as a stored format, and the files that carry it."""

import os
import random
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from tests.support.clips import ffmpeg, make_clip, needs_ffmpeg, read_frames, scene
from upreel.jobs.fingerprint import FileMark, mark_file
from upreel.jobs.provenance.sketch import Sketch
from upreel.jobs.provenance.tag import Provenance, read_tag, write_tag
from upreel.jobs.provenance.trailer import write_trailer

MADE = Provenance(FileMark(7, "ab" * 16, 0), "avi", Sketch(7, ("~", *["c0ffee"] * 15)), "0123", 500, 200, True)
VERSION_1 = (
    b'II*\0upreel {"version":1,"input":[7,"abababababababababababababababab"],"extension":"avi","sketch":[7,"~'
    + b" c0ffee" * 15
    + b'"],"settings":"0123","part_ms":[500,200],"damaged":true} sealed 000000000004 00000000013a 75a2a13326b2a4a0'
)
PADDED = ["mp4", "mov", "3gp", "mkv", "webm", "ts", "avi", "gif"]


def has_attributes(path):
    try:
        os.setxattr(path, "user.trial", b"1")
    except (AttributeError, OSError):
        return sys.platform == "win32"
    return True


def test_version_1_is_read_and_written_as_it_was(tmp_path):
    (tmp_path / "old").write_bytes(VERSION_1)
    (tmp_path / "new").write_bytes(VERSION_1[:4])
    write_tag(tmp_path / "new", MADE)
    assert (tmp_path / "new").read_bytes() == VERSION_1 and read_tag(tmp_path / "old") == MADE


@pytest.mark.parametrize("extension", [*PADDED, "y4m", "nut", "flv", "mpg"])
def test_a_video_carries_its_tag_and_is_still_whole(tmp_path, upscale, extension):
    source = make_clip(tmp_path / "my secret.mkv", 4, audio=True)
    output, _ = upscale(source, f"out.{extension}")
    again = upscale(output, "again.mkv")[1]
    assert (again.frames_in, again.damaged) == (4, False) and b"secret" not in output.read_bytes()
    if extension in PADDED:
        output = shutil.copyfile(output, tmp_path / "copy")  # which leaves attributes behind
    elif not has_attributes(source):
        pytest.skip("this file system has no attributes")
    assert read_tag(output).is_from(mark_file(source))


@needs_ffmpeg
@pytest.mark.parametrize("extension", PADDED)
def test_ffmpeg_finds_no_fault_and_copies_no_tag(tmp_path, upscale, extension):
    output, _ = upscale(make_clip(tmp_path / "in.mkv", 4), f"out.{extension}")
    command = ["ffmpeg", "-nostdin", "-v", "error", "-i", output, "-f", "null", "-"]
    assert not subprocess.run(command, capture_output=True, check=True).stderr
    ffmpeg("-i", output, "-c", "copy", "-t", 0.08, edited := tmp_path / f"edited.{extension}")
    assert read_tag(edited) is None


@pytest.mark.parametrize("extension", ["png", "jpg", "webp", "tif", "bmp"])
def test_an_image_carries_its_tag_and_keeps_its_pixels(tmp_path, extension):
    Image.fromarray(scene(0)).save(plain := tmp_path / f"plain.{extension}")
    write_tag(tagged := shutil.copyfile(plain, tmp_path / f"tagged.{extension}"), MADE)
    assert read_tag(tagged) == MADE and len(read_frames(tagged)) == 1
    with Image.open(plain) as before, Image.open(tagged) as after:
        assert np.array_equal(before, after) and before.info == after.info


def test_an_avis_tag_lies_within_its_riff_chunk(tmp_path, upscale):
    data = upscale(make_clip(tmp_path / "in.mkv", 4), "out.avi")[0].read_bytes()
    assert b" sealed " in data and 8 + int.from_bytes(data[4:8], "little") == len(data)


def test_a_file_that_has_changed_is_no_longer_upreels(tmp_path, upscale):
    data = (output := upscale(make_clip(tmp_path / "in.mkv", 4), "out.ts")[0]).read_bytes()
    for changed in (data + data, data[188:], data[:400] + b"edit" + data[404:]):
        output.write_bytes(changed)
        assert read_tag(output) is None


def test_a_newer_or_mutated_tag_is_never_an_error(tmp_path):
    path, chance, outcomes = tmp_path / "a.tif", random.Random(0), set()
    text = VERSION_1[11:].partition(b" sealed")[0].decode()
    pieces = ["", "null", "-1", "1e999", "[]", "{}", '"', ",", "true", "9" * 30, " "]
    for _ in range(500):
        at = chance.randrange(1, len(text) - 4)
        path.write_bytes(b"II*\0")
        write_trailer(path, text[:at] + chance.choice(pieces) + text[at + chance.randrange(4) :])
        outcomes.add(made := read_tag(path))
        assert made.covers(replace(made)) and not made.is_from_a_start_of(path)
        data = bytearray(VERSION_1)
        data[chance.randrange(len(data))] = chance.randrange(256)
        path.write_bytes(data)
        outcomes.add(read_tag(path))
    assert {None, Provenance(), MADE} < outcomes
    path.write_bytes(b"II*\0")
    write_trailer(path, text.replace('"version":1', '"version":2'))
    assert read_tag(path) == Provenance()


@pytest.mark.parametrize("size", [4000, 3_000_000])
def test_a_sketch_knows_a_completed_copy_from_another_file(tmp_path, size):
    whole, half = random.Random(0).randbytes(size), size // 2
    (complete := tmp_path / "whole").write_bytes(whole)

    def is_completed(data, damaged):
        (tmp_path / "part").write_bytes(data)
        return Sketch.of(tmp_path / "part").is_completed_by(complete, damaged)

    assert is_completed(whole[:half], False) and is_completed(b"a header" + whole[8:half], False)
    assert is_completed(whole[:half] + bytes(half), True)
    assert is_completed(whole[:half] + bytes(999) + whole[half + 999 :], True)
    assert not is_completed(whole + b"more", True) and not is_completed(bytes(half), True)
    assert not is_completed(whole[: half // 2] + whole[half:], True)
