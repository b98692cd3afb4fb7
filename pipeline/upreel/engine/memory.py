"""Memory that processes share, which has no name on any disk and so cannot outlive them.

Linux has memfd, which /dev/shm's size does not limit. Other POSIX systems map an unlinked temporary file. In both the
workers inherit a descriptor, and the file grows under it. Windows maps its paging file under a name that goes with the
last handle.
"""

import mmap
import os
import sys
import tempfile
import uuid
from dataclasses import dataclass
from typing import IO

from upreel.frames.plane import Plane
from upreel.picture.recipe import Recipe


def anonymous_file(label: str) -> IO[bytes]:
    if hasattr(os, "memfd_create"):
        try:
            return os.fdopen(os.memfd_create(label), "r+b", buffering=0)
        except OSError:  # some sandboxes refuse the call
            pass
    return tempfile.TemporaryFile(prefix=label, buffering=0)


@dataclass(frozen=True)
class RingLayout:
    """All that another process needs to map the ring."""

    handle: int | str  # an inherited descriptor, or the mapping's name on Windows
    slots: int
    slot_bytes: int


class Ring:
    """One process's view of the slots. The mapping lasts as long as this or any plane taken from it."""

    def __init__(self, layout: RingLayout) -> None:
        self.layout = layout
        size = layout.slots * layout.slot_bytes
        if sys.platform == "win32":
            self._memory = memoryview(mmap.mmap(-1, size, tagname=str(layout.handle)))
        else:
            self._memory = memoryview(mmap.mmap(int(layout.handle), size))

    def source(self, slot: int, recipe: Recipe) -> list[Plane]:
        return recipe.source.planes_in(self._memory[slot * self.layout.slot_bytes :])

    def target(self, slot: int, recipe: Recipe) -> list[Plane]:
        return recipe.target.planes_in(self._memory[slot * self.layout.slot_bytes + recipe.source.nbytes :])


class SharedMemory:
    """What rings are made of. It exists before the workers start, and gets its size from the first frame."""

    def __init__(self) -> None:
        self._file = None if sys.platform == "win32" else anonymous_file("upreel-ring")

    @property
    def inherited_descriptors(self) -> list[int]:
        return [self._file.fileno()] if self._file else []

    def make_ring(self, slots: int, slot_bytes: int) -> Ring:
        """A ring in place of the one before, which must be smaller and out of use."""
        if self._file is None:
            return Ring(RingLayout(f"upreel-{uuid.uuid4().hex}", slots, slot_bytes))
        self._file.truncate(slots * slot_bytes)
        return Ring(RingLayout(self._file.fileno(), slots, slot_bytes))

    def close(self) -> None:
        if self._file:
            self._file.close()
