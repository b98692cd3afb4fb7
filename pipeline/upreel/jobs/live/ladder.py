"""A stream's levels of quality from best to cheapest, and the rule for stepping between them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from upreel.methods.table import MODEL, find_method
from upreel.methods.treatment import ChromaMode, Parameters
from upreel.picture.recipe import Recipe
from upreel.settings import Settings
from upreel.settings.method import method_for, sharpen_for

TOLERATED_DROPS = 0.03  # of an interval's frames
COMFORTABLE_LOAD = 0.7  # of the cores; a level is only chosen if it is expected to stay below this
LIGHT_LOAD = 0.5  # of the workers; above it, sharpening waits until the encoder's share has been seen
SHORTEST_PATIENCE = 3.0  # seconds without drops before a step up; each failure of that level multiplies it
LONGEST_PATIENCE = 600.0
PATIENCE_GROWTH = 3
PROVEN_AFTER = 120.0  # seconds; a level that has held for this long is forgiven its failures
LONGEST_LOOKAHEAD = 0.07  # seconds that a frame may wait for later ones
SLOWEST_WITH_LOOKAHEAD = 0.05  # seconds a frame; with that wait and the encoder, the delay stays under 150 ms


@dataclass(frozen=True)
class QualityLevel:
    method: str
    chroma: ChromaMode
    unsharpened: bool = False  # it gives up the sharpening that the level above has

    def __str__(self) -> str:
        if self.method == MODEL.name:
            return self.method
        return f"{self.method} with {self.chroma} colour{' and no sharpening' * self.unsharpened}"

    def adapt(self, recipe: Recipe, parameters: Parameters = ()) -> Recipe:
        """The recipe, made with this level. `parameters` are for a method that is not the recipe's own."""
        treatment = replace(recipe.treatment, chroma=self.chroma)
        if treatment.method != self.method:
            treatment = replace(treatment, method=self.method, parameters=parameters, sharpen="off")
        elif self.unsharpened:
            treatment = replace(treatment, sharpen="off")
        return replace(recipe, treatment=treatment)


def levels_for(settings: Settings) -> list[QualityLevel]:
    """Sharpening is given up first. Only a named method with a stated `sharpen` keeps it whatever happens."""
    automatic = settings.method in (None, "auto")
    method = method_for(replace(settings, method=None), "video") if automatic else str(settings.method)
    best, *rest = automatic_levels(settings.chroma, method) if automatic else [QualityLevel(method, settings.chroma)]
    sharpens = sharpen_for(replace(settings, method=method), "video") != "off"
    if sharpens and (automatic or settings.sharpen is None):
        return [best, replace(best, unsharpened=True), *rest]
    return [best, *rest]


def automatic_levels(chroma: ChromaMode, best: str) -> list[QualityLevel]:
    """Below `best`, colour is given up before luma. Other methods would save too little beside `neural`."""
    colours: list[ChromaMode] = [chroma, "plain"]
    levels = [QualityLevel(method, colour) for method in ("neural", "lanczos") for colour in colours]
    return list(dict.fromkeys([QualityLevel(best, chroma), *levels, QualityLevel("bilinear", "plain")]))


def lookahead_at(frame_rate: float) -> int:
    """How many later frames one may wait for. A second would add less to the quality than to the delay."""
    return int(frame_rate * LONGEST_LOOKAHEAD >= 1)


@dataclass(frozen=True)
class Interval:
    """What happened in about a second of the stream."""

    seconds: float
    received: int
    dropped: int
    computed: int  # frames that a worker upscaled
    worker_seconds: float
    sink_seconds: float
    late: int = 0  # frames that came out, but not promptly
    interpolation_seconds: float = 0.0  # of the workers, besides those; no level changes them


