"""The command's side of a cluster run: enough files are open at once to keep every worker busy."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from upreel.engine import WorkerPool
from upreel.errors import SettingsError, UpreelError, WorkerError
from upreel.jobs.batch.plan import Item
from upreel.jobs.batch.report import Outcome
from upreel.jobs.cluster.software import software_versions
from upreel.jobs.destination import BeforePublish
from upreel.jobs.dispatch import can_be_segmented
from upreel.jobs.file import run_file
from upreel.jobs.fingerprint import mark_input
from upreel.jobs.report import Observer, Progress, Report
from upreel.jobs.resume.checkpoint import Checkpoint, Gap
from upreel.jobs.resume.gaps import can_seek, fill_gaps
from upreel.jobs.resume.join import join_segments
from upreel.jobs.resume.saved import open_checkpoint
from upreel.jobs.video import VideoJob, run_unbroken
from upreel.media.images.sequences import is_image
from upreel.planning.model import model_for
from upreel.settings import Settings

try:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    from upreel.jobs.cluster.connection import check_models, check_workers, connect, tasks_by_host
    from upreel.jobs.cluster.tasks import Order, make_segments
except ModuleNotFoundError as missing:
    raise SettingsError(f"cluster: needs Dask, and {missing.name} is missing; install upreel[cluster]") from None

MOST_OPEN_FILES = 64
TASKS_PER_SLOT = 4  # of one file: enough to even out slow workers, and few enough to spare the storage
RETRIES = 2  # of a task that raises; those of a worker that dies are Dask's `allowed-failures`
POLL_SECONDS = 0.1
LOOK_SECONDS = 1.0  # between looks at the shared folder


class ClusterRunner:
    def __init__(self, settings: Settings, items: Sequence[Item], note: Callable[[str], None]) -> None:
        assert settings.cluster
        self._address = settings.cluster
        self._stopping = threading.Event()
        self._local = threading.Lock()  # the local pool takes one job at a time
        with ExitStack() as opened:
            self._client = opened.enter_context(connect(settings.cluster, settings.debug))
            check_workers(self._client, {item.source for item in items}, [item.target for item in items], note)
            check_models(self._client, {model for item in items if (model := model_for(item.settings))})
            self._hosts = tasks_by_host(self._client)
            self._pool = opened.enter_context(WorkerPool(settings.workers or 1))  # for what cannot be spread
            self._opened = opened.pop_all()
        self._slots = max(1, sum(self._hosts.values()))
        note(f"the cluster runs {self._slots} at once, on {', '.join(self._hosts)}")

    def each(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        with ThreadPoolExecutor(min(self._slots + 1, MOST_OPEN_FILES)) as threads:
            try:
                futures = [threads.submit(work, item) for item in items]
                while wait(futures, timeout=0.5).not_done:  # Windows delivers Ctrl-C only between waits
                    pass
            except BaseException as interruption:
                interruption.add_note("the same command carries on from the saved segments")
                self._stopping.set()
                threads.shutdown(cancel_futures=True)
                raise
        return [future.result() for future in futures]

    def upscale(self, item: Item, observer: Observer, before_publish: BeforePublish) -> Report:
        listener = _UntilStopped(observer, self._stopping)
        image = is_image(str(item.target))
        with self._local if image else nullcontext():
            return run_file(
                item.source, item.target, item.settings, listener, self._pool, before_publish,
                None if image else self._run_video,
            )  # fmt: skip

    def close(self) -> None:
        self._opened.close()

    def _run_video(self, job: VideoJob, held: ExitStack) -> None:
        if not can_be_segmented(job):
            job.recorder.note(f"{job.plan.container.label} is written in one piece here, so it is made on this machine")
            with self._local:
                return run_unbroken(job)
        checkpoint = held.enter_context(open_checkpoint(job))
        self._spread(job, checkpoint)
        if checkpoint.first_gap():
            job.recorder.note("the workers' segments do not all join up, so the rest is made on this machine")
            with self._local:
                fill_gaps(job, checkpoint)
        join_segments(job, checkpoint)

    def _spread(self, job: VideoJob, checkpoint: Checkpoint) -> None:
        if not checkpoint.first_gap():
            return
        store, report, length = checkpoint.store, job.recorder.report, job.plan.duration
        count = store.grid.index_at(length - 1 / job.plan.encoding.rate) + 1 if length else 1
        seek = count > 1 and can_seek(job)
        source, target = Path(report.input).absolute(), Path(report.output).absolute()
        order = Order(
            str(source),
            str(target),
            job.settings,
            job.plan.decisions,
            store,
            seek,
            mark_input(source),
            software_versions(for_model=job.settings.model is not None),
            self._hosts,
        )
        gaps = share_out(count, set(checkpoint.segments), self._slots * (TASKS_PER_SLOT if seek else 1))
        futures = []
        try:
            self._check_connection()
            futures = [self._client.submit(make_segments, order, gap, pure=False, retries=RETRIES) for gap in gaps]
            self._watch(futures, job, checkpoint, count)
            for future in futures:
                report.add_busy(**future.result())
        except KilledWorker as error:
            raise WorkerError(f"{job.source.name}: workers die on it again and again; see their logs") from error
        except (CancelledError, ConnectionError, CommClosedError, TimeoutError) as error:
            raise UpreelError(f"{job.source.name}: the scheduler {self._address} went away; run this again") from error
        finally:
            for future in futures:
                future.release()

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise ConnectionError

    def _watch(self, futures: list[Any], job: VideoJob, checkpoint: Checkpoint, count: int) -> None:
        """Until all tasks have ended, or one has failed for good."""
        resumed, next_look = checkpoint.frames, 0.0
        while True:
            ended = [future for future in futures if future.done()]
            if len(ended) == len(futures) or time.monotonic() > next_look:
                checkpoint.refresh()
                next_look = time.monotonic() + LOOK_SECONDS
                self._check_connection()
                if len(ended) < len(futures) and not self._client.nthreads():
                    job.recorder.warning(f"{self._address} has no workers left; the job waits for one to join")
            job.recorder.progress(Progress(checkpoint.frames - resumed, min(1, len(checkpoint.segments) / count)))
            for future in ended:
                if future.status not in ("finished", "lost"):
                    future.result()
            if len(ended) == len(futures):
                return
            time.sleep(POLL_SECONDS)


def share_out(count: int, saved: set[int], parts: int) -> list[Gap]:
    """The missing ones of `count` segments, in about `parts` runs. The last is open, since headers misstate lengths."""
    missing = [index for index in range(count) if index not in saved]
    longest = -(-len(missing) // parts)
    runs: list[list[int]] = []
    for index in missing:
        if runs and runs[-1][-1] == index - 1 and len(runs[-1]) < longest:
            runs[-1].append(index)
        else:
            runs.append([index])
    return [Gap(run[0], None if run[-1] == count - 1 else run[-1] + 1) for run in runs]


@dataclass
class _UntilStopped(Observer):
    """Ctrl-C reaches only the main thread; the others hear of it when they check."""

    observer: Observer
    stopping: threading.Event

    def note(self, message: str) -> None:
        self.observer.note(message)

    def warning(self, message: str) -> None:
        self.observer.warning(message)

    def progress(self, progress: Progress) -> None:
        self.observer.progress(progress)

    def check(self) -> None:
        if self.stopping.is_set():
            raise KeyboardInterrupt
        self.observer.check()
