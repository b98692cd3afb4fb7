"""One file, pipe or image in, and one out: probe, plan, run, publish.

The media layer is imported only once the workers have been started, so that they load while FFmpeg does.
"""

import contextlib
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from upreel.engine import CoreBudget, WorkerPool
from upreel.errors import SettingsError
from upreel.jobs.interruption import StoppableRecorder, run_interruptibly
from upreel.jobs.report import Observer, Report
from upreel.settings import Settings, make_settings

if TYPE_CHECKING:
    from upreel.jobs.destination import Destination
    from upreel.jobs.video import VideoJob

    RunVideo = Callable[[VideoJob, contextlib.ExitStack], None]

PathLike = str | os.PathLike[str]


def upscale_file(source: PathLike, target: PathLike, **options: Any) -> Report:
    """Upscales a video, a DVD, an image or a numbered sequence; "-" is standard input or output.

    The keywords are the long options of `upreel upscale`, with `_` for `-`. Nothing is printed: the report holds the
    warnings, and says whether the source was damaged. Raises subclasses of UpreelError.
    """
    return run_file(source, target, make_settings("upscale", options))


def run_file(
    source: PathLike,
    target: PathLike,
    settings: Settings,
    observer: Observer | None = None,
    pool: WorkerPool | None = None,
    before_publish: Callable[[Path], None] | None = None,
    run_video: "RunVideo | None" = None,
) -> Report:
    """A `pool` that is given stays alive. `before_publish` gets the finished output just before it is renamed.

    `run_video` does a planned video's work in another way, as a cluster does.
    """
    started = time.perf_counter()
    report = Report(_as_text(source, "source"), _as_text(target, "target"))
    recorder = StoppableRecorder(report, observer)
    budget = CoreBudget.share(pool.size if pool else settings.workers)
    with contextlib.nullcontext(pool) if pool else WorkerPool(budget.workers) as workers:
        from upreel.jobs.destination import destination_for

        destination = destination_for(report.input, report.output, settings.overwrite)

        def work() -> None:
            with contextlib.ExitStack() as held:
                _produce(held, destination, settings, workers, budget, recorder, run_video)
                recorder.check()
                for warning in destination.publish(before_publish):
                    recorder.warning(warning)

        def stop() -> None:
            recorder.stopping.set()
            if not pool:
                workers.close()

        try:
            run_interruptibly(work, stop)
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
    pool: WorkerPool,
    budget: CoreBudget,
    recorder: StoppableRecorder,
    run_video: "RunVideo | None",
) -> None:
    """Leaves the finished output aside, and its destination claimed for as long as `held` lasts."""
    from upreel.jobs.dispatch import dispatch_video
    from upreel.jobs.preflight import check_memory
    from upreel.jobs.resume.saved import saved_decisions
    from upreel.jobs.video import VideoJob
    from upreel.media.containers import container_for_file
    from upreel.media.images.sequences import image_format
    from upreel.media.input.look import look_at
    from upreel.media.input.source import Source
    from upreel.planning.video import make_plan

    report = recorder.report
    if kind := image_format(report.input, report.output, settings.format):
        from upreel.jobs.images import ImageJob
        from upreel.media.images.writing import STILL_FORMATS

        held.enter_context(destination.claimed())
        ImageJob(STILL_FORMATS[kind], settings, destination, pool, recorder).run(report.input)
        return
    container = container_for_file(report.output, settings.format)
    with Source(report.input, settings, budget.decoder_threads) as source:
        saved = saved_decisions(source, settings, container, destination) if settings.resume or run_video else None
        if saved:
            source.follow(saved)
        plan = make_plan(source.info if saved else look_at(source, settings), settings, container, saved)
        check_memory(plan.recipe, pool.size, plan.encoding.encoder, source.name)
        held.enter_context(destination.claimed())
        report.method = plan.decisions.treatment.method
        report.width, report.height = plan.encoding.frame.width, plan.encoding.frame.height
        recorder.tell(plan.notes, plan.warnings)
        (run_video or dispatch_video)(VideoJob(source, settings, plan, destination, pool, budget, recorder), held)
