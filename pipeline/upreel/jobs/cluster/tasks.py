"""What runs on the Dask workers."""

import os
import threading
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from distributed import get_worker

from upreel.engine import CoreBudget, WorkerPool
from upreel.errors import InputError, SettingsError, WorkerError
from upreel.filesystem import is_writable
from upreel.jobs.cluster.software import software_objection
from upreel.jobs.destination import Destination
from upreel.jobs.fingerprint import FileMark, mark_input
from upreel.jobs.interruption import StoppableRecorder
from upreel.jobs.preflight import check_memory
from upreel.jobs.report import Observer, Progress, Report
from upreel.jobs.resume.checkpoint import Gap, Store
from upreel.jobs.resume.encode import encode_gap
from upreel.jobs.resume.manifest import MANIFEST
from upreel.jobs.video import VideoJob
from upreel.media.containers import container_for_file
from upreel.media.input.source import Source
from upreel.media.plan import Decisions
from upreel.models.description import Model
from upreel.models.files import digest_of
from upreel.models.loading import started
from upreel.planning.video import make_plan
from upreel.settings import Settings

_kept = threading.local()  # each of a worker's threads keeps its processes from task to task


@dataclass(frozen=True)
class Order:
    """What all tasks of one file share. Paths are absolute."""

    source: str
    target: str
    settings: Settings
    decisions: Decisions  # the command's, so that no worker decides for itself
    store: Store
    seek: bool
    mark: FileMark
    software: Mapping[str, str]
    tasks_by_host: Mapping[str, int]  # how many may run at once, and so share its cores


def objection(software: Mapping[str, str], sizes: Mapping[str, int], tokens: list[str]) -> str:
    """Why this worker cannot take part, if it cannot. `tokens` are files that the command has put in output folders."""
    if reason := software_objection(software):
        return reason
    for path, size in sizes.items():
        if not os.access(path, os.R_OK) or Path(path).stat().st_size != size:
            return f"cannot read {path}, or sees another file there; mount the storage at the same path everywhere"
    for token in map(Path, tokens):
        if not token.exists() or not is_writable(token.parent):
            return f"does not share {token.parent}, or cannot write there; mount it at the same path everywhere"
    return ""


def model_objection(model: Model) -> str:
    """Why this worker cannot run a model, if it cannot. It takes the command's word for all that probing shows."""
    try:
        if digest_of(model.placement.path) != model.digest:
            return f"sees another model at {model.placement.path}; copy the same one there"
        started(model)
    except SettingsError as error:
        return f"cannot run the {error}" if str(error).startswith("model") else f"lacks the {error}"
    return ""


def make_segments(order: Order, gap: Gap) -> dict[str, float]:
    """Returns the busy seconds by stage. After a worker's death, the retry keeps the segments that it had saved."""
    worker = get_worker()
    if reason := objection(order.software, {}, [str(order.store.folder / MANIFEST)]):  # it may have joined late
        raise WorkerError(f"the worker {worker.address} {reason}")
    if not mark_input(Path(order.source)).same_content(order.mark):
        raise InputError(f"{order.source}: the worker {worker.address} sees another file there; check its mounts")
    if (rest := order.store.rest_of(gap)) is None:
        return {}
    budget = _budget(order.settings, order.tasks_by_host.get(worker.ip, worker.state.nthreads))
    decisions = order.decisions
    if model := decisions.treatment.model:
        if reason := model_objection(model):
            raise WorkerError(f"the worker {worker.address} {reason}")
        placement = replace(started(model).placement, threads=order.settings.workers or budget.cores)
        decisions = decisions.with_model(replace(model, placement=placement))
    recorder = StoppableRecorder(Report(order.source, order.target), _Withdrawal())
    with Source(order.source, order.settings) as source:
        source.follow(decisions)
        container = container_for_file(order.target, order.settings.format)
        plan = make_plan(source.info, order.settings, container, decisions)
        check_memory(plan.recipe, budget.workers, plan.encoding.encoder, source.name)
        pool = _pool(budget.workers, for_model=model is not None)
        job = VideoJob(source, order.settings, plan, Destination(order.target), pool, budget, recorder)
        with closing(encode_gap(job, order.source, order.store, rest, order.seek)) as segments:
            for _ in segments:
                pass
    return recorder.report.busy_seconds


class _Withdrawal(Observer):
    """Dask cannot stop a running task, so the task looks whether it is still wanted."""

    def __init__(self) -> None:
        worker = get_worker()
        self._task = worker.state.tasks[worker.get_current_task()]

    def progress(self, progress: Progress) -> None:
        if self._task.state == "cancelled":
            raise WorkerError("the command that asked for this has ended")


def _budget(settings: Settings, sharers: int) -> CoreBudget:
    whole = CoreBudget.share(settings.workers)
    return CoreBudget(
        cores=max(1, whole.cores // sharers),
        workers=settings.workers or max(1, whole.workers // sharers),
        decoder_threads=max(1, whole.decoder_threads // sharers),
        encoder_threads=-(-whole.encoder_threads // sharers),
    )


def _pool(size: int, for_model: bool) -> WorkerPool:
    pool: WorkerPool | None = getattr(_kept, "pool", None)
    if pool is None or pool.failure or pool.size != size:
        if pool:
            pool.close()
        pool = _kept.pool = WorkerPool(size, for_model=for_model)
    return pool
