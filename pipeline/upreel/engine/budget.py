"""How the stages share the cores, and how much memory they need."""

from dataclasses import dataclass

from upreel.machine import available_memory, usable_cores
from upreel.models.description import Model
from upreel.picture.recipe import Recipe

MOST_DEFAULT_WORKERS = 16  # beyond this, one decoder and one encoder cannot keep the workers fed
MOST_ENCODER_THREADS = 16  # x265's limit on frame threads; more would also multiply the frames that an encoder holds
MOST_LANES = 4
WORKER_BYTES = 200 << 20  # Python, NumPy, OpenCV and LLVM, before any frame


@dataclass(frozen=True)
class CoreBudget:
    """A stage that waits uses no core, so each gets enough threads to take up what the others leave idle."""

    cores: int
    workers: int
    decoder_threads: int
    encoder_threads: int

    @classmethod
    def share(cls, workers: int | None = None) -> "CoreBudget":
        cores = usable_cores()
        if workers is None:
            affordable = max(1, available_memory() // (2 * WORKER_BYTES))
            workers = min(cores, MOST_DEFAULT_WORKERS, affordable)
        encoder_threads = min(cores * 3 // 2, MOST_ENCODER_THREADS)  # x264's own ratio: frame threads often wait
        return cls(cores, workers, decoder_threads=min(max(cores // 4, 1), 4), encoder_threads=encoder_threads)


def frames_in_flight(workers: int) -> int:
    """For each worker a frame in hand and the next; one being filled, one being encoded, one to spare."""
    return 2 * workers + 3


def lanes_of(model: Model) -> int:
    """The frames that a model's worker has in hand. Beside a GPU, one is run while the others are converted, which
    can be the slower part."""
    return 2 if model.placement.device == "cpu" else min(max(model.placement.threads, 2), MOST_LANES)


def slot_count(workers: int, reach: int) -> int:
    """Those, and the neighbours of the first and the last."""
    return frames_in_flight(workers) + 2 * reach


def slot_bytes(recipe: Recipe) -> int:
    return recipe.source.nbytes + recipe.target.nbytes


def memory_needed(recipe: Recipe, workers: int) -> int:
    """An estimate of the bytes that the ring and the workers take. The codecs come on top."""
    if recipe.treatment.model:
        ring = slot_count(workers, recipe.reach) * slot_bytes(recipe)
        return ring + WORKER_BYTES + _model_bytes(recipe.treatment.model, recipe.source.width * recipe.source.height)
    scratch = recipe.target.width * recipe.target.height * recipe.row.scratch
    return slot_count(workers, recipe.reach) * slot_bytes(recipe) + workers * (WORKER_BYTES + scratch)


def _model_bytes(model: Model, pixels: int) -> int:
    """The runs that overlap, and for each lane the source's frames in floats and the model's result in 16 bits."""
    profile, signature = model.profile, model.profile.signature
    lane = pixels * signature.channels * (4 * (signature.input.frames + 1) + 2 * profile.sizes.scale**2)
    return min(lanes_of(model) * pixels, profile.tile_pixels) * profile.pixel_bytes + lanes_of(model) * lane
