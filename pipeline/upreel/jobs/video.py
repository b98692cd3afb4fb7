"""A video's way from its source, through the workers, into the output."""

import contextlib
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from upreel.engine import CoreBudget, Run, WorkerPool
from upreel.errors import UpreelError, WorkerError
from upreel.frames.plane import Plane
from upreel.jobs.destination import Destination
from upreel.jobs.interruption import StoppableRecorder
from upreel.jobs.report import Progress
from upreel.jobs.retimed import scheduled, task_of
from upreel.media.input.counts import ReadCounts
from upreel.media.input.prepare import PreparedFrame
from upreel.media.input.reader import Reader
from upreel.media.input.source import Source
from upreel.media.output.writer import Writer
from upreel.media.plan import Plan
from upreel.retiming.records import Scheduled
from upreel.settings import Settings


@dataclass(frozen=True)
class Upscaled:
    planes: list[Plane]
    time: int  # in ticks of the plan's time base
    duration: int
    captions: bytes


@dataclass(frozen=True)
class VideoJob:
    """A planned job, with its source open and its destination claimed."""

    source: Source
    settings: Settings  # for opening the source again, and for checkpoints; the plan says what to make
    plan: Plan
    destination: Destination
    pool: WorkerPool
    budget: CoreBudget
    recorder: StoppableRecorder

    def open_writer(self) -> Writer:
        url, name, threads = self.destination.url, self.destination.name, self.budget.encoder_threads
        return Writer(url, name, self.plan, self.source.container, covers=self.source.covers, threads=threads)

    def upscaled(self, frames: Iterable[Scheduled[PreparedFrame]]) -> Generator[Upscaled, None, None]:
        """In order. `frames` runs on the engine's thread; close this when done with it."""
        tasks = (task_of(frame) for frame in frames)
        report, length, tick = self.recorder.report, self.plan.duration, self.plan.encoding.time_base
        with Run(self.pool, tasks, self.recorder.note) as run:
            try:
                for result in run:
                    cue = result.cue
                    yield Upscaled(result.planes, cue.time, cue.duration, cue.captions)
                    report.frames_out += 1
                    fraction = float((cue.time + cue.duration) * tick / length) if length else None
                    known = fraction is not None and fraction < 1.05  # or else the header's duration is false
                    self.recorder.progress(Progress(run.totals.frames, min(fraction or 0, 1) if known else None))
            except WorkerError as error:
                raise WorkerError(f"{self.source.name}: {error}") from error
            finally:
                report.add_busy(run.totals.source_seconds, run.totals.worker_seconds, run.totals.sink_seconds)

    def no_frames(self) -> UpreelError:
        way_out = "an earlier --start" if self.plan.start else "a longer --duration"
        return UpreelError(f"{self.source.name}: has no frame in the part asked for; give {way_out}")

    def finish(self, writer: Writer, counts: ReadCounts) -> None:
        if not self.recorder.report.frames_out:
            raise self.no_frames()
        started = time.perf_counter()
        writer.finish(self.recorder.check)
        self.recorder.report.add_busy(encode=time.perf_counter() - started)
        counts = replace(counts, undecodable_audio=writer.undecodable_audio)
        self.recorder.report.frames_in, self.recorder.report.damaged = counts.frames_in, counts.damaged
        self.recorder.tell(counts.notes(), (*writer.warnings(), *counts.warnings()))


def run_unbroken(job: VideoJob) -> None:
    reader = Reader(job.source, job.plan.before_retiming)
    items = reader.read()
    with job.open_writer() as writer:
        frames = scheduled(_frames_among(items, writer.carry), job.plan)
        with contextlib.closing(job.upscaled(frames)) as results:
            for frame in results:
                writer.write(frame.planes, frame.time, frame.duration, frame.captions)
        job.finish(writer, reader.counts())


def _frames_among(items: Iterable[Any], carry: Callable[[Any], None]) -> Iterator[PreparedFrame]:
    for item in items:
        if isinstance(item, PreparedFrame):
            yield item
        else:
            carry(item)
