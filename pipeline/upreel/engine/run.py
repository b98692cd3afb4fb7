"""One job's frames through a pool: a thread feeds the slots, and the caller takes the results in order."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

import numpy as np

from upreel.engine.messages import Upscale
from upreel.engine.pool import WorkerPool
from upreel.engine.work import Work
from upreel.frames.plane import Plane
from upreel.picture.recipe import Recipe

FEEDER_GRACE = 0.5  # seconds; a feeder that is stuck in a read is left behind, and ends when the read does
COMPARED_ROWS = 64  # at a time: frames that differ mostly do so in the first band

Tag = TypeVar("Tag")


@dataclass(frozen=True)
class Task(Generic[Tag]):
    recipe: Recipe
    fill: Callable[[list[Plane]], None]  # writes the frame into the source planes that it is given
    tag: Tag  # comes back with the result, and never leaves this process


@dataclass(frozen=True)
class Result(Generic[Tag]):
    planes: list[Plane]  # valid until the next result is asked for, and not to be written to
    tag: Tag
    recipe: Recipe
    repeated: bool  # the source equalled the one before it, so these are the same planes again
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
class _Filled:
    work: Work
    source: list[Plane]
    target: list[Plane]


@dataclass(frozen=True)
class _Entry(Generic[Tag]):
    """A place in the order. It holds its slot, which a repeated frame shares with the one before."""

    frame: _Filled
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
    ) -> None:
        """With `low_delay`, a task is only asked for when a worker can start on it."""
        pool.forget_notes()
        self.totals = Totals()
        self._pool = pool
        self._notify = notify
        self._low_delay = low_delay
        self._capacity = pool.size + 1 if low_delay else pool.slots.count
        self._replaced_before = pool.workers_replaced
        self._order: deque[_Entry[Tag]] = deque()
        self._previous: _Filled | None = None  # held by the feeder, to compare the next frame with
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
                self._forget_previous()
                self._fed = True
                self._pool.changed.notify_all()

    def _feed_one(self, tasks: Iterator[Task[Tag]]) -> bool:
        with self._pool.changed:
            self._wait(self._has_room)
        with self._busy():
            task = next(tasks, None)
        if task is None:
            return False
        frame = self._take_slot(task.recipe)
        try:
            with self._busy():
                task.fill(frame.source)
                repeated = self._previous is not None and _same_planes(frame.source, self._previous.source)
            self._enqueue(frame, task.tag, repeated)
        finally:
            with self._pool.changed:
                self._pool.slots.release(frame.work)
        return True

    def _has_room(self) -> bool:
        return len(self._order) < self._capacity and (not self._low_delay or self._pool.has_idle_worker())

    def _take_slot(self, recipe: Recipe) -> _Filled:
        with self._pool.changed:
            if self._previous and self._previous.work.request.recipe != recipe:
                self._forget_previous()
            self._wait(lambda: self._pool.slots.can_take(recipe))
            work, ring = self._pool.slots.take(recipe)
        assert isinstance(work.request, Upscale)
        return _Filled(work, ring.source(work.request.slot, recipe), ring.target(work.request.slot, recipe))

    def _enqueue(self, frame: _Filled, tag: Tag, repeated: bool) -> None:
        with self._pool.changed:
            if self._stopped:
                raise _Stopped
            if not repeated:
                self._forget_previous()
                self._previous = frame
                frame.work.holders += 2  # `_previous` and the pool
                self._pool.submit(frame.work)
            assert self._previous
            self._previous.work.holders += 1
            self._order.append(_Entry(self._previous, tag, repeated))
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


def _same_planes(planes: list[Plane], others: list[Plane]) -> bool:
    return all(
        np.array_equal(plane[top : top + COMPARED_ROWS], other[top : top + COMPARED_ROWS])
        for plane, other in zip(planes, others, strict=True)
        for top in range(0, len(plane), COMPARED_ROWS)
    )
