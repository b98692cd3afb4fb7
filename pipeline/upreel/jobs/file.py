"""One file, pipe or image in, and one out: probe, plan, run, publish.

The media layer is imported only once the workers have been started, so that they load while FFmpeg does.
"""

import contextlib
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from upreel.engine import CoreBudget, WorkerPool
from upreel.errors import SettingsError
from upreel.jobs.caller import Caller
from upreel.jobs.interruption import StoppableRecorder, run_interruptibly
from upreel.jobs.report import Observer, Progress, Report
from upreel.settings import Settings, make_settings

if TYPE_CHECKING:
    from upreel.jobs.destination import BeforePublish, Destination
    from upreel.jobs.video import VideoJob
    from upreel.media.plan import Plan

    RunVideo = Callable[[VideoJob, contextlib.ExitStack], None]

PathLike = str | os.PathLike[str]


def upscale_file(
    source: PathLike,
    target: PathLike,
    *,
    progress: Callable[[Progress], object] | None = None,
    cancel: threading.Event | None = None,
    **options: Any,
) -> Report:
    """Upscales a video, a DVD, an image or a numbered sequence; "-" is stdin or stdout.

    `progress` is called after every frame, on the job's own thread. Setting `cancel` raises Cancelled, and keeps the
    saved segments. The other keywords are the long options of `upreel upscale`, with `_` for `-`. Nothing is printed:
    the report holds the warnings, and says whether the source was damaged. Raises subclasses of UpreelError.
    """
    caller, settings = Caller(progress, cancel), make_settings("upscale", options)
    with caller:
        report = run_file(source, target, settings, caller)
        if caller.latest.fraction != 1 and not settings.dry_run:
            caller.tell(Progress(caller.latest.frames, 1.0))
    return report


def run_file(
    source: PathLike,
    target: PathLike,
    settings: Settings,
    observer: Observer | None = None,
    pool: WorkerPool | None = None,
    before_publish: "BeforePublish | None" = None,
    run_video: "RunVideo | None" = None,
) -> Report:
    """A `pool` that is given stays alive, unless the job is interrupted.

    `before_publish` gets the finished output just before it is renamed. `run_video` does a planned video's work in
    another way, as a cluster does.
    """
    started = time.perf_counter()
    report = Report(_as_text(source, "source"), _as_text(target, "target"))
    recorder = StoppableRecorder(report, observer)
    budget = CoreBudget.share(pool.size if pool else settings.workers)
    own_pool = not pool and not settings.dry_run
    for_model = settings.model is not None
    with WorkerPool(budget.workers, for_model=for_model) if own_pool else contextlib.nullcontext(pool) as workers:
        from upreel.jobs.destination import FileDestination, destination_for
        from upreel.jobs.provenance.witness import Witness
        from upreel.jobs.subtitle_files import copy_subtitle_files

        destination = destination_for(report.input, report.output, settings.overwrite)

        def work() -> None:
            with contextlib.ExitStack() as held:
                witness = None if settings.dry_run else Witness(report.input, settings)
                plan = _produce(held, destination, settings, workers, budget, recorder, run_video)
                if witness:
                    made = witness.conclude(recorder, plan)
                    recorder.check()
                    recorder.tell([], destination.publish(made, before_publish))
                    if plan and type(destination) is FileDestination and report.input != "-":
                        copy_subtitle_files(Path(report.input), Path(report.output), plan, recorder)

        def stop() -> None:
            recorder.stopping.set()
            if workers:
                workers.close()

        try:
            run_interruptibly(work, stop, recorder.check)
        finally:
            destination.abandon()
    report.seconds = round(time.perf_counter() - started, 3)
    return report


def _as_text(path: PathLike, role: str) -> str:
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or not text or "\0" in text:
        raise SettingsError(f"the {role} must be the path of a file, not {path!r}")
    return text


def _produce(
    held: contextlib.ExitStack,
    destination: "Destination",
    settings: Settings,
    pool: WorkerPool | None,
    budget: CoreBudget,
    recorder: StoppableRecorder,
    run_video: "RunVideo | None",
) -> "Plan | None":
    """Leaves the finished output aside, and its destination claimed for as long as `held` lasts. Images have no plan.

    A dry run stops short of the claim, having raised what the job would raise, and puts the plan into the report.
    """
    from upreel.jobs.dispatch import dispatch_video
    from upreel.jobs.dry_run import describe_video
    from upreel.jobs.plan import plan_video
    from upreel.jobs.preflight import check_memory
    from upreel.jobs.video import VideoJob
    from upreel.media.containers import container_for_file
    from upreel.media.images.sequences import image_format

    report = recorder.report
    if kind := image_format(report.input, report.output, settings.format):
        from upreel.jobs.images import ImageJob
        from upreel.media.images.writing import STILL_FORMATS

        job = ImageJob(STILL_FORMATS[kind], settings, destination, budget.workers, recorder)
        if settings.dry_run:
            job.describe(report.input)
        else:
            assert pool
            held.enter_context(destination.claimed())
            job.run(report.input, pool)
        return None
    container = container_for_file(report.output, settings.format)
    saved_beside = destination if settings.resume or run_video else None
    with plan_video(report.input, container, settings, saved_beside, budget.decoder_threads) as planned:
        source, plan = planned.source, planned.plan
        check_memory(plan.recipe, budget.workers, plan.encoding.encoder, source.name)
        recorder.check()  # a job that was left behind during the look must not claim the output
        if not settings.dry_run:
            held.enter_context(destination.claimed())
        report.method = plan.decisions.treatment.method
        report.width, report.height = plan.encoding.frame.width, plan.encoding.frame.height
        recorder.tell(plan.notes, plan.warnings)
        if settings.dry_run:
            report.plan = describe_video(plan, planned.resumes)
        else:
            assert pool
            (run_video or dispatch_video)(VideoJob(source, settings, plan, destination, pool, budget, recorder), held)
    return plan
