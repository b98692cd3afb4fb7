"""The owner of the worker processes, of the queues that lead to them, and of their shutdown.

Each worker has a thread here that starts it, reads its replies and replaces it when it dies. One condition, `changed`,
guards all state, that of runs included; every wait is on it, and ends when the pool breaks or closes.
"""

import contextlib
import subprocess
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

from upreel.engine.budget import CoreBudget, lanes_of
from upreel.engine.launch import describe_exit, launch_worker
from upreel.engine.memory import SharedMemory, anonymous_file
from upreel.engine.messages import (
    GREETING,
    Compiling,
    Done,
    Failed,
    Reply,
    Request,
    WarmUp,
    interpolates,
    receive,
    send,
)
from upreel.engine.work import Slots, Work
from upreel.errors import UpreelError, WorkerError
from upreel.notes import WaitNote
from upreel.picture.recipe import Recipe

QUEUE_DEPTH = 2  # a worker holds its next frame already, so it never waits for the parent between frames
MOST_DEATHS = 4  # on one frame, or in a row before a worker is ready


@dataclass(eq=False)
class _Worker:
    process: subprocess.Popen[bytes]
    ready: bool = False
    queue: deque[Work] = field(default_factory=deque)  # the first is in progress


class WorkerPool:
    """Worker processes that serve one job after another. They start at once, and load while the caller goes on."""

    def __init__(self, workers: int | None = None, *, for_model: bool = False) -> None:
        """A model needs one process. With `for_model`, the others start only when a method has work for them."""
        self.size = workers or CoreBudget.share().workers
        self.changed = threading.Condition()
        self.failure: UpreelError | None = None  # set for good when the pool closes or cannot start workers
        self.workers_replaced = 0
        self._workers: list[_Worker] = []
        self._waiting: deque[Work] = deque()
        self._notes: deque[str] = deque(maxlen=8)
        self._compiled: set[str] = set()
        try:
            self._memory = SharedMemory()
        except OSError as error:
            raise WorkerError(
                f"Cannot make shared memory ({error.strerror}). Set TMPDIR to a usable folder."
            ) from error
        self.slots = Slots(self._memory, self.size)
        self._keepers: list[threading.Thread] = []
        self._start_workers(1 if for_model else self.size)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def forget_notes(self) -> None:
        """Before a new job: they were about an earlier one."""
        with self.changed:
            self._notes.clear()

    def warm_up(
        self, recipe: Recipe, notify: Callable[[str], None] | None = None, *, interpolation: bool = False
    ) -> float:
        """Readies every worker of an idle pool for a recipe. Returns the processor seconds that a frame takes."""
        count = 1 if recipe.treatment.model else self.size
        self._start_workers(count)
        self.wait_until(lambda: sum(worker.ready for worker in self._workers) >= count)
        warm_ups = [Work(WarmUp(recipe, interpolation)) for _ in range(count)]
        with self.changed:
            for work in warm_ups:
                self.submit(work)
        self.wait_until(lambda: all(work.finished for work in warm_ups), notify)
        for work in warm_ups:
            if work.error:
                raise work.error
        return min(work.seconds for work in warm_ups)

    def close(self) -> None:
        """Ends the workers at once, from any thread: they hold nothing worth saving."""
        self._break(WorkerError("The workers have been stopped."))
        for keeper in self._keepers:
            keeper.join()
        with self.changed:
            self.slots.close()
            self._memory.close()

    @property
    def process_ids(self) -> list[int]:
        with self.changed:
            return [worker.process.pid for worker in self._workers]

    def wait_until(self, condition: Callable[[], object], notify: Callable[[str], None] | None = None) -> None:
        """Waits for a condition on the guarded state, and meanwhile hands the pool's notes to `notify`."""
        while True:
            with self.changed:
                while not (notify and self._notes):
                    if condition():
                        return
                    if self.failure:
                        raise self.failure
                    self.changed.wait(0.5)  # Windows delivers Ctrl-C only between waits
                note = self._notes.popleft()
            notify(note)

    def _start_workers(self, count: int) -> None:
        with self.changed:
            while len(self._keepers) < count and not self.failure:
                self._keepers.append(threading.Thread(target=self._keep_worker, daemon=True))
                self._keepers[-1].start()

    # The caller of each of the next four holds `changed`.

    def has_idle_worker(self) -> bool:
        """A model's frames wait for its one worker. On a GPU, that can convert a second while the first is run."""
        for queue in (self._waiting, *(worker.queue for worker in self._workers)):
            if queue and (model := queue[-1].request.recipe.treatment.model):
                return queue is not self._waiting and model.placement.device != "cpu" and len(queue) < QUEUE_DEPTH
        return any(worker.ready and not worker.queue for worker in self._workers)

    def submit(self, work: Work) -> None:
        self._start_workers(1 if work.request.recipe.treatment.model else self.size)
        self._waiting.append(work)
        self._dispatch()

    def _free_for(self, work: Work) -> list[_Worker]:
        """A model stays with the oldest worker, for as long as that lives."""
        workers, depth = self._workers, QUEUE_DEPTH
        if model := work.request.recipe.treatment.model:
            workers, depth = workers[:1], lanes_of(model) + 1
        return [worker for worker in workers if worker.ready and len(worker.queue) < depth]

    def _dispatch(self) -> None:
        """Hands waiting work to the least busy workers. Work that nobody wants any more is dropped here."""
        for work in list(self._waiting):
            error = next((other.error for other in work.awaited if other.error), None)
            if work.cancelled or error:
                self._waiting.remove(work)
                self._finish(work, error)
            elif all(other.finished for other in work.awaited):
                if not (free := self._free_for(work)):
                    return
                worker = min(free, key=lambda worker: len(worker.queue))
                self._waiting.remove(work)
                worker.queue.append(work)
                assert worker.process.stdin
                with contextlib.suppress(OSError):  # it has just died, and its keeper will hand the work on
                    send(worker.process.stdin, work.request)

    def _finish(self, work: Work, error: UpreelError | None = None) -> None:
        work.finished, work.error = True, error
        self.slots.finish(work)
        self.changed.notify_all()

    def _break(self, failure: UpreelError) -> None:
        with self.changed:
            self.failure = self.failure or failure
            for worker in self._workers:
                worker.process.kill()
            self.changed.notify_all()

    def _keep_worker(self) -> None:
        failed_starts = 0
        try:
            while not self.failure:
                was_ready, cause = self._live_one_life()
                failed_starts = 0 if was_ready else failed_starts + 1
                if failed_starts == MOST_DEATHS:
                    self._break(WorkerError(f"Workers die as they start ({cause}). Check memory, or reinstall upreel."))
        except Exception as error:  # whatever it is, nobody may be left waiting for this worker
            self._break(WorkerError(f"Cannot start a worker process ({error}). Try fewer --workers."))

    def _live_one_life(self) -> tuple[bool, str]:
        """Starts a worker and serves it until it dies. Returns whether it ever got ready, and why it died."""
        with anonymous_file("upreel-log") as log:
            worker = _Worker(launch_worker(self._memory.inherited_descriptors, log))
            try:
                self._serve(worker)
            finally:
                with self.changed:
                    self._workers.remove(worker)
                _reap(worker.process)
            cause = describe_exit(worker.process.returncode, log)
        with self.changed:
            if not self.failure:
                self._redo(worker, cause)
        return worker.ready, cause

    def _serve(self, worker: _Worker) -> None:
        replies = worker.process.stdout
        assert replies
        with self.changed:
            self._workers.append(worker)
            self.changed.notify_all()
            if self.failure:
                worker.process.kill()
        if not any(line.endswith(GREETING) for line in replies):
            return
        with self.changed:
            worker.ready = True
            self._dispatch()
            self.changed.notify_all()
        while isinstance(reply := receive(replies), Reply):
            with self.changed:
                self._take_reply(worker, reply)

    def _take_reply(self, worker: _Worker, reply: Reply) -> None:
        match reply:
            case Done(seconds):
                worker.queue[0].seconds = seconds
                self._finish(worker.queue.popleft())
            case Failed(error):
                self._finish(worker.queue.popleft(), error)
            case Compiling() if (what := _subject_of(worker.queue[0].request)) not in self._compiled:
                self._compiled.add(what)
                note = f"Compiling {what} for this processor. This happens once; later runs start at once."
                self._note(WaitNote(note))
        self._dispatch()

    def _redo(self, dead: _Worker, cause: str) -> None:
        """Puts a dead worker's frames back at the front, unless the one in progress has killed too many."""
        if dead.queue:
            suspect = dead.queue[0]
            suspect.deaths += 1
            if suspect.deaths == MOST_DEATHS:
                message = (
                    f"{MOST_DEATHS} workers in a row died on the same frame ({cause}). "
                    f"If memory is short, use fewer --workers; otherwise try another --method."
                )
                self._finish(dead.queue.popleft(), WorkerError(message))
        if dead.ready:
            self.workers_replaced += 1
            self._note(f"A worker died ({cause}). Another takes its place and redoes its frames.")
        self._waiting.extendleft(reversed(dead.queue))
        self._dispatch()

    def _note(self, note: str) -> None:
        self._notes.append(note)
        self.changed.notify_all()


def _subject_of(request: Request) -> str:
    if interpolates(request):
        return "frame interpolation"
    return "the steps around the model" if request.recipe.treatment.model else request.recipe.treatment.method


def _reap(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(1)  # it has closed its pipe, and its own exit status says more than our signal would
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        assert pipe
        with contextlib.suppress(OSError):
            pipe.close()
