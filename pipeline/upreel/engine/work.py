"""A request on its way through a pool, and the account of which slots are taken. The pool's lock guards both."""

import itertools
from dataclasses import dataclass, field, replace

from upreel.engine.budget import slot_bytes, slot_count
from upreel.engine.memory import Ring, SharedMemory
from upreel.engine.messages import Interpolate, Request, Upscale, WarmUp
from upreel.errors import UpreelError, WorkerError
from upreel.machine import available_memory
from upreel.methods.table import FARTHEST_REACH
from upreel.picture.recipe import Recipe
from upreel.picture.window import Window


@dataclass(eq=False)
class Work:
    request: Request
    holders: int = 1  # its slot is free again when the last of them lets go
    cancelled: bool = False
    finished: bool = False
    error: UpreelError | None = None
    seconds: float = 0.0
    deaths: int = 0
    borrowed: list["Work"] = field(default_factory=list)  # whose slots it reads, and holds until it is finished
    serial: int = field(default_factory=itertools.count().__next__)

    @property
    def slot(self) -> int:
        assert not isinstance(self.request, WarmUp)
        return self.request.slot

    @property
    def awaited(self) -> list["Work"]:
        """Whose targets it reads, so that it cannot start before they are finished."""
        return self.borrowed if isinstance(self.request, Interpolate) else []

    def borrow(self, window: Window["Work"]) -> None:
        assert isinstance(self.request, Upscale)
        self.request = replace(self.request, neighbours=window.map(lambda work: work.slot).neighbours)
        self._hold([work for work in window.neighbours if work])

    def place_between(self, before: "Work", after: "Work", phase: float) -> None:
        own = self.request
        assert isinstance(own, Upscale)
        ends, pair = (before.slot, after.slot), (before.serial, after.serial)
        self.request = Interpolate(own.recipe, own.ring, own.slot, ends, phase, pair)
        self._hold([before, after])

    def _hold(self, others: list["Work"]) -> None:
        self.borrowed = others
        for work in others:
            work.holders += 1


class Slots:
    """Hands out the ring's slots, and makes a larger ring when a recipe needs it and no slot is taken."""

    def __init__(self, memory: SharedMemory, workers: int) -> None:
        self.count = slot_count(workers, FARTHEST_REACH)
        self._memory, self._workers = memory, workers
        self._ring: Ring | None = None
        self._free = list(range(self.count))  # a stack: the slot freed last is the likeliest to be in the CPU's cache

    def can_take(self, recipe: Recipe) -> bool:
        return bool(self._free) if self._fits(recipe) else len(self._free) == self.count

    def take(self, recipe: Recipe) -> tuple[Work, Ring]:
        if self._ring is None or not self._fits(recipe):
            self._ring = self._larger_ring(recipe)
        return Work(Upscale(recipe, self._ring.layout, self._free.pop())), self._ring

    def release(self, work: Work) -> None:
        work.holders -= 1
        if work.holders == 0 and not isinstance(work.request, WarmUp):
            self._free.append(work.slot)

    def finish(self, work: Work) -> None:
        for held in (work, *work.borrowed):
            self.release(held)
        work.borrowed = []  # or else each frame would keep all before it alive

    def close(self) -> None:
        self._ring = None

    def _fits(self, recipe: Recipe) -> bool:
        enough = slot_count(self._workers, recipe.reach) <= self.count
        return enough and self._ring is not None and slot_bytes(recipe) <= self._ring.layout.slot_bytes

    def _larger_ring(self, recipe: Recipe) -> Ring:
        used = slot_count(self._workers, recipe.reach)
        size = used * slot_bytes(recipe)
        need = f"{used} frames of {recipe.target.width}x{recipe.target.height} need {size / 1e6:.0f} MB"
        if size > available_memory():  # pages are only claimed when written, and a lack of them then is fatal
            raise WorkerError(f"{need}, more memory than there is. Use fewer --workers or a smaller output size.")
        count, least = max(self.count, used), self._ring.layout.slot_bytes if self._ring else 0
        try:
            ring = self._memory.make_ring(count, max(slot_bytes(recipe), least))
        except OSError as error:
            raise WorkerError(
                f"{need} of shared memory ({error.strerror}). Check the limits in `ulimit -a`."
            ) from error
        self.count, self._free = count, list(range(count))  # a model may read more neighbours than any method
        return ring
