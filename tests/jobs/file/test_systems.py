"""What differs on Windows and macOS: pipes, names, permissions, files that are open elsewhere, and loaded libraries."""

import errno
import io
import json
import os
import subprocess
import sys
import threading
import uuid
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
from PIL import Image

from tests.support.clips import QUICK, QUICK_FLAGS, make_clip, read_frames
from upreel import InputError, OutputError, SettingsError, filesystem
from upreel.jobs.destination import destination_for
from upreel.jobs.file import run_file
from upreel.media.images.reading import read_still
from upreel.media.input.opening import open_file
from upreel.media.output import writer
from upreel.settings import make_settings

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows has this")


@pytest.fixture
def source(tmp_path):
    return make_clip(tmp_path / "in.mkv", 6, audio=True)


@pytest.fixture
def run(file_pool):
    """Takes the names as they are, which a Path would not."""
    return lambda source, target, **options: run_file(
        source, target, make_settings("upscale", QUICK | options), pool=file_pool
    )


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(filesystem, "RETRY_DELAYS", (0, 0))


def refuse(monkeypatch, method, times=float("inf"), name=""):
    """`Path.method` fails that often, for paths that end in `name`, as it does on a file that is open elsewhere."""
    real, refused = getattr(Path, method), []

    def attempt(path, *arguments, **keywords):
        if len(refused) < times and path.name.endswith(name):
            refused.append(path)
            raise OSError(errno.EBUSY, "Device or resource busy", str(path))
        return real(path, *arguments, **keywords)

    monkeypatch.setattr(Path, method, attempt)
    return refused


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def frames_in(data):
    with av.open(io.BytesIO(data)) as container:
        return sum(1 for _ in container.decode(video=0))


@pytest.mark.parametrize("target", ["-", "/dev/stdout"])
@pytest.mark.parametrize("format", ["matroska", "mp4"])
def test_standard_output_is_binary_and_whole(source, run, capfdbinary, monkeypatch, target, format):
    monkeypatch.setattr(writer, "WINDOWS", True)
    run(source, target, format=format)
    assert frames_in(capfdbinary.readouterr().out) == 6


def test_a_reader_that_goes_away_is_one_line(source, run, capfd, monkeypatch):
    monkeypatch.setattr(writer, "WINDOWS", True)
    reading, writing = os.pipe()
    os.close(reading)
    monkeypatch.setattr("upreel.jobs.destination.STANDARD_OUTPUT", writing)
    with pytest.raises(OutputError, match="the reader of the pipe went away"):
        run(source, "-", format="y4m")
    os.close(writing)
    assert not capfd.readouterr().err


def test_the_null_device_is_no_terminal_and_takes_an_output(source, run):
    with Path(os.devnull).open("wb") as null:
        assert not filesystem.is_terminal(null.fileno())
    assert run(source, os.devnull, format="mp4").frames_out == 6


@on_windows
def test_named_pipes_are_opened_once(source):
    import _winapi
    import msvcrt

    def serve(work):
        name = rf"\\.\pipe\upreel-{uuid.uuid4()}"
        handle = _winapi.CreateNamedPipe(name, _winapi.PIPE_ACCESS_DUPLEX, 0, 1, 1 << 16, 1 << 16, 0, 0)

        def connect():
            _winapi.ConnectNamedPipe(handle, False)
            with open(msvcrt.open_osfhandle(handle, 0), "r+b", buffering=0) as pipe:  # noqa: PTH123
                work(pipe)

        thread = threading.Thread(target=connect, daemon=True)
        thread.start()
        return name, thread

    received = []
    feed, _ = serve(lambda pipe: (pipe.write(source.read_bytes()), os.fsync(pipe.fileno())))
    drain, draining = serve(lambda pipe: received.append(pipe.readall()))
    command = [sys.executable, "-m", "upreel", "upscale", feed, drain, "--format", "matroska", "--workers", "1"]
    subprocess.run([*command, *QUICK_FLAGS], check=True, timeout=200)
    draining.join(60)
    assert frames_in(received[0]) == 6


