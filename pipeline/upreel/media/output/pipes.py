"""A pipe that Python writes for FFmpeg.

On Windows the two are linked to different C runtimes, so a descriptor that Python has opened means nothing to FFmpeg.
"""

import errno
import io
import os


class Pipe:
    """As PyAV takes a file. It has no `seek`, which Windows would pretend to carry out."""

    def __init__(self, descriptor: int) -> None:
        self.name = f"pipe:{descriptor}"
        self._file = io.FileIO(descriptor, "w", closefd=False)  # which also ends Windows' text mode
        self._failed = False

    def write(self, data: bytes) -> int:
        """Fails only once: PyAV prints an exception that follows another."""
        rest = memoryview(data)
        try:
            while rest and not self._failed:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self._failed = True
            if error.errno == errno.EINVAL:  # Windows' word for a reader that has gone
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
            raise
        return len(data)

    def release(self) -> None:
        """The descriptor stays open for its owner."""
        self._file.close()
