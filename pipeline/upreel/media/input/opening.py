"""Opens a local source so that FFmpeg can read that one file, and no other file or address."""

import errno
import io
import os
import stat
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from upreel.errors import InputError, SettingsError
from upreel.filesystem import WINDOWS, is_terminal, is_windows_device
from upreel.media.failures import cause_of
from upreel.media.images.sequences import Sequence
from upreel.media.input.discs.location import is_disc_image

_BUFFER_BYTES = 1 << 18
_DEEP_PROBE = {"probesize": str(64 << 20), "analyzeduration": "120000000"}  # bytes, which are held; microseconds
_PLAYLIST_MARKS = (b"#EXTM3U", b"ffconcat", b"<MPD", b"v=0", b"[playlist]", b"<CompositionPlaylist")
_NOT_VIDEO = ("tty", "bin", "adf", "idf", "xbin", "hls", "dash", "concat", "sdp", "imf")  # text drawn as video; lists
# Before PyAV 19 one tag in a legacy encoding would otherwise keep the file from opening.
LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}


def shown_name(path: str) -> str:
    return "stdin" if path == "-" else path


class _File(io.FileIO):
    def seekable(self) -> bool:
        """Windows says that a pipe is, and then ignores every seek."""
        return not stat.S_ISFIFO(os.fstat(self.fileno()).st_mode) and super().seekable()


def open_file(path: str) -> io.FileIO:
    """Unbuffered, so that a pipe gives what it has."""
    name = shown_name(path)
    try:
        file = _File(0, closefd=False) if path == "-" else _File(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: {_why_unopened(path, error)}") from None
    status = os.fstat(file.fileno())
    if is_terminal(file.fileno()):
        file.close()
        raise SettingsError(f"{name}: is a terminal; pipe a video in, or give a file")
    if stat.S_ISREG(status.st_mode) and not status.st_size:
        file.close()
        raise InputError(f"{name}: is empty; check that it was copied or downloaded whole")
    # FFmpeg takes hints from the extension, but would read a % in the name as an image sequence.
    file.name = "source" + "".join(letter for letter in Path(path).suffix if letter.isalnum() or letter == ".")
    return file


def _why_unopened(path: str, error: Exception) -> str:
    """Windows calls a folder, and a file that is in use, "permission denied"; and a name with : or ? invalid."""
    if isinstance(error, FileNotFoundError) or (WINDOWS and getattr(error, "errno", None) == errno.EINVAL):
        return f"there is no such file; {'`upreel live` reads streams' if '://' in path[2:] else 'check the path'}"
    if not is_windows_device(path) and os.path.isdir(path):  # noqa: PTH112 (it never raises)
        return "is a folder, and no DVD's; give a file, or use `upreel batch` for many"
    in_use = ", and that no other program is writing it" if WINDOWS else ""
    return f"cannot be read ({cause_of(error)}); check the path and its permissions{in_use}"


def open_container(file: io.RawIOBase, name: str, listed: Iterable[int] | None = None) -> InputContainer:
    """FFmpeg looks at the first seconds only. Where a track may begin later, it is made to look further.

    A VOB has no list of its tracks, but for a DVD's title the stream IDs are `listed`.
    """
    container = _open_through(file, name, {})
    unheard = any(each.codec_context and not each.codec_context.rate for each in container.streams.audio)
    complete = listed is not None and set(listed) <= {each.id for each in container.streams}
    if file.seekable() and (unheard or (container.format.name == "mpeg" and not complete)):
        container.close()
        file.seek(0)
        return _open_through(file, name, _DEEP_PROBE)
    return container


def _open_through(file: io.RawIOBase, name: str, options: dict[str, str]) -> InputContainer:
    """FFmpeg reads through `file`. Whatever else a demuxer asks for needs a protocol, and none is allowed."""
    options = {"protocol_whitelist": "none", **options}
    try:
        container = av.open(file, "r", container_options=options, buffer_size=_BUFFER_BYTES, **LENIENT_TAGS)
    except (av.FFmpegError, OSError) as error:
        raise _unreadable(file, name) from error
    if container.format.name in _NOT_VIDEO:
        container.close()
        raise _unreadable(file, name)
    return container


def open_sequence(sequence: Sequence, rate: Fraction, name: str) -> InputContainer:
    pattern, first = sequence.pattern.for_ffmpeg, sequence.numbers[0]
    options = {"pattern_type": "sequence", "start_number": str(first), "framerate": str(rate)}
    try:
        return av.open(f"file:{pattern}", "r", format="image2", container_options=options, **LENIENT_TAGS)
    except av.FFmpegError as error:
        raise InputError(f"{name}: its images cannot be read ({cause_of(error)}); check the first one") from error


def _unreadable(file: io.RawIOBase, name: str) -> InputError:
    head = b""
    if file.seekable():
        file.seek(0)
        head = file.read(512) or b""
    if b"\0" not in head and any(mark in head for mark in _PLAYLIST_MARKS):
        return InputError(f"{name}: is a playlist, and a file may not lead to others; give the video itself")
    if is_disc_image(name):
        return InputError(f"{name}: is a disc image, but no video DVD (it has no VIDEO_TS); mount it to get its files")
    if head[4:8] == b"ftyp":
        return InputError(f"{name}: its index is missing or damaged, as when a recording is cut off; get a whole copy")
    return InputError(f"{name}: is not a video that can be read; check that it is the right file, and whole")