class Ladder:
    """Steps down when frames are dropped, and up after a calm spell if the better level is expected to fit.

    `costs` holds the processor seconds per frame of each level whose code is compiled. Only those are stepped on, so
    the stream never waits for a compiler; another thread may add to it.
    """

    def __init__(
        self,
        levels: list[QualityLevel],
        costs: Mapping[QualityLevel, float],
        workers: int,
        cores: int,
        say: Callable[[str], None],
    ) -> None:
        self.level = levels[0]
        self._levels = levels
        self._costs = costs
        self._workers = min(workers, cores)
        self._cores = cores
        self._say = say
        self._patience = dict.fromkeys(levels, SHORTEST_PATIENCE)
        self._calm_seconds = self._held_seconds = 0.0
        self._strained = False

    def start(self, frame_rate: float) -> None:
        fitting = [level for level in self._ready() if self.may_start_on(level, frame_rate)]
        self.level = fitting[0] if fitting else self._ready()[-1]
        if len({level.method for level in self._levels}) > 1:
            self._say(f"auto starts with {self.level}")
        elif self.level.unsharpened:
            self._say("sharpening waits until there is time for it; --sharpen auto keeps it on")

    def may_start_on(self, level: QualityLevel, frame_rate: float) -> bool:
        """Whether an otherwise idle machine could run it. One that looks ahead has no delay to spare for a queue."""
        load = COMFORTABLE_LOAD if find_method(level.method).reach else 1
        if any(other.unsharpened for other in self._below(level)):
            load = LIGHT_LOAD
        return level in self._ready() and self._costs[level] * frame_rate < self._workers * load

    def observe(self, interval: Interval) -> None:
        late = interval.late if find_method(self.level.method).reach else 0  # the next level is a frame sooner
        if interval.dropped + late > TOLERATED_DROPS * interval.received:
            self._calm_seconds = 0.0
            if self._strained:  # one bad interval is a hiccup
                self._step_down(interval)
            else:
                self._strained = True
            return
        self._strained = False
        self._calm_seconds += interval.seconds
        self._held_seconds += interval.seconds
        if self._held_seconds > PROVEN_AFTER:
            self._patience[self.level] = SHORTEST_PATIENCE
        if interval.computed:
            self._step_up(interval)

    def _step_down(self, interval: Interval) -> None:
        below = [level for level in self._ready() if level in self._below(self.level)]
        sink_is_blocked = (
            interval.sink_seconds > 0.8 * interval.seconds and interval.worker_seconds < 0.1 * interval.seconds
        )
        if not below or sink_is_blocked:
            return
        self._patience[self.level] = min(self._patience[self.level] * PATIENCE_GROWTH, LONGEST_PATIENCE)
        level = next((level for level in below if self._fits(level, interval)), below[-1])
        self._step(level, f"{self.level} cannot keep up: stepping down to {level}")

    def _step_up(self, interval: Interval) -> None:
        for level in [level for level in self._ready() if self.level in self._below(level)]:
            if self._calm_seconds >= self._patience[level] and self._fits(level, interval):
                self._step(level, f"there is time to spare: stepping up to {level}")
                return

    def _step(self, level: QualityLevel, message: str) -> None:
        self.level = level
        self._calm_seconds = self._held_seconds = 0.0
        self._strained = False
        self._say(message)

    def _fits(self, level: QualityLevel, interval: Interval) -> bool:
        """Whether the level would keep up, if the machine slowed it as much as it slows the present one."""
        per_frame = interval.worker_seconds / max(interval.computed, 1)
        noise = 0.003  # seconds; a cheap level's time is mostly waking up and cold caches, which do not scale
        slowdown = max(1.0, (per_frame + noise) / (self._costs[self.level] + noise))
        busy_seconds = self._costs[level] * slowdown * interval.received + interval.interpolation_seconds
        busy_workers = busy_seconds / interval.seconds
        busy_cores = busy_workers + interval.sink_seconds / interval.seconds
        return max(busy_workers / self._workers, busy_cores / self._cores) < COMFORTABLE_LOAD

    def _below(self, level: QualityLevel) -> list[QualityLevel]:
        return self._levels[self._levels.index(level) + 1 :]

    def _ready(self) -> list[QualityLevel]:
        ready = [level for level in self._levels if level in self._costs]
        prompt = [
            level
            for level in ready
            if not find_method(level.method).reach or self._costs[level] < SLOWEST_WITH_LOOKAHEAD
        ]
        return prompt or ready
