"""Works through a batch. A video that fails is reported, and the rest go on."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from upreel.engine import CoreBudget, WorkerPool
from upreel.errors import OutputError, SettingsError, UpreelError
from upreel.jobs.batch.plan import Item, Step, next_step, plan_batch
from upreel.jobs.batch.record import Entry, Record
from upreel.jobs.batch.report import BatchObserver, BatchReport, Outcome
from upreel.jobs.batch.spec import BatchSpec, read_batch
from upreel.jobs.file import run_file
from upreel.jobs.fingerprint import mark_file
from upreel.jobs.lock import output_lock
from upreel.jobs.report import Observer, Report
from upreel.settings import Settings


def run_batch(path: str | os.PathLike[str], **options: Any) -> BatchReport:
    """Runs a batch file. The keywords are the long options of `upreel batch`, with `_` for `-`, and beat the file.

    A mistake in the file raises SettingsError before any work. A video that fails raises nothing: see the report's
    `failed`. Nothing is printed.
    """
    if not isinstance(path, str | os.PathLike):
        raise SettingsError(f"a batch needs the path of a YAML file, not {path!r}")
    return run_spec(read_batch(Path(path), options), BatchObserver())


class Runner(Protocol):
    """Where the work is done: on this machine, or on a cluster."""

    def each(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]: ...

    def upscale(self, item: Item, observer: Observer, before_publish: Callable[[Path], None]) -> Report: ...

    def close(self) -> None: ...


class LocalRunner:
    """One file after another, on workers that stay alive between them."""

    def __init__(self) -> None:
        self._pool: WorkerPool | None = None
        self._asked: int | None = None

    def each(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        return [work(item) for item in items]

    def upscale(self, item: Item, observer: Observer, before_publish: Callable[[Path], None]) -> Report:
        if self._pool is None or self._pool.failure or self._asked != item.settings.workers:
            self.close()
            self._asked = item.settings.workers
            self._pool = WorkerPool(CoreBudget.share(self._asked).workers)
        return run_file(item.source, item.target, item.settings, observer, self._pool, before_publish)

    def close(self) -> None:
        if self._pool:
            self._pool.close()
        self._pool = None


def run_spec(spec: BatchSpec, observer: BatchObserver) -> BatchReport:
    started = time.perf_counter()
    record = Record(spec.path)
    items = plan_batch(spec, record)
    if spec.settings.dry_run:
        return BatchReport([_outcome_of(item, next_step(item, record)) for item in items])
    with suppress(OSError):
        record.path.parent.mkdir(parents=True, exist_ok=True)
    with output_lock(record.path, shown_as=spec.path):
        record = Record(spec.path)  # another run may have ended since it was read
        work = [(item, next_step(item, record)) for item in items]
        observer.planned(work)
        to_make = [item for item, step in work if step.action not in ("skip", "fail")]
        with closing(_open_runner(spec.settings, to_make, observer)) as runner:
            outcomes = runner.each(lambda item: _attempt(item, record, runner, observer), items)
    return BatchReport(outcomes, round(time.perf_counter() - started, 3))


def _open_runner(settings: Settings, items: list[Item], observer: BatchObserver) -> Runner:
    if not settings.cluster or not items:
        return LocalRunner()
    from upreel.jobs.cluster.runner import ClusterRunner

    return ClusterRunner(settings, items, observer.note)


def _outcome_of(item: Item, step: Step) -> Outcome:
    mark = step.made_with or item.mark
    settings = {"method": mark.values["method"], **mark.given}
    outcome = Outcome(str(item.source), str(item.target), settings["method"], action=step.action, settings=settings)
    if step.action == "fail":
        return replace(outcome, status="failed", error=step.reason)
    return replace(outcome, status="skipped" if step.action == "skip" else "planned", reason=step.reason)


def _attempt(item: Item, record: Record, runner: Runner, observer: BatchObserver) -> Outcome:
    step = next_step(item, record)  # anew: hours may have passed since the plan
    outcome, failure = _outcome_of(item, step), None
    if outcome.status == "planned":
        try:
            report = _make(item, step, record, runner, observer.started(item, step))
            outcome = replace(outcome, **report.as_dict(), status="done")
        except Exception as error:  # a bug that one odd file trips must not stop the night's work either
            cause = str(error) if isinstance(error, UpreelError) else f"unexpected {type(error).__name__}: {error}"
            named = str(item.source) in cause or str(item.target) in cause
            outcome = replace(outcome, status="failed", error=cause if named else f"{item.source}: {cause}")
            failure = error
    observer.finished(item, outcome, failure)
    return outcome


def _make(item: Item, step: Step, record: Record, runner: Runner, observer: Observer) -> Report:
    def remember(finished: Path) -> None:
        assert step.source is not None
        record.add(item.target, Entry(mark_file(finished), step.source, item.mark))

    try:
        item.target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"{item.target}: its folder cannot be made: {error.strerror}; choose another") from error
    return runner.upscale(
        replace(item, settings=replace(item.settings, overwrite=step.action == "redo")), observer, remember
    )
