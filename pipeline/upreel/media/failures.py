"""FFmpeg's errors, turned into upreel's, and its log."""

import errno
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import av

from upreel.errors import OutputError

_WRITE_FAILURES = {
    errno.ENOSPC: "the disk is full; free some space, or write elsewhere",
    errno.EDQUOT: "the disk quota is used up; free some space, or write elsewhere",
    errno.EFBIG: "the file is larger than this disk allows; write elsewhere",
    errno.EPIPE: "the reader of the pipe went away; see what stopped that program",
    errno.EACCES: "cannot be written (permission denied); choose another folder",
    errno.EROFS: "cannot be written (the disk is read-only); choose another folder",
    errno.ENOENT: "its folder does not exist; make it, or choose another",
    errno.ENOTDIR: "its folder is a file; choose another path",
    errno.ENAMETOOLONG: "the name is too long; choose a shorter one",
    errno.ENOMEM: "there is not enough memory to encode it; choose a smaller size",
}
_SHARING_VIOLATIONS = (32, 33)  # Windows' own error numbers, which Python also calls "permission denied"
_ONE_LISTENER = threading.Lock()


def cause_of(error: Exception) -> str:
    """A few words, without FFmpeg's error number and function name."""
    text = str(getattr(error, "strerror", None) or error)
    return text[:1].lower() + text[1:]


def is_open_elsewhere(error: Exception) -> bool:
    return getattr(error, "winerror", None) in _SHARING_VIOLATIONS or getattr(error, "errno", None) == errno.EBUSY


@contextmanager
def listening(level: int) -> Iterator[list[tuple[int, str, str]]]:
    """What FFmpeg logs on this thread. Its log is otherwise off: PyAV's callback takes the GIL on FFmpeg's threads."""
    with _ONE_LISTENER:
        level_before, skipped_before = av.logging.get_level(), av.logging.get_skip_repeated()
        av.logging.set_level(level)
        av.logging.set_skip_repeated(False)
        try:
            with av.logging.Capture() as log:
                yield log
        finally:
            av.logging.set_level(level_before)
            av.logging.set_skip_repeated(skipped_before)


@contextmanager
def writing(name: str) -> Iterator[None]:
    """Failures of the disk, the muxer or an encoder become an OutputError that names the output."""
    try:
        yield
    except (av.FFmpegError, OSError) as error:
        of_the_disk = error.errno == errno.EIO or not isinstance(error, av.FFmpegError)
        way_out = "check the disk, or choose another folder" if of_the_disk else "try another container or --codec"
        reason = _WRITE_FAILURES.get(error.errno or 0, f"cannot be written ({cause_of(error)}); {way_out}")
        if is_open_elsewhere(error):
            reason = f"another program has {error.filename or 'it'} open; close that, and try again"
        raise OutputError(f"{name}: {reason}") from error
