"""Works through a batch. A video that fails is reported, and the rest go on."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from upreel.engine import CoreBudget, WorkerPool
from upreel.errors import Cancelled, InputError, OutputError, SettingsError, UpreelError
from upreel.jobs.batch.content import whole_digest
from upreel.jobs.batch.held import HeldRecord, make_folder
from upreel.jobs.batch.overall import BatchCaller, BatchProgress
from upreel.jobs.batch.plan import Batch, Item, plan_batch
from upreel.jobs.batch.record import Entry, Record
from upreel.jobs.batch.report import BatchObserver, BatchReport, Outcome
from upreel.jobs.batch.spec import BatchSpec, read_batch
from upreel.jobs.batch.steps import Step, next_step
from upreel.jobs.batch.template import medium_of
from upreel.jobs.caller import Caller
from upreel.jobs.destination import BeforePublish, take_name
from upreel.jobs.file import run_file
from upreel.jobs.fingerprint import mark_file, mark_input
from upreel.jobs.interruption import GRACE_SECONDS, run_interruptibly
from upreel.jobs.lock import output_lock
from upreel.jobs.provenance.keeping import set_aside
from upreel.jobs.provenance.tag import Provenance, read_tag
from upreel.jobs.report import Observer, Report
from upreel.media.failures import writing
from upreel.planning.ignored import said_of_images
from upreel.settings import Settings


def run_batch(
    path: str | os.PathLike[str],
    *,
    progress: Callable[[BatchProgress], object] | None = None,
    cancel: threading.Event | None = None,
    **options: Any,
) -> BatchReport:
    """Runs a batch file. `progress` and `cancel` are as for `upscale_file`, but of the whole batch.

    The other keywords are the long options of `upreel batch`, with `_` for `-`, and beat the file. A mistake in the
    file raises SettingsError before any work. A video that fails raises nothing: see the report's `failed`. Nothing is
    printed.
    """
    if not isinstance(path, str | os.PathLike):
        raise SettingsError(f"a batch needs the path of a YAML file, not {path!r}")
    caller, spec = Caller(progress, cancel), read_batch(Path(path), options)
    with caller:
        grace = 2 * GRACE_SECONDS  # the file at work has its own
        return run_interruptibly(lambda: run_spec(spec, BatchCaller(caller)), caller.stop, caller.check, grace)


class Runner(Protocol):
    """Where the work is done: on this machine, or on a cluster."""

    def each(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]: ...

    def upscale(self, item: Item, observer: Observer, before_publish: BeforePublish) -> Report: ...

    def close(self) -> None: ...


class LocalRunner:
    """One file after another, on workers that stay alive between them."""

    def __init__(self) -> None:
        self._pool: WorkerPool | None = None
        self._asked: int | None = None

    def each(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        return [work(item) for item in items]

    def upscale(self, item: Item, observer: Observer, before_publish: BeforePublish) -> Report:
        if self._pool is None or self._pool.failure or self._asked != item.settings.workers:
            self.close()
            self._asked = item.settings.workers
            self._pool = WorkerPool(CoreBudget.share(self._asked).workers, for_model=item.settings.model is not None)
        return run_file(item.source, item.target, item.settings, observer, self._pool, before_publish)

    def close(self) -> None:
        if self._pool:
            self._pool.close()
        self._pool = None


class _DryRunner(LocalRunner):
    """For a dry run that looks at each input."""

    def upscale(self, item: Item, observer: Observer, before_publish: BeforePublish) -> Report:
        return run_file(item.source, item.target, item.settings, observer)


def run_spec(spec: BatchSpec, observer: BatchObserver) -> BatchReport:
    """A dry run of a batch file opens no input that it need not."""
    batch = plan_batch(spec, observer.check)
    if not spec.settings.dry_run:
        return run_items(batch, observer)
    record, report = Record(spec.path), _open_report(batch, observer)
    report.jobs = [_outcome_of(item, next_step(item, record, observer.check)) for item in batch.items]
    return report


def run_items(batch: Batch, observer: BatchObserver) -> BatchReport:
    started, report, dry = time.perf_counter(), _open_report(batch, observer), batch.settings.dry_run
    batch = replace(batch, items=_with_needless_warnings(batch.items))
    observer.check()
    with ExitStack() as held:
        records = held.enter_context(closing(HeldRecord(dry)))
        if len({item.batch_file for item in batch.items}) == 1:  # of several, one that cannot be had fails alone
            records.of(batch.items[0].batch_file)
        work = [(item, _step_of(item, records, observer)) for item in batch.items]
        observer.planned(work)
        to_make = [item for item, step in work if step.action not in ("skip", "fail")]
        runner = held.enter_context(closing(_DryRunner() if dry else _open_runner(batch.settings, to_make, observer)))
        report.jobs = runner.each(lambda item: _attempt(item, records, runner, observer), batch.items)
    report.seconds = round(time.perf_counter() - started, 3)
    return report


def _with_needless_warnings(items: list[Item]) -> list[Item]:
    """An option that a video of the batch heeds has acted, so its images need not say that they ignore it."""
    videos = (item for item in items if medium_of(str(item.target), item.settings) == "video")
    needless = frozenset(warning for item in videos for warning in said_of_images(item.settings))
    return [replace(item, needless=needless) for item in items]


def _open_report(batch: Batch, observer: BatchObserver) -> BatchReport:
    for note in batch.notes:
        observer.note(note)
    for warning in batch.warnings:
        observer.warning(warning)
    return BatchReport(notes=batch.notes, warnings=batch.warnings)


def _step_of(item: Item, records: HeldRecord, observer: BatchObserver) -> Step:
    """An input that was only touched is recorded as it is now, so that it is read through just once."""
    observer.check()
    try:
        record = records.of(item.batch_file)
    except OutputError as error:
        return Step("fail", str(error))
    step = next_step(item, record, observer.check)
    if step.entry and step.source and step.entry.input != step.source and not item.settings.dry_run:
        with suppress(OutputError):
            record.add(item.target, replace(step.entry, input=step.source, input_path=record.key(item.source)))
    return step


def _open_runner(settings: Settings, items: list[Item], observer: BatchObserver) -> Runner:
    if not settings.cluster or not items:
        return LocalRunner()
    from upreel.jobs.cluster.runner import ClusterRunner

    return ClusterRunner(settings, items, observer.note)


def _outcome_of(item: Item, step: Step) -> Outcome:
    mark = step.entry.settings if step.entry else item.mark
    settings = {"method": mark.values["method"], **mark.given}
    outcome = Outcome(str(item.source), str(item.target), settings["method"], action=step.action, settings=settings)
    if step.action == "fail":
        return replace(outcome, status="failed", error=step.reason)
    outcome = replace(outcome, damaged=bool(step.damage), warnings=list(filter(None, (*step.damage, step.doubt))))
    return replace(outcome, status="skipped" if step.action == "skip" else "planned", reason=step.reason)


def _attempt(item: Item, records: HeldRecord, runner: Runner, observer: BatchObserver) -> Outcome:
    step = _step_of(item, records, observer)  # anew: hours may have passed since the plan
    outcome, failure = _outcome_of(item, step), None
    if outcome.status != "failed":
        try:
            if outcome.status == "planned":
                report = _make(item, step, records.of(item.batch_file), runner, observer)
                outcome = replace(outcome, **report.as_dict(), status="planned" if item.settings.dry_run else "done")
            elif step.kept and not item.settings.dry_run:
                outcome.warnings += _put_back(step.kept, item, step)
        except Exception as error:  # a bug that one odd file trips must not stop the night's work either
            if isinstance(error, Cancelled):
                raise
            observer.check()  # cancelling may have stopped its workers
            cause = str(error) if isinstance(error, UpreelError) else f"unexpected {type(error).__name__}: {error}"
            named = str(item.source) in cause or str(item.target) in cause
            outcome = replace(outcome, status="failed", error=cause if named else f"{item.source}: {cause}")
            failure = error
    observer.finished(item, outcome, failure)
    return outcome


def _make(item: Item, step: Step, record: Record, runner: Runner, observer: BatchObserver) -> Report:
    entries: list[Entry] = []
    notes: list[str] = []

    def remember(finished: Path) -> Provenance | None:
        assert step.source is not None
        entries.append(Entry(mark_file(finished), step.source, item.mark, record.key(item.source)))
        record.add(item.target, entries[0])
        notes.extend(_keep_other_video(item, step))
        for note in notes:
            view.note(note)
        unmoved = item.target.is_file() and record.entry_for(item.target, mark_file(item.target))
        return unmoved.provenance if unmoved else None

    if not item.settings.dry_run:
        make_folder(item.target.parent)
    settings = replace(item.settings, overwrite=step.action == "redo")
    view = observer.started(item, step)
    report = runner.upscale(replace(item, settings=settings), view, remember)
    report.notes += notes
    report.warnings = [warning for warning in report.warnings if warning not in item.needless]
    if entries:
        _complete_entry(item, entries[0], report, record, observer)
    return report


def _keep_other_video(item: Item, step: Step) -> list[str]:
    if not (step.keeps_earlier and item.target.exists()):
        return []
    return [f"the earlier {item.target} is kept as {set_aside(item.target).name}; -y would replace it"]


def _put_back(kept: Path, item: Item, step: Step) -> list[str]:
    """Returns where what had the name has gone, if it is kept."""
    made = read_tag(kept) or (step.entry.provenance if step.entry else Provenance())
    with output_lock(item.target), writing(str(item.target)):
        told = [*_keep_other_video(item, step), take_name(kept, item.target, made, item.source, step.earlier)]
    return list(filter(None, told))


def _complete_entry(item: Item, first: Entry, report: Report, record: Record, observer: BatchObserver) -> None:
    """Once the output is safe, as the digest takes a while. A short sample of a long input goes without one."""
    entry = replace(first, damage=tuple(report.warnings) if report.damaged else ())
    try:
        with suppress(OSError, InputError):
            digest = "" if item.settings.duration else whole_digest(item.source, entry.input, observer.check)
            if digest and mark_input(item.source) == entry.input:
                entry = replace(entry, input_digest=digest)
    finally:
        if entry != first:
            record.add(item.target, entry)
