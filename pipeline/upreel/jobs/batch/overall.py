"""How far a whole batch has come, and how a library call hears of it."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from upreel.jobs.batch.report import BatchObserver, Outcome
from upreel.jobs.caller import Caller
from upreel.jobs.report import Observer, Progress

if TYPE_CHECKING:
    from upreel.jobs.batch.plan import Item
    from upreel.jobs.batch.steps import Step


@dataclass(frozen=True, kw_only=True)
class BatchProgress(Progress):
    """`frames` and `fraction` are of the whole batch."""

    input: str  # of the job that has moved on
    output: str
    finished: int  # outputs that are done, skipped or failed
    total: int


class Overall:
    """Files count toward the whole by their size, which is known without opening them. For one thread at a time."""

    def __init__(self, work: "Sequence[tuple[Item, Step]]" = ()) -> None:
        self._sizes = {item.target: step.source.size for item, step in work if step.source and step.action != "skip"}
        self._total_bytes = sum(self._sizes.values())
        self._under_way: dict[Path, Progress] = {}
        self._finished_frames = self._finished_bytes = 0
        self.finished, self.total = 0, len(work)

    def advance(self, item: "Item", progress: Progress) -> None:
        earlier = self._under_way.get(item.target, progress)
        self._under_way[item.target] = Progress(progress.frames, max(progress.fraction or 0, earlier.fraction or 0))

    def finish(self, item: "Item") -> None:
        self.finished += 1
        self._finished_frames += self._under_way.pop(item.target, Progress(0)).frames
        self._finished_bytes += self._sizes.get(item.target, 0)

    @property
    def progress(self) -> Progress:
        frames = self._finished_frames + sum(each.frames for each in self._under_way.values())
        begun = sum(self._sizes.get(target, 0) * (each.fraction or 0) for target, each in self._under_way.items())
        if not self._total_bytes:
            return Progress(frames, self.finished / max(1, self.total))
        return Progress(frames, (self._finished_bytes + begun) / self._total_bytes)


class BatchCaller(BatchObserver):
    def __init__(self, caller: Caller) -> None:
        self._caller = caller
        self._overall = Overall()
        self._turn = threading.Lock()

    def check(self) -> None:
        self._caller.check()

    def planned(self, work: "Sequence[tuple[Item, Step]]") -> None:
        self._overall = Overall(work)

    def started(self, item: "Item", step: "Step") -> Observer:
        return _FileCaller(self, item)

    def advanced(self, item: "Item", progress: Progress) -> None:
        with self._turn:
            self._overall.advance(item, progress)
            self._caller.progress(self._progress_at(item))

    def finished(self, item: "Item", outcome: Outcome, error: Exception | None) -> None:
        with self._turn:
            self._overall.finish(item)
            self._caller.tell(self._progress_at(item))

    def _progress_at(self, item: "Item") -> BatchProgress:
        overall, whole = self._overall, self._overall.progress
        return BatchProgress(
            whole.frames, whole.fraction,
            input=str(item.source), output=str(item.target), finished=overall.finished, total=overall.total,
        )  # fmt: skip


@dataclass
class _FileCaller(Observer):
    batch: BatchCaller
    item: "Item"

    def progress(self, progress: Progress) -> None:
        self.batch.advanced(self.item, progress)

    def check(self) -> None:
        self.batch.check()
