"""A muxer's file or pipe, in which parts of the header that PyAV cannot set are replaced on the way out."""

import io
from collections.abc import Callable
from pathlib import Path


class EditedFile:
    """It is named by FFmpeg's "file:" or "pipe:", and opened by the first write. An edit keeps the length."""

    def __init__(self, url: str) -> None:
        self.name = url
        self.edits: list[Callable[[bytes], bytes]] = []
        scheme, _, place = url.partition(":")
        self._target = int(place) if scheme == "pipe" else Path(place)
        self._file: io.FileIO | None = None

    def seekable(self) -> bool:
        return isinstance(self._target, Path) and (self._target.is_file() or not self._target.exists())

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._opened().seek(offset, whence)

    def tell(self) -> int:
        return self._opened().tell()

    def write(self, data: bytes) -> int:
        """The muxer writes its list of tracks at the start, and again on closing."""
        for edit in self.edits:
            data = edit(data)
        rest = memoryview(data)
        while rest:
            rest = rest[self._opened().write(rest) :]
        return len(data)

    def release(self) -> None:
        if self._file:
            self._file.close()

    def _opened(self) -> io.FileIO:
        self._file = self._file or io.FileIO(self._target, "w", closefd=isinstance(self._target, Path))
        return self._file
