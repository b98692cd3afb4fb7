"""Shows a batch: a line of progress for each file at work, and one for the whole."""

import threading
import time
import traceback
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from upreel.cli.exit_status import ExitStatus
from upreel.cli.plan_view import print_batch_plan
from upreel.cli.progress import Display, Pace, clock_time, counted, note_line, print_json, say
from upreel.jobs.batch.overall import Overall
from upreel.jobs.batch.plan import Item
from upreel.jobs.batch.report import BatchObserver, BatchReport, Outcome
from upreel.jobs.batch.steps import Step
from upreel.jobs.report import Observer, Progress
from upreel.notes import IgnoredOption, WaitNote
from upreel.settings import Settings

MOST_ROWS = 8


@dataclass
class _FileView(Observer):
    batch: "BatchView"
    item: Item
    latest: Progress = field(default_factory=lambda: Progress(0, 0.0))
    pace: Pace = field(default_factory=Pace)
    noted_like: dict[Path, None] = field(default_factory=dict)  # the inputs for which its notes were shown

    def note(self, message: str) -> None:
        if isinstance(message, WaitNote):
            self.batch.note(message)
        elif (first := self.batch.first_noted.setdefault(message, self.item)) is self.item:
            self.batch.note(f"{self.item.source}: {message}")
        else:
            self.noted_like[first.source] = None

    def warning(self, message: str) -> None:
        if message in self.item.needless:
            return
        if not isinstance(message, IgnoredOption) or self.batch.first_noted.setdefault(message, self.item) is self.item:
            self.batch.warning(f"{self.item.source}: {message}")

    def progress(self, progress: Progress) -> None:
        self.latest = progress
        self.batch.advanced(self.item, progress)


class BatchView(BatchObserver):
    """A note is shown once. The line of each later file that it holds for points back to it."""

    def __init__(self, display: Display, settings: Settings) -> None:
        self.first_noted: dict[str, Item] = {}
        self._display = display
        self._settings = settings
        self._lock = threading.Lock()
        self._pace = Pace()
        self._active: dict[Path, _FileView] = {}
        self._overall = Overall()

    def note(self, message: str) -> None:
        self._tell(note_line(message))

    def warning(self, message: str) -> None:
        self._display.say(f"warning: {message}")

    def planned(self, work: Sequence[tuple[Item, Step]]) -> None:
        self._overall = Overall(work)

    def started(self, item: Item, step: Step) -> Observer:
        with self._lock:
            view = self._active[item.target] = _FileView(self, item)
        if step.reason and not self._settings.dry_run:
            view.note(f"its output is made again: {step.reason}")
        return view

    def finished(self, item: Item, outcome: Outcome, error: Exception | None) -> None:
        with self._lock:
            view = self._active.pop(item.target, None)
            self._overall.finish(item)
            place = f"[{self._overall.finished}/{self._overall.total}]"
        if error and self._settings.debug:
            self._display.say("".join(traceback.format_exception(error)).rstrip())
        if self._settings.dry_run:  # the plan follows
            return
        if outcome.status == "failed":
            self._display.say(f"{place} error: {outcome.error}")
        elif outcome.status == "skipped":
            for warning in outcome.warnings:
                self.warning(f"{item.source}: {warning}")
            self._tell(f"{place} {item.target}: skipped, as it is {outcome.reason}")
        else:
            frames = f"{counted(outcome.frames_out, 'frame')} of {outcome.width}x{outcome.height}"
            others = ", ".join(map(str, view.noted_like)) if view else ""
            shared = f" (shares notes with {others})" * bool(others)
            self._tell(f"{place} {item.target}: {frames} in {outcome.seconds:.1f} s{shared}")

    def advanced(self, item: Item, progress: Progress) -> None:
        with self._lock:
            overall, now = self._overall, time.monotonic()
            overall.advance(item, progress)
            if self._display.due():
                rows = [view.pace.row(view.item.target.name, view.latest, now) for view in self._active.values()]
                whole = self._pace.row(f"overall {overall.finished}/{overall.total}", overall.progress, now)
                self._display.draw([*rows[:MOST_ROWS], whole])

    def _tell(self, message: str) -> None:
        if not self._settings.quiet:
            self._display.say(message)


def conclude(report: BatchReport, settings: Settings) -> ExitStatus:
    """Prints the report, the plan or the summary."""
    if settings.json:
        print_json(report.as_dict())
    elif settings.dry_run:
        print_batch_plan(report)
    if not settings.dry_run and not settings.quiet:  # each failure has had its line
        _say_summary(report)
    if report.failed:
        return ExitStatus.FAILED
    damaged = any(job.damaged for job in report.jobs) and not settings.dry_run
    return ExitStatus.DAMAGED_INPUT if damaged else ExitStatus.DONE


def _say_summary(report: BatchReport) -> None:
    done, skipped = report.having("done"), report.having("skipped")
    say(f"{len(done)} done, {len(skipped)} skipped, {len(report.failed)} failed, in {clock_time(report.seconds)}")
    for job in report.jobs:
        if job.error or job.damaged:
            say(f"  failed: {job.error}" if job.error else f"  damaged input: {job.input}")