def test_a_folder_as_input_is_called_a_folder(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        open_file(str(tmp_path))


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("con.mp4", "CON for a device"), ("Nul.tar.mkv", "NUL"), ("com1 .mp4", "COM1"), ("12:30.mp4", "no ':'"),
        ("why?.mp4", r"no '\?'"), ("out.mp4.", "at the end"), ("out.mp4 ", "at the end"),
    ],
)  # fmt: skip
def test_a_name_that_windows_cannot_give_is_refused_before_the_work(source, tmp_path, monkeypatch, name, fault):
    monkeypatch.setattr(filesystem, "WINDOWS", True)
    with pytest.raises(OutputError, match=fault):
        destination_for(str(source), f"{tmp_path}/{name}", False)


@pytest.mark.parametrize(
    "name", ["C:out.mp4", r"C:\a\console.mp4", r"\\?\C:\a\com10.mp4", r"\\nas\a\видео #1 100%.mkv"]
)
def test_ordinary_names_pass(monkeypatch, name):
    monkeypatch.setattr(filesystem, "WINDOWS", True)
    assert filesystem.fault_in_name(name) is None and not filesystem.is_windows_device(name)


@on_windows
def test_a_drive_is_no_protocol_and_a_long_path_has_room_for_a_checkpoint(source, run, tmp_path):
    folder = tmp_path / "видео".ljust(240 - len(str(tmp_path)), "x")
    folder.mkdir()
    run(source, (folder / "out.mp4").as_posix().replace(":/", "://"), segment_seconds=0.1)
    assert names_in(folder) == ["out.mp4"]


def test_a_sequence_in_another_case_never_replaces_the_input(tmp_path, run):
    Image.new("RGB", (8, 8)).save(first := tmp_path / "frame-1.png")
    before = first.read_bytes()
    if (tmp_path / "FRAME-1.png").exists():
        with pytest.raises(SettingsError, match="is the input"):
            run(tmp_path / "frame-%d.png", tmp_path / "FRAME-%d.png", overwrite=True)
    else:
        assert not run(tmp_path / "frame-%d.png", tmp_path / "FRAME-%d.png", preset=None).warnings
    assert first.read_bytes() == before


def test_a_drive_without_file_numbers_tells_files_apart_by_name(source, tmp_path, monkeypatch):
    (tmp_path / "out.mkv").touch()
    real = os.stat
    monkeypatch.setattr(os, "stat", lambda *a, **k: os.stat_result(((status := real(*a, **k))[0], 0, *status[2:])))
    destination_for(str(source), str(tmp_path / "out.mkv"), True)
    with pytest.raises(SettingsError, match="is the input"):
        destination_for(str(source), f"{tmp_path}/./in.mkv", True)


def test_a_folder_is_tried_once_whatever_access_says(source, upscale, tmp_path, monkeypatch):
    def deny(path, *_, **__):
        attempts.append(path)
        raise PermissionError(errno.EACCES, "Permission denied")

    attempts = []
    monkeypatch.setattr(filesystem, "WINDOWS", True)
    assert filesystem.is_writable(tmp_path) and names_in(tmp_path) == ["in.mkv"]
    monkeypatch.setattr(Path, "touch", deny)
    with pytest.raises(OutputError, match="cannot write in its folder"):
        upscale(source)
    assert len(attempts) == 1 and not filesystem.is_writable(tmp_path)


def test_a_scanner_that_lets_go_only_delays_the_rename(source, upscale, tmp_path, monkeypatch, impatient):
    refused = refuse(monkeypatch, "replace", times=2)
    assert len(read_frames(upscale(source)[0])) == 6
    assert len(refused) == 2 and names_in(tmp_path) == ["in.mkv", "out.mkv"]


def test_a_scanner_that_holds_a_segment_only_delays_it(source, upscale, tmp_path, monkeypatch, impatient):
    refused = refuse(monkeypatch, "replace", times=2)
    assert len(read_frames(upscale(source, segment_seconds=0.1)[0])) == 6
    assert refused[0].parent.name == ".out.mkv.resume" and names_in(tmp_path) == ["in.mkv", "out.mkv"]


