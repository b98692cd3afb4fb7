"""One job's frames through a pool: a thread feeds the slots, and the caller takes the results in order."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

from upreel.engine.budget import frames_in_flight
from upreel.engine.memory import Ring
from upreel.engine.neighbours import Filled, Neighbourhood
from upreel.engine.pool import WorkerPool
from upreel.engine.work import Work
from upreel.errors import UpreelError
from upreel.frames.plane import Plane
from upreel.picture.recipe import Recipe
from upreel.picture.window import Window
from upreel.retiming.records import Cue

FEEDER_GRACE = 0.5  # seconds; a feeder that is stuck in a read is left behind, and ends when the read does

Tag = TypeVar("Tag")


@dataclass(frozen=True)
class Task(Generic[Tag]):
    """A source frame, and the results that it completes."""

    recipe: Recipe
    fill: Callable[[list[Plane]], None]  # writes the frame into the source planes that it is given
    tag: Tag  # comes back with each result, and never leaves this process
    wanted: bool = True  # or else it is not upscaled, and is there for its neighbours to read
    cues: Iterable[Cue] = (Cue(),)  # a result for each: this frame, the wanted one before it, or a frame between


@dataclass(frozen=True)
class Result(Generic[Tag]):
    planes: list[Plane]  # valid until the next result is asked for, and not to be written to
    tag: Tag
    cue: Cue
    recipe: Recipe
    repeated: bool  # these are the planes of an earlier result again
    seconds: float  # that a worker spent on it


@dataclass
class Totals:
    """Counts, and the time that each stage was busy rather than waiting for another."""

    frames: int = 0
    frames_repeated: int = 0
    frames_upscaled: int = 0  # whether they are shown, or only made from
    workers_replaced: int = 0
    source_seconds: float = 0.0
    worker_seconds: float = 0.0  # summed over the workers
    interpolation_seconds: float = 0.0  # of those
    sink_seconds: float = 0.0


@dataclass(eq=False)
class _Made:
    """A target, and the work that fills it."""

    work: Work
    planes: list[Plane]
    shown: bool = False
    counted: bool = False


@dataclass(frozen=True)
class _Entry(Generic[Tag]):
    """A place in the order. It holds its slot, which a repeated frame shares with the one before."""

    made: _Made
    tag: Tag
    cue: Cue
    ends: tuple[_Made, ...] = ()  # that it lies between


class _Stopped(Exception):
    """The caller has left, so the feeder unwinds."""


class Run(Generic[Tag]):
    """A context manager that yields results. An error in the tasks is raised after the frames that came before it."""

    def __init__(
        self,
        pool: WorkerPool,
        tasks: Iterable[Task[Tag]],
        notify: Callable[[str], None] | None = None,
        *,
        low_delay: bool = False,
        lookahead: int | None = None,
    ) -> None:
        """With `low_delay`, a task is only asked for when a worker can start on it.

        `lookahead` is the most later frames that one waits for. Neighbours beyond it count as missing.
        """
        pool.forget_notes()
        self.totals = Totals()
        self._pool = pool
        self._notify = notify
        self._low_delay = low_delay
        self._capacity = pool.size + 1 if low_delay else frames_in_flight(pool.size)
        self._replaced_before = pool.workers_replaced
        self._order: deque[_Entry[Tag]] = deque()
        self._held: Neighbourhood[Tag] = Neighbourhood(lookahead, pool.slots.release)
        self._latest: _Made | None = None  # of the last wanted frame; held for the next to repeat, or to start from
        self._latest_contents: Window[int] | None = None
        self._fed = self._stopped = False
        self._feeder_error: BaseException | None = None
        self._feeder = threading.Thread(target=self._feed, args=(tasks,), name="upreel-feeder", daemon=True)

    def __enter__(self) -> Self:
        self._feeder.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._pool.changed:
            self._stopped = True
            while self._order:
                self._order[0].made.work.cancelled = True
                self._pop()
            self.totals.workers_replaced = self._pool.workers_replaced - self._replaced_before
            self._pool.changed.notify_all()
        self._feeder.join(FEEDER_GRACE)

    def __iter__(self) -> Iterator[Result[Tag]]:
        while entry := self._next_finished():
            made, work = entry.made, entry.made.work
            if work.error:
                raise work.error
            repeated, made.shown = made.shown, True
            self._count(entry, repeated)
            handed_over = time.perf_counter()
            seconds = 0.0 if repeated else work.seconds
            yield Result(made.planes, entry.tag, entry.cue, work.request.recipe, repeated, seconds)
            self.totals.sink_seconds += time.perf_counter() - handed_over
            with self._pool.changed:
                self._pop()
        if self._feeder_error:
            raise self._feeder_error

    def _count(self, entry: _Entry[Tag], repeated: bool) -> None:
        totals = self.totals
        totals.frames += 1
        totals.frames_repeated += repeated
        if entry.ends:
            totals.interpolation_seconds += entry.made.work.seconds
            totals.worker_seconds += entry.made.work.seconds
        for upscaled in entry.ends or (entry.made,):
            if not upscaled.counted:
                upscaled.counted = True
                totals.frames_upscaled += 1
                totals.worker_seconds += upscaled.work.seconds

    def _next_finished(self) -> _Entry[Tag] | None:
        self._pool.wait_until(lambda: self._order[0].made.work.finished if self._order else self._fed, self._notify)
        return self._order[0] if self._order else None

    def _pop(self) -> None:
        self._pool.slots.release(self._order.popleft().made.work)
        self._pool.changed.notify_all()

    # The rest runs on the feeder thread.

    def _feed(self, tasks: Iterable[Task[Tag]]) -> None:
        try:
            iterator = iter(tasks)
            with contextlib.closing(iterator) if isinstance(iterator, Generator) else contextlib.nullcontext():
                while self._feed_one(iterator):
                    pass
        except _Stopped:
            pass
        except BaseException as error:
            self._feeder_error = error
        finally:
            with self._pool.changed:
                with contextlib.suppress(_Stopped, UpreelError):  # the caller meets a broken pool by itself
                    self._flush()
                self._fed = True
                self._pool.changed.notify_all()

    def _feed_one(self, tasks: Iterator[Task[Tag]]) -> bool:
        with self._pool.changed:
            self._wait(self._has_room)
        with self._busy():
            task = next(tasks, None)
        if task is None:
            return False
        if not (task.wanted or task.recipe.reach):
            return True
        frame = self._take_slot(task)
        with self._busy():
            try:
                task.fill(frame.source)
            except BaseException:
                with self._pool.changed:
                    self._pool.slots.release(frame.work)
                raise
            self._held.add(frame)
        with self._pool.changed:
            self._enqueue_ready(ended=False)
            self._held.trim()
        return True

    def _has_room(self) -> bool:
        return len(self._order) < self._capacity and (not self._low_delay or self._pool.has_idle_worker())

    def _take_slot(self, task: Task[Tag]) -> Filled[Tag]:
        recipe = task.recipe
        with self._pool.changed:
            if not self._held.admits(recipe):
                self._flush()
            work, ring = self._free_slot(recipe)
        source, target = ring.source(work.slot, recipe), ring.target(work.slot, recipe)
        return Filled(work, source, target, task.tag, task.cues, task.wanted)

    # The caller of each of the next five holds the pool's lock.

    def _free_slot(self, recipe: Recipe) -> tuple[Work, Ring]:
        self._wait(lambda: self._pool.slots.can_take(recipe))
        return self._pool.slots.take(recipe)

    def _flush(self) -> None:
        try:
            self._enqueue_ready(ended=True)
        finally:
            self._held.clear()
            if self._latest:
                self._pool.slots.release(self._latest.work)
                self._latest = None

    def _enqueue_ready(self, ended: bool) -> None:
        for window in () if self._stopped or self._pool.failure else self._held.take_ready(ended):
            before = self._latest
            try:
                self._latest = after = self._upscaled(window)
                for cue in window.centre.cues:
                    self._enqueue(window.centre.tag, cue, before or after, after)
            finally:
                if before:
                    self._pool.slots.release(before.work)

    def _upscaled(self, window: Window[Filled[Tag]]) -> _Made:
        """With one more holder. It is the latest again if the frame and its neighbours equal those of that."""
        frame, contents, made = window.centre, window.map(lambda one: one.content), self._latest
        if made is None or (made.work.request.recipe, self._latest_contents) != (frame.recipe, contents):
            made, self._latest_contents = _Made(frame.work, frame.target), contents
            frame.work.holders += 1  # the pool
            frame.work.borrow(window.map(lambda one: one.work))
            self._pool.submit(frame.work)
        made.work.holders += 1
        return made

    def _enqueue(self, tag: Tag, cue: Cue, before: _Made, after: _Made) -> None:
        self._wait(lambda: len(self._order) < self._capacity)
        if 0 < cue.phase < 1 and before is not after:
            recipe = after.work.request.recipe
            work, ring = self._free_slot(recipe)  # held by the pool
            work.place_between(before.work, after.work, cue.phase)
            entry = _Entry(_Made(work, ring.target(work.slot, recipe)), tag, cue, (before, after))
            work.holders += 1
            self._pool.submit(work)
        else:
            entry = _Entry(after if cue.phase else before, tag, cue)
            entry.made.work.holders += 1
        self._order.append(entry)
        if entry.made.work.finished:
            self._pool.changed.notify_all()

    def _wait(self, condition: Callable[[], bool]) -> None:
        self._pool.wait_until(lambda: self._stopped or self._pool.failure or condition())
        if self._stopped:
            raise _Stopped
        if self._pool.failure:
            raise self._pool.failure

    @contextlib.contextmanager
    def _busy(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.totals.source_seconds += time.perf_counter() - started
