"""Shows a batch: a line of progress for each file at work, and one for the whole."""

import threading
import time
import traceback
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from upreel.cli.progress import Display, Pace, Row, counted
from upreel.jobs.batch.plan import Item, Step
from upreel.jobs.batch.report import BatchObserver, Outcome
from upreel.jobs.report import Observer, Progress
from upreel.settings import Settings

MOST_ROWS = 8


@dataclass
class _FileView(Observer):
    batch: "BatchView"
    item: Item
    latest: Progress = field(default_factory=lambda: Progress(0, 0.0))
    pace: Pace = field(default_factory=Pace)

    def note(self, message: str) -> None:
        self.batch.note(f"{self.item.source.name}: {message}")

    def warning(self, message: str) -> None:
        self.batch.display.say(f"warning: {self.item.source}: {message}")

    def progress(self, progress: Progress) -> None:
        self.latest = progress
        self.batch.draw()


class BatchView(BatchObserver):
    """Files count toward the whole by their size, which is known without opening them."""

    def __init__(self, display: Display, settings: Settings) -> None:
        self.display = display
        self._settings = settings
        self._lock = threading.Lock()
        self._pace = Pace()
        self._active: dict[Path, _FileView] = {}
        self._sizes: dict[Path, int] = {}
        self._total = self._ended = self._ended_frames = self._ended_bytes = self._total_bytes = 0

    def note(self, message: str) -> None:
        self._tell(f"note: {message}")

    def planned(self, work: Sequence[tuple[Item, Step]]) -> None:
        self._sizes = {item.target: step.source.size for item, step in work if step.source and step.action != "skip"}
        self._total, self._total_bytes = len(work), sum(self._sizes.values())

    def started(self, item: Item, step: Step) -> Observer:
        if step.reason:
            self.note(f"{item.target} is made again: {step.reason}")
        with self._lock:
            view = self._active[item.target] = _FileView(self, item)
        return view

    def finished(self, item: Item, outcome: Outcome, error: Exception | None) -> None:
        with self._lock:
            view = self._active.pop(item.target, None)
            self._ended += 1
            self._ended_frames += view.latest.frames if view else 0
            self._ended_bytes += self._sizes.get(item.target, 0)
            place = f"[{self._ended}/{self._total}]"
        if error and self._settings.debug:
            self.display.say("".join(traceback.format_exception(error)).rstrip())
        if outcome.status == "failed":
            self.display.say(f"{place} error: {outcome.error}")
        elif outcome.status == "skipped":
            self._tell(f"{place} {item.target}: skipped, as it is up to date")
        else:
            frames = f"{counted(outcome.frames_out, 'frame')} of {outcome.width}x{outcome.height}"
            self._tell(f"{place} {item.target}: {frames} in {outcome.seconds:.1f} s")

    def draw(self) -> None:
        if not self.display.due():
            return
        now = time.monotonic()
        with self._lock:
            views = list(self._active.values())
            rows = [view.pace.row(view.item.target.name, view.latest, now) for view in views]
            self.display.draw([*rows[:MOST_ROWS], self._overall(views, now)])

    def _overall(self, views: list[_FileView], now: float) -> Row:
        under_way = sum(self._sizes.get(view.item.target, 0) * (view.latest.fraction or 0) for view in views)
        frames = self._ended_frames + sum(view.latest.frames for view in views)
        progress = Progress(frames, (self._ended_bytes + under_way) / max(1, self._total_bytes))
        return self._pace.row(f"overall {self._ended}/{self._total}", progress, now)

    def _tell(self, message: str) -> None:
        if not self._settings.quiet:
            self.display.say(message)
