"""`--method auto`: the methods from best to cheapest, and the rule for stepping between them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from upreel.methods.table import MODEL, find_method
from upreel.picture.recipe import ChromaMode, Parameters, Recipe

TOLERATED_DROPS = 0.03  # of a window's frames
COMFORTABLE_LOAD = 0.7  # of the cores; a rung is only chosen if it is expected to stay below this
SHORTEST_PATIENCE = 3.0  # seconds without drops before a step up; each failure of that rung multiplies it
LONGEST_PATIENCE = 600.0
PATIENCE_GROWTH = 3
PROVEN_AFTER = 120.0  # seconds; a rung that has held for this long is forgiven its failures
LONGEST_LOOKAHEAD = 0.07  # seconds that a frame may wait for later ones
SLOWEST_WITH_LOOKAHEAD = 0.05  # seconds a frame; with that wait and the encoder, the delay stays under 150 ms


@dataclass(frozen=True)
class Rung:
    method: str
    chroma: ChromaMode

    def __str__(self) -> str:
        return self.method if self.method == MODEL.name else f"{self.method} with {self.chroma} colour"

    def adapt(self, recipe: Recipe, parameters: Parameters = ()) -> Recipe:
        """The recipe, made with this rung. `parameters` are for a method that is not the recipe's own."""
        parameters = recipe.parameters if recipe.method == self.method else parameters
        return replace(recipe, method=self.method, chroma=self.chroma, parameters=parameters)


def automatic_rungs(chroma: ChromaMode, best: str) -> list[Rung]:
    """Below `best`, colour is given up before luma. Other methods would save too little beside `neural`."""
    colours: list[ChromaMode] = [chroma, "plain"]
    rungs = [Rung(method, colour) for method in ("neural", "lanczos") for colour in colours]
    return list(dict.fromkeys([Rung(best, chroma), *rungs, Rung("bilinear", "plain")]))


def lookahead_at(frame_rate: float) -> int:
    """How many later frames one may wait for. A second would add less to the quality than to the delay."""
    return int(frame_rate * LONGEST_LOOKAHEAD >= 1)


@dataclass(frozen=True)
class Window:
    """What happened in about a second of the stream."""

    seconds: float
    received: int
    dropped: int
    computed: int  # frames that a worker upscaled
    worker_seconds: float
    sink_seconds: float
    late: int = 0  # frames that came out, but not promptly


class Ladder:
    """Steps down when frames are dropped, and up after a calm spell if the better rung is expected to fit.

    `costs` holds the processor seconds per frame of each rung whose code is compiled. Only those are stepped on, so
    the stream never waits for a compiler; another thread may add to it.
    """

    def __init__(
        self, rungs: list[Rung], costs: Mapping[Rung, float], workers: int, cores: int, say: Callable[[str], None]
    ) -> None:
        self.rung = rungs[0]
        self._rungs = rungs
        self._costs = costs
        self._workers = min(workers, cores)
        self._cores = cores
        self._say = say
        self._patience = dict.fromkeys(rungs, SHORTEST_PATIENCE)
        self._calm_seconds = self._held_seconds = 0.0
        self._strained = False

    def start(self, frame_rate: float) -> None:
        fitting = [rung for rung in self._ready() if self.may_start_on(rung, frame_rate)]
        self.rung = fitting[0] if fitting else self._ready()[-1]
        self._say(f"auto starts with {self.rung}")

    def may_start_on(self, rung: Rung, frame_rate: float) -> bool:
        """Whether an otherwise idle machine could run it. A rung that looks ahead has no delay to spare for a queue."""
        room = self._workers * (COMFORTABLE_LOAD if find_method(rung.method).reach else 1)
        return rung in self._ready() and self._costs[rung] * frame_rate < room

    def observe(self, window: Window) -> None:
        late = window.late if find_method(self.rung.method).reach else 0  # the next rung would be a frame sooner
        if window.dropped + late > TOLERATED_DROPS * window.received:
            self._calm_seconds = 0.0
            if self._strained:  # one bad window is a hiccup
                self._step_down(window)
            else:
                self._strained = True
            return
        self._strained = False
        self._calm_seconds += window.seconds
        self._held_seconds += window.seconds
        if self._held_seconds > PROVEN_AFTER:
            self._patience[self.rung] = SHORTEST_PATIENCE
        if window.computed:
            self._step_up(window)

    def _step_down(self, window: Window) -> None:
        ready = self._ready()
        below = ready[ready.index(self.rung) + 1 :]
        sink_is_blocked = window.sink_seconds > 0.8 * window.seconds and window.worker_seconds < 0.1 * window.seconds
        if not below or sink_is_blocked:
            return
        self._patience[self.rung] = min(self._patience[self.rung] * PATIENCE_GROWTH, LONGEST_PATIENCE)
        rung = next((rung for rung in below if self._fits(rung, window)), below[-1])
        self._step(rung, f"{self.rung} cannot keep up: stepping down to {rung}")

    def _step_up(self, window: Window) -> None:
        ready = self._ready()
        for rung in ready[: ready.index(self.rung)]:
            if self._calm_seconds >= self._patience[rung] and self._fits(rung, window):
                self._step(rung, f"there is time to spare: stepping up to {rung}")
                return

    def _step(self, rung: Rung, message: str) -> None:
        self.rung = rung
        self._calm_seconds = self._held_seconds = 0.0
        self._strained = False
        self._say(message)

    def _fits(self, rung: Rung, window: Window) -> bool:
        """Whether the rung would keep up, if the machine slowed it as much as it slows the present one."""
        per_frame = window.worker_seconds / max(window.computed, 1)
        noise = 0.003  # seconds; a cheap rung's time is mostly waking up and cold caches, which do not scale
        slowdown = max(1.0, (per_frame + noise) / (self._costs[self.rung] + noise))
        busy_workers = self._costs[rung] * slowdown * window.received / window.seconds
        busy_cores = busy_workers + window.sink_seconds / window.seconds
        return max(busy_workers / self._workers, busy_cores / self._cores) < COMFORTABLE_LOAD

    def _ready(self) -> list[Rung]:
        ready = [rung for rung in self._rungs if rung in self._costs]
        prompt = [
            rung for rung in ready if not find_method(rung.method).reach or self._costs[rung] < SLOWEST_WITH_LOOKAHEAD
        ]
        return prompt or ready
