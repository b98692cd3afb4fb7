"""The folder of a job's saved segments. Only the holder of the output's lock may open or change one."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from upreel.filesystem import discard, remove
from upreel.jobs.resume.grid import SegmentGrid
from upreel.jobs.resume.segment import FrameMark, Segment, load_segment


@dataclass(frozen=True)
class Store:
    """All that a process needs to add segments to a checkpoint, on this machine or another."""

    folder: Path
    job: str
    grid: SegmentGrid

    def path(self, index: int) -> Path:
        return self.folder / f"{index:06}.segment"

    def rest_of(self, gap: "Gap") -> "Gap | None":
        """The gap without the saved segments that it begins with. None if they fill it."""
        start = gap.start
        while start != gap.stop and (segment := load_segment(self.path(start))):
            if segment.following is None:
                return None
            start += 1
        return None if start == gap.stop else gap if start == gap.start else Gap(start, gap.stop)


@dataclass(frozen=True)
class Gap:
    """Segments to make: from `start`, up to but without `stop`, or to the end of the video."""

    start: int
    stop: int | None
    expected: FrameMark | None = None  # the first frame, if the segment before has seen it


class Checkpoint:
    def __init__(self, store: Store, warn: Callable[[str], None]) -> None:
        self.store, self._warn = store, warn
        self.segments: dict[int, Segment] = {}
        for leftover in store.folder.glob("*.partial"):
            discard(leftover)
        self.refresh()

    @property
    def frames(self) -> int:
        return sum(segment.frames for segment in self.segments.values())

    def refresh(self) -> None:
        """Checks and takes in the segments that have appeared."""
        for path in sorted(self.store.folder.glob("*.segment")):
            if not path.stem.isdecimal() or (index := int(path.stem)) in self.segments:
                continue
            segment = load_segment(path)
            if segment and segment.job == self.store.job and index in (0, segment.first.segment):
                self.segments[index] = segment
            else:
                self._warn(f"the saved segment {path} is damaged, and is made again")
                remove(path)

    def drop(self, index: int) -> None:
        del self.segments[index]
        remove(self.store.path(index))

    def chain(self) -> list[int]:
        """The segments that join up, from the first on."""
        indices: list[int] = []
        index, expected = 0, None
        while (segment := self.segments.get(index)) and expected in (None, segment.first):
            indices.append(index)
            if segment.following is None:
                break
            index, expected = segment.following.segment, segment.following
        return indices

    def first_gap(self) -> Gap | None:
        """None once the chain reaches the end of the video."""
        chain = self.chain()
        expected = self.segments[chain[-1]].following if chain else None
        if chain and expected is None:
            return None
        start = expected.segment if expected else 0
        return Gap(start, min((index for index in self.segments if index > start), default=None), expected)
