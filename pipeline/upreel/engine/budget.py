"""The cores and the memory that this process may really use, and how the stages share them."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from upreel.methods.table import find_method
from upreel.picture.recipe import Recipe

MOST_DEFAULT_WORKERS = 16  # beyond this, one decoder and one encoder cannot keep the workers fed
MOST_ENCODER_THREADS = 16  # x265's limit on frame threads; more would also multiply the frames that an encoder holds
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


def slot_count(workers: int, reach: int) -> int:
    """Those, and the neighbours of the first and the last."""
    return frames_in_flight(workers) + 2 * reach


def slot_bytes(recipe: Recipe) -> int:
    return recipe.source.nbytes + recipe.target.nbytes


def memory_needed(recipe: Recipe, workers: int) -> int:
    """An estimate of the bytes that the ring and the workers take. The codecs come on top."""
    scratch = recipe.target.width * recipe.target.height * find_method(recipe.method).scratch
    return slot_count(workers, recipe.reach) * slot_bytes(recipe) + workers * (WORKER_BYTES + scratch)


def usable_cores(root: Path = Path("/")) -> int:
    """The processors in this process's affinity mask, or fewer under a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups(root, "cpu"):
        quota = _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if len(quota) == 2 and min(quota) > 0:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return cores


def available_memory(root: Path = Path("/")) -> int:
    """The bytes that the machine has free, or a container's memory limit if that is less."""
    import psutil

    limits = [psutil.virtual_memory().available]
    for group in _control_groups(root, "memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return min(limits)


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup (v1 or v2) and of its ancestors, whose limits all apply."""
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="surrogateescape").splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                yield root / "sys/fs/cgroup" / controllers / folder


def _numbers(*files: Path) -> list[int]:
    """The integers in the files; none if a file is missing or says "max"."""
    try:
        return [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
