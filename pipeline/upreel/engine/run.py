"""One job's frames through a pool: a thread feeds the slots, and the caller takes the results in order."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

from upreel.engine.budget import frames_in_flight
from upreel.engine.neighbours import Filled, Neighbourhood
from upreel.engine.pool import WorkerPool
from upreel.frames.plane import Plane
from upreel.picture.recipe import Recipe
from upreel.picture.window import Window

FEEDER_GRACE = 0.5  # seconds; a feeder that is stuck in a read is left behind, and ends when the read does

Tag = TypeVar("Tag")


@dataclass(frozen=True)
class Task(Generic[Tag]):
    recipe: Recipe
    fill: Callable[[list[Plane]], None]  # writes the frame into the source planes that it is given
    tag: Tag  # comes back with the result, and never leaves this process
    wanted: bool = True  # or else it gives no result, and is there for its neighbours to read


@dataclass(frozen=True)
class Result(Generic[Tag]):
    planes: list[Plane]  # valid until the next result is asked for, and not to be written to
    tag: Tag
    recipe: Recipe
    repeated: bool  # the source and its neighbours equalled those before, so these are the same planes again
    seconds: float  # that a worker spent on it


@dataclass
class Totals:
    """Counts, and the time that each stage was busy rather than waiting for another."""

    frames: int = 0
    frames_repeated: int = 0
    workers_replaced: int = 0
    source_seconds: float = 0.0
    worker_seconds: float = 0.0  # summed over the workers
    sink_seconds: float = 0.0


@dataclass(frozen=True)
class _Entry(Generic[Tag]):
    """A place in the order. It holds its slot, which a repeated frame shares with the one before."""

    frame: Filled[Tag]
    tag: Tag
    repeated: bool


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
        self._previous: Filled[Tag] | None = None  # the last that went to a worker, held in case the next repeats it
        self._previous_contents: Window[int] | None = None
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
                self._order[0].frame.work.cancelled = True
                self._pop()
            self.totals.workers_replaced = self._pool.workers_replaced - self._replaced_before
            self._pool.changed.notify_all()
        self._feeder.join(FEEDER_GRACE)

    def __iter__(self) -> Iterator[Result[Tag]]:
        while entry := self._next_finished():
            work = entry.frame.work
            if work.error:
                raise work.error
            seconds = 0.0 if entry.repeated else work.seconds
            self.totals.frames += 1
            self.totals.frames_repeated += entry.repeated
            self.totals.worker_seconds += seconds
            handed_over = time.perf_counter()
            yield Result(entry.frame.target, entry.tag, work.request.recipe, entry.repeated, seconds)
            self.totals.sink_seconds += time.perf_counter() - handed_over
            with self._pool.changed:
                self._pop()
        if self._feeder_error:
            raise self._feeder_error

    def _next_finished(self) -> _Entry[Tag] | None:
        self._pool.wait_until(lambda: self._order[0].frame.work.finished if self._order else self._fed, self._notify)
        return self._order[0] if self._order else None

    def _pop(self) -> None:
        self._pool.slots.release(self._order.popleft().frame.work)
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
            self._wait(lambda: self._pool.slots.can_take(recipe))
            work, ring = self._pool.slots.take(recipe)
        return Filled(work, ring.source(work.slot, recipe), ring.target(work.slot, recipe), task.tag, task.wanted)

    # The caller of each of the next three holds the pool's lock.

    def _flush(self) -> None:
        self._enqueue_ready(ended=True)
        self._held.clear()
        self._forget_previous()

    def _enqueue_ready(self, ended: bool) -> None:
        for window in () if self._stopped or self._pool.failure else self._held.take_ready(ended):
            frame, contents, previous = window.centre, window.map(lambda one: one.content), self._previous
            repeated = previous is not None and (previous.recipe, self._previous_contents) == (frame.recipe, contents)
            if not repeated:
                self._forget_previous()
                self._previous, self._previous_contents = frame, contents
                frame.work.holders += 2  # `_previous` and the pool
                frame.work.borrow(window.map(lambda one: one.work))
                self._pool.submit(frame.work)
            assert self._previous
            self._previous.work.holders += 1
            self._order.append(_Entry(self._previous, frame.tag, repeated))
            if self._previous.work.finished:
                self._pool.changed.notify_all()

    def _forget_previous(self) -> None:
        if self._previous:
            self._pool.slots.release(self._previous.work)
            self._previous = None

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