@on_windows
def test_an_output_that_a_player_holds_is_left_and_the_new_one_kept(source, upscale, tmp_path, impatient):
    (tmp_path / "out.mkv").write_bytes(b"old")
    with (tmp_path / "out.mkv").open("rb"), pytest.raises(OutputError, match=r"has it open.*out\.finished-1\.mkv"):
        upscale(source, overwrite=True)
    assert (tmp_path / "out.mkv").read_bytes() == b"old" and len(read_frames(tmp_path / "out.finished-1.mkv")) == 6
    assert names_in(tmp_path) == ["in.mkv", "out.finished-1.mkv", "out.mkv"]


def test_a_sequence_that_is_held_up_midway_loses_no_image(source, upscale, tmp_path, monkeypatch, impatient):
    refuse(monkeypatch, "replace", name="f-3.png")
    with pytest.raises(OutputError, match=r"2 in all, are in place.*finished-1"):
        upscale(source, "f-%d.png")
    assert names_in(tmp_path) == ["f-%d.finished-1", "f-1.png", "f-2.png", "in.mkv"]
    assert names_in(tmp_path / "f-%d.finished-1") == [f"f-{number}.png" for number in range(3, 7)]


def test_a_leftover_that_is_held_open_is_named(source, upscale, monkeypatch, impatient):
    refuse(monkeypatch, "unlink", name=".partial")
    with pytest.raises(OutputError, match=r"another program has .*\.out\.mkv\.partial open"):
        upscale(source)


def test_a_failure_to_record_the_output_keeps_it(source, tmp_path, file_pool):
    def fail(_):
        raise PermissionError(errno.EACCES, "Permission denied")

    with pytest.raises(OutputError, match="kept as"):
        run_file(source, tmp_path / "out.mkv", make_settings("upscale", QUICK), pool=file_pool, before_publish=fail)
    assert len(read_frames(tmp_path / "out.finished-1.mkv")) == 6


@pytest.mark.parametrize(("suffix", "channels"), [(".png", 3), (".png", 4), (".tif", 3), (".ppm", 3)])
def test_deep_images_are_read_without_opencv(tmp_path, monkeypatch, suffix, channels):
    pixels = np.random.default_rng(0).integers(0, 1 << 16, (9, 11, channels), np.uint16)
    path = tmp_path / f"deep{suffix}"
    path.write_bytes(cv2.imencode(suffix, pixels[..., [2, 1, 0, 3][:channels]])[1])
    monkeypatch.setitem(sys.modules, "cv2", None)
    with open_file(str(path)) as file:
        assert np.array_equal(read_still(file, "deep", lambda *_: None).pixels, pixels)


_COMMANDS = """
import json, sys
from upreel.cli.main import main
for arguments in json.loads(sys.argv[1]):
    sys.argv[1:] = arguments
    try:
        main()
    except SystemExit as end:
        assert not end.code, arguments
sys.exit(0 if "av" in sys.modules and "cv2" not in sys.modules else "OpenCV was loaded")
"""


def test_the_usual_commands_do_not_load_opencv_beside_pyav(source, tmp_path):
    """On macOS both define AVFFrameReceiver, and the system warns of crashes."""
    Image.new("RGB", (8, 8)).save(tmp_path / "in.png")
    (tmp_path / "batch.yaml").write_text("version: 1\njobs:\n  - {input: in.mkv, output: batch.mkv}\n")
    commands = [
        ["upscale", "in.mkv", "out.mp4", *QUICK_FLAGS],
        ["upscale", "in.png", "out.png", *QUICK_FLAGS],
        ["batch", "batch.yaml", *QUICK_FLAGS],
        ["live", "in.mkv", "live.mkv", "--preview", "--preview-port", "0", *QUICK_FLAGS],
    ]
    commands = json.dumps([[*command, "--workers", "1"] for command in commands])
    result = subprocess.run([sys.executable, "-c", _COMMANDS, commands], cwd=tmp_path, capture_output=True, timeout=200)
    assert result.returncode == 0, result.stderr.decode(errors="replace")
    assert {"out.mp4", "out.png", "batch.mkv", "live.mkv"} <= set(names_in(tmp_path))
