"""A request on its way through a pool, and the account of which slots are taken. The pool's lock guards both."""

from dataclasses import dataclass

from upreel.engine.budget import available_memory, slot_bytes, slot_count
from upreel.engine.memory import Ring, SharedMemory
from upreel.engine.messages import Request, Upscale
from upreel.errors import UpreelError, WorkerError
from upreel.picture.recipe import Recipe


@dataclass(eq=False)
class Work:
    request: Request
    holders: int = 1  # its slot is free again when the last of them lets go
    cancelled: bool = False
    finished: bool = False
    error: UpreelError | None = None
    seconds: float = 0.0
    deaths: int = 0


class Slots:
    """Hands out the ring's slots, and makes a larger ring when a recipe needs it and no slot is taken."""

    def __init__(self, memory: SharedMemory, workers: int) -> None:
        self.count = slot_count(workers)
        self._memory = memory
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
        if work.holders == 0 and isinstance(work.request, Upscale):
            self._free.append(work.request.slot)

    def close(self) -> None:
        self._ring = None

    def _fits(self, recipe: Recipe) -> bool:
        return self._ring is not None and slot_bytes(recipe) <= self._ring.layout.slot_bytes

    def _larger_ring(self, recipe: Recipe) -> Ring:
        size = self.count * slot_bytes(recipe)
        need = f"{self.count} frames of {recipe.target.width}x{recipe.target.height} need {size / 1e6:.0f} MB"
        if size > available_memory():  # pages are only claimed when written, and a lack of them then is fatal
            raise WorkerError(f"{need}, more memory than there is. Use fewer --workers or a smaller output size.")
        try:
            return self._memory.make_ring(self.count, slot_bytes(recipe))
        except OSError as error:
            raise WorkerError(
                f"{need} of shared memory ({error.strerror}). Check the limits in `ulimit -a`."
            ) from error
