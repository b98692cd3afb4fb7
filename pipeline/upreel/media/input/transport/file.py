"""A transport stream's bytes on their way to FFmpeg, with every track on the PID that it began with."""

import io

from upreel.media.input.transport.following import Follower
from upreel.media.input.transport.packets import HEAD_BYTES, SIZE, runs_in, stride_of

_READ_BYTES = 1 << 18
_LOOKS_BACK = (1 << 18, 1 << 20, 4 << 20)  # bytes; the tables are repeated at least twice a second


def followed(file: io.FileIO) -> "FollowedFile | None":
    """None for a file that is no transport stream. What was read of a pipe cannot be put back."""
    wrapped = FollowedFile(file)
    if wrapped.stride or not file.seekable():
        return wrapped
    file.seek(0)
    return None


class FollowedFile(io.RawIOBase):
    """Every byte keeps its place. A pipe that is no transport stream passes through."""

    def __init__(self, file: io.FileIO) -> None:
        self.name, self.follower = file.name, Follower()
        self._file, self._position = file, 0
        self._ready, self._partial = b"", b""
        while len(self._partial) < HEAD_BYTES and (more := file.read(HEAD_BYTES - len(self._partial))):
            self._partial += more
        self.stride = stride_of(self._partial)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._file.seekable()

    def tell(self) -> int:
        return self._position

    def read(self, size: int = -1) -> bytes:
        while not self._ready:
            if not self.stride and self._partial:
                self._ready, self._partial = self._partial, b""
            elif more := self._file.read(size if size > 0 else _READ_BYTES):
                self._ready = self._followed(more) if self.stride else more
            else:
                self._ready, self._partial = self._followed(b"") + self._partial, b""
                break
        data = self._ready[:size] if size >= 0 else self._ready
        self._ready, self._position = self._ready[len(data) :], self._position + len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_CUR:
            offset, whence = self._position + offset, io.SEEK_SET
        self._position = self._file.seek(offset, whence)
        self._ready = self._partial = b""
        self._look_back()
        return self._position

    def _look_back(self) -> None:
        """For the tables that are in force here. A packet that is cut by the seek is of no use to FFmpeg either."""
        for length in _LOOKS_BACK:
            self.follower.forget()
            start = self._file.seek(max(self._position - length, 0))
            self._followed(self._file.read(self._position - start))
            self._partial = b""
            if self.follower.knows_place or not start:
                break
        self._file.seek(self._position)

    def _followed(self, more: bytes) -> bytes:
        """Holds back what may be the first part of a packet."""
        data, end = bytearray(self._partial + more), 0
        for packets, end in runs_in(data, self.stride or SIZE):  # noqa: B007
            self.follower.rewrite(packets)
        end = max(end, len(data) - SIZE + 1)
        self._partial = bytes(data[end:])
        return bytes(data[:end])
