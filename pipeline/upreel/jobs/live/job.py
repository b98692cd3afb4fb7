"""A live job: one thread receives, one writes, and the caller's watches them, so that it can always stop them."""

import contextlib
import functools
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from fractions import Fraction
from pathlib import Path

from upreel.engine import CoreBudget, Run, Task, Totals, WorkerPool
from upreel.errors import OutputError
from upreel.jobs.destination import destination_for
from upreel.jobs.live.governor import Governor
from upreel.jobs.live.ladder import levels_for, lookahead_at
from upreel.jobs.live.output_clock import OutputClock
from upreel.jobs.live.preview import Preview
from upreel.jobs.live.receiver import Arrival, Receiver
from upreel.jobs.live.status import DelayMeter, LiveReport, LiveStatus
from upreel.jobs.lock import output_lock
from upreel.jobs.preflight import check_memory
from upreel.jobs.provenance.keeping import kept_words, reason_to_keep, set_aside
from upreel.jobs.provenance.tag import Provenance, read_tag, write_tag
from upreel.jobs.report import Observer, Recorder
from upreel.jobs.retimed import Watcher, cue_of
from upreel.media.failures import writing
from upreel.media.live.connection import Connection, Received
from upreel.media.live.output import Output
from upreel.media.live.passwords import is_ambiguous
from upreel.media.live.sinks import parse_sink
from upreel.media.live.snapshot import snapshot
from upreel.media.live.sources import parse_source
from upreel.media.plan import Plan, StreamPlan
from upreel.methods.table import resolve_parameters
from upreel.planning.live import plan_live_audio, plan_stream
from upreel.planning.model import model_for
from upreel.planning.treatment import choose_treatment
from upreel.retiming.records import Retiming, Scheduled, Seen
from upreel.retiming.repeats import guess_pictures
from upreel.retiming.schedule import schedule
from upreel.settings import Settings

WATCH_INTERVAL = 0.1  # seconds
FINISHING_SECONDS = 1.3  # for the output after Ctrl-C; a sink that takes longer is stuck
HANGING_UP_SECONDS = 0.2  # for the source to be told, if it is not silent
AMBIGUOUS_ADDRESS = "its last @ is taken as part of the path; if it ends a password, write each / in that as %2F"
_RECORDED = Provenance()  # from no file


