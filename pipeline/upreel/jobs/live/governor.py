"""Gets the methods of a live stream ready, and shows the ladder how the stream is doing."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import astuple

from upreel.engine import CoreBudget, Totals, WorkerPool
from upreel.errors import UpreelError
from upreel.jobs.live.ladder import Interval, Ladder, QualityLevel
from upreel.jobs.live.mailbox import Mailbox
from upreel.methods.treatment import Parameters
from upreel.picture.recipe import Recipe

INTERVAL_SECONDS = 1.0
WARM_UP_NICENESS = 10


class Governor:
    """The levels that the stream may start on, and the cheapest, are readied first. A side process does the others."""

    def __init__(self, levels: list[QualityLevel], budget: CoreBudget, say: Callable[[str], None]) -> None:
        self._levels, self._say = levels, say
        self.costs: dict[QualityLevel, float] = {}
        self._ladder = Ladder(levels, self.costs, budget.workers, budget.cores, say)
        self._parameters: Mapping[str, Parameters] = {}
        self._upscaled_share = 1.0  # of the source's frames
        self._so_far = Interval(0, 0, 0, 0, 0, 0)
        self._lock = threading.Lock()
        self._side_pool: WorkerPool | None = None
        self._closed = False

    @property
    def level(self) -> QualityLevel:
        return self._ladder.level

    def adapt(self, recipe: Recipe, level: QualityLevel | None = None) -> Recipe:
        level = level or self.level
        return level.adapt(recipe, self._parameters.get(level.method, ()))

    def prepare(
        self, pool: WorkerPool, recipe: Recipe, frame_rate: float, parameters: Mapping[str, Parameters],
        output_rate: float | None = None,
    ) -> None:  # fmt: skip
        """`parameters` are by method, for those below the best. `output_rate` is given if the frames are retimed."""
        self._parameters = parameters
        if output_rate:
            pool.warm_up(recipe, self._say, interpolation=True)  # a frame that comes late calls for it at any rate
            self._upscaled_share = min(output_rate / frame_rate, 1)
            frame_rate *= self._upscaled_share
        for level in self._needed_at_start(frame_rate):
            if level not in self.costs:
                self.costs[level] = pool.warm_up(self.adapt(recipe, level), self._say)
        if (model := recipe.treatment.model) and (rate := 1 / max(self.costs[self.level], 1e-6)) < frame_rate:
            self._say(
                f"{model.name} makes about {rate:.2g} of the source's {frame_rate:.3g} frames a second, so the "
                "rest are dropped; a GPU, a lighter model or a smaller source would help"
            )
        if len(self._levels) > 1:
            self._ladder.start(frame_rate)
            threading.Thread(target=self._warm_up_the_rest, args=(recipe,), name="upreel-levels", daemon=True).start()

    def observe(self, mailbox: Mailbox, totals: Totals, late: int) -> None:
        """Called after every frame."""
        now = time.monotonic()
        if now - self._so_far.seconds < INTERVAL_SECONDS:
            return
        received, between = round(mailbox.received * self._upscaled_share), totals.interpolation_seconds
        so_far = Interval(
            now, received, mailbox.dropped, totals.frames_upscaled, totals.worker_seconds - between,
            totals.sink_seconds, late, between,
        )  # fmt: skip
        interval = Interval(
            *(total - before for total, before in zip(astuple(so_far), astuple(self._so_far), strict=True))
        )
        if self._so_far.seconds and interval.seconds < 5 * INTERVAL_SECONDS:  # longer ones span an outage
            self._ladder.observe(interval)
        self._so_far = so_far

    def close(self) -> None:
        with self._lock:
            self._closed = True
        if self._side_pool:
            self._side_pool.close()

    def _needed_at_start(self, frame_rate: float) -> Iterator[QualityLevel]:
        """Each is timed before the next is chosen: sharpening only delays a start that has time for the method."""
        at = next((at for at, level in enumerate(self._levels) if level.unsharpened), 0)
        yield from (self._levels[-1], self._levels[at])
        fits = self._ladder.may_start_on(self._levels[at], frame_rate)
        yield from self._levels[:at] if fits else self._levels[at + 1 : at + 2]

    def _warm_up_the_rest(self, recipe: Recipe) -> None:
        """A level that cannot be readied is never stepped on, and the stream goes on without it."""
        with contextlib.suppress(UpreelError):
            with self._lock:
                if self._closed:
                    return
                self._side_pool = pool = WorkerPool(1)
            with pool:
                pool.wait_until(lambda: pool.process_ids)
                _lower_priority(pool.process_ids)
                for level in [level for level in reversed(self._levels) if level not in self.costs]:
                    self.costs[level] = pool.warm_up(self.adapt(recipe, level))


def _lower_priority(process_ids: list[int]) -> None:
    import psutil

    niceness = getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", WARM_UP_NICENESS)  # Windows has classes
    for process_id in process_ids:
        with contextlib.suppress(psutil.Error):
            psutil.Process(process_id).nice(niceness)