class LiveJob:
    """Checks its arguments when it is made. `report` is complete after `run`, however that ended."""

    def __init__(self, source: str, sink: str | None, settings: Settings, observer: Observer | None = None) -> None:
        levels = levels_for(settings)
        resolve_parameters(levels[0].method, settings.set)
        model_for(settings)  # or else a bad one would be found only once the camera answers
        self._settings = replace(settings, method=levels[0].method)
        self._source, self._sink = parse_source(source, settings), parse_sink(sink, settings)
        self._sink = replace(self._sink, make_room=self._make_room, on_finished=lambda path: write_tag(path, _RECORDED))
        self._check_sink(source)
        self.fills_standard_output = self._sink.is_standard_output
        self.report = LiveReport(self._source.name, self._sink.name)
        self._observer = observer or Observer()
        self._recorder = Recorder(self.report, observer)
        self._recorder.tell(self._sink.notes, ())
        for name, address in ((self._source.name, source), (self._sink.name, sink)):
            if address and is_ambiguous(address):
                self._recorder.warning(f"{name}: {AMBIGUOUS_ADDRESS}")
        self._budget = CoreBudget.share(settings.workers)
        self._governor = Governor(levels, self._budget, self.announce)
        output_clock = OutputClock(keep_gaps=not self._sink.is_hls)  # a gap would be one endless segment
        self._receiver = Receiver(self._source, settings, self._budget.decoder_threads, output_clock, self)
        self._stream: tuple[Plan, Output] | None = None
        self._planned, self._ended = threading.Event(), threading.Event()
        self._failures: list[BaseException] = []
        self._frames_taken = self._frames_lost = 0  # the latter on the way to a sink that is away
        self._meter, self._totals = DelayMeter(), Totals()
        self._first_written: float | None = None

    def run(self, show: Callable[[LiveStatus], None] = lambda _: None) -> LiveReport:
        """Until the source or --duration ends. KeyboardInterrupt finishes the output too, and the report notes it."""
        started = time.perf_counter()
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._hold_folder())
            preview = stack.enter_context(self._serve_preview()) if self._settings.preview else None
            pool = stack.enter_context(WorkerPool(self._budget.workers, for_model=self._settings.model is not None))
            receiving = self._start_thread("receiver", self._receive)
            writer = self._start_thread("writer", functools.partial(self._write, pool, preview))
            try:
                while not self._ended.wait(WATCH_INTERVAL):
                    self._watch()
                    show(self.status())
            except KeyboardInterrupt:
                self.report.interrupted = True
            finally:
                self._stop(pool, receiving, writer)
                self._complete_report(round(time.perf_counter() - started, 3))
        if self._failures and not self.report.interrupted:
            raise self._failures[0]
        for failure in self._failures:
            if isinstance(failure, OutputError):  # the others come of being stopped
                self._recorder.warning(str(failure))
        return self.report

    def status(self) -> LiveStatus:
        receiver, report = self._receiver, self.report
        rate, delay_ms = self._meter.recent()
        return LiveStatus(
            "reconnecting" if self._stream and self._stream[1].lost
            else ("live" if report.frames_out else "starting") if receiver.connected
            else "reconnecting" if receiver.mailbox.received else "starting" if self._stream else "connecting",
            report.input, str(self._governor.level), report.width, report.height,
            rate, delay_ms, receiver.mailbox.dropped, receiver.reconnects,
        )  # fmt: skip

    def _check_sink(self, source: str) -> None:
        sink = self._sink
        if sink.address and not (sink.is_remote or sink.splitting):
            # Only for its checks: a recording is written in place, to be usable at any time.
            destination_for(source, str(sink.path or "-"), overwrite=True)
            if sink.path and sink.path.is_file() and not (sink.replaces or sink.carries_on):
                raise sink.taken()

    def _make_room(self, path: Path) -> None:
        path = path.resolve() if path.is_symlink() else path
        if path.is_file() and (reason := reason_to_keep(path, read_tag(path), _RECORDED, path)):
            self._recorder.warning(kept_words(path, set_aside(path), reason))

    def _hold_folder(self) -> contextlib.AbstractContextManager[None]:
        """A second command would carry on in our HLS folder, as after a crash."""
        if not (self._sink.is_hls and self._sink.path):
            return contextlib.nullcontext()
        with writing(self._sink.name):
            self._sink.path.parent.mkdir(parents=True, exist_ok=True)
        return output_lock(self._sink.path)

    def _serve_preview(self) -> Preview:
        preview = Preview(self._settings.preview_host, self._settings.preview_port, lambda: asdict(self.status()))
        self._recorder.note(f"the preview is at {preview.address}")
        return preview

    def _start_thread(self, name: str, work: Callable[[], None]) -> threading.Thread:
        thread = threading.Thread(target=work, name=f"upreel-{name}", daemon=True)  # it may be stuck in I/O at exit
        thread.start()
        return thread

    def _watch(self) -> None:
        self._receiver.check_device()
        duration, first = self._settings.duration, self._first_written
        if duration and first and time.perf_counter() - first > duration + 1:  # the source is away, or has slow times
            self._receiver.stop()

    def _stop(self, pool: WorkerPool, receiving: threading.Thread, writer: threading.Thread) -> None:
        self._receiver.stop()
        self._planned.set()
        pool.close()
        self._governor.close()
        writer.join(FINISHING_SECONDS)
        if writer.is_alive():
            self._recorder.warning(f"{self._sink.name} takes no more data, so it is left unfinished")
        receiving.join(HANGING_UP_SECONDS)

    def _complete_report(self, seconds: float) -> None:
        report, receiver = self.report, self._receiver
        report.method, report.seconds, report.reconnects = self._governor.level.method, seconds, receiver.reconnects
        report.sink_reconnects = self._stream[1].reconnects if self._stream else 0
        report.frames_in = self._frames_taken + receiver.mailbox.dropped
        if self._settings.fps is None:
            report.frames_dropped = report.frames_in - report.frames_out
        else:
            report.frames_dropped = receiver.mailbox.dropped + self._frames_lost
        report.delay_ms_median, report.delay_ms_95 = self._meter.percentile(0.5), self._meter.percentile(0.95)
        report.add_busy(receiver.busy_seconds, self._totals.worker_seconds, self._totals.sink_seconds)
        if receiver.rushed and report.frames_dropped:
            self._recorder.warning(
                f"{report.input} came faster than real time, so frames were dropped; "
                "send it with `ffmpeg -re`, name the file, or use `upreel upscale`"
            )

    # Things that happen again and again are said each time, and recorded once.

    def announce(self, message: str) -> None:
        (self._observer if message in self.report.notes else self._recorder).note(message)

    def alert(self, message: str) -> None:
        (self._observer if message in self.report.warnings else self._recorder).warning(message)

    # On the receiving thread.

    def _receive(self) -> None:
        try:
            self._receiver.run()
        except BaseException as error:
            self._failures.append(error)
        finally:
            self._receiver.mailbox.close()
            self._planned.set()

    def begin(self, connection: Connection, first: Received) -> tuple[Plan, Output]:
        plan = plan_stream(connection.look(first), self._settings, self._sink)
        check_memory(plan.recipe, self._budget.workers, plan.encoding.encoder, self._source.name)
        output = Output(self._sink, plan, connection.container, self._budget.cores, self.alert, self.announce)
        self._recorder.tell(plan.notes, plan.warnings)
        if self._source.wanted_codec not in (None, sent := plan.source.video.codec):
            self._recorder.note(
                f"the camera sends {sent}: DirectShow picks the format by size and rate, so for "
                f"{self._source.wanted_codec} give an --input-size and --input-rate that only it offers"
            )
        self.report.width, self.report.height = plan.encoding.frame.width, plan.encoding.frame.height
        self._stream = plan, output
        self._planned.set()
        return self._stream

    def plan_audio(self, connection: Connection, first: Received) -> tuple[StreamPlan, ...]:
        return plan_live_audio(connection.describe(first), self._settings, self._sink)

    # On the writing thread.

    def _write(self, pool: WorkerPool, preview: Preview | None) -> None:
        try:
            self._planned.wait()
            if self._stream:
                self._write_stream(pool, preview, *self._stream)
        except BaseException as error:
            self._failures.append(error)
        finally:
            self._ended.set()

    def _write_stream(self, pool: WorkerPool, preview: Preview | None, plan: Plan, output: Output) -> None:
        rate = float(plan.before_retiming.encoding.rate)
        fast = choose_treatment(replace(self._settings, method="neural", set={}), "video", plan.source.video.wear)
        output_rate = float(plan.encoding.rate) if plan.retiming else None
        self._governor.prepare(pool, plan.recipe, rate, {fast.method: fast.parameters}, output_rate)
        try:
            output.start()
            with Run(pool, self._tasks(plan), self.announce, low_delay=True, lookahead=lookahead_at(rate)) as run:
                self._totals = run.totals
                for result in run:
                    if output.write(result.planes, result.cue.time, result.cue.duration, result.cue.captions):
                        self._count(result.tag)
                    else:
                        self._frames_lost += 1
                    self._governor.observe(self._receiver.mailbox, run.totals, self._meter.late)
                    if preview:
                        preview.offer(functools.partial(snapshot, result.planes, plan.encoding))
        except BaseException as error:  # before `finish` can fail too: the first failure is the one to tell
            self._failures.append(error)
        output.finish()

    def _count(self, arrival: Arrival) -> None:
        if self._first_written is None:  # it had been waiting for start-up, so its delay says nothing
            self._first_written = time.perf_counter()
            self.report.frames_dropped_at_start = self._receiver.mailbox.dropped
        else:
            self._meter.add(arrival.time)
        self.report.frames_out += 1

    # On the engine's thread.

    def _tasks(self, plan: Plan) -> Iterator[Task[Arrival]]:
        arrivals = self._arrivals(plan.encoding.time_base)
        if plan.retiming:
            frames = self._retimed(arrivals, plan.retiming)
        else:
            frames = (Scheduled(arrival, True, [cue_of(arrival.prepared)]) for arrival in arrivals)
        for each in frames:
            prepared = each.frame.prepared
            yield Task(self._governor.adapt(prepared.recipe), prepared.fill, each.frame, each.wanted, each.cues)

    def _retimed(self, arrivals: Iterator[Arrival], retiming: Retiming) -> Iterator[Scheduled[Arrival]]:
        """Nothing is made in place of frames that there was no time for: that would only cost more of them."""
        watcher, mailbox = Watcher(retiming), self._receiver.mailbox

        def seen() -> Iterator[Seen[Arrival]]:
            dropped = 0
            for arrival in arrivals:
                dropped, earlier = mailbox.dropped, dropped
                yield watcher.see(arrival, arrival.prepared, after_loss=dropped > earlier)

        return map(watcher.captioned, schedule(guess_pictures(seen(), retiming), retiming, live=True))

    def _arrivals(self, tick: Fraction) -> Iterator[Arrival]:
        self._receiver.play()
        end = None
        while arrival := self._receiver.mailbox.take():
            if end is None and self._settings.duration:
                end = arrival.prepared.time + self._settings.duration / tick
            if end is not None and arrival.prepared.time >= end:
                self._receiver.stop()
                return
            self._frames_taken += 1
            yield arrival
