"""Where one picture ends and another begins between two rows or columns, judged in runs of eight samples.

A lens spreads an edge over several samples, but pictures that were put side by side meet in one step: of their level,
or of their grain. This is plain NumPy, which planning can use without a compiler. `fused_seams` is faster.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.frames.box import Box

RUN = 8
STEP_RATIO, LEAST_STEP = 2, 2 * RUN  # against the steps beside it, and in 8-bit levels summed over a run
GRAIN_RATIO, LEAST_GRAIN = 3, 3 * RUN // 4


class Seams(NamedTuple):
    """Each is (run, position): 1 where the run shows a seam before that column or row."""

    upright: NDArray[np.uint8]
    level: NDArray[np.uint8]

    def within(self, box: Box, axis: int) -> NDArray[np.uint8]:
        """Of those that would divide that axis of the box."""
        start, end = box.span(1 - axis)
        return self[1 - axis][-(-start // RUN) : end // RUN, slice(*box.span(axis))]


def find_seams(luma: NDArray, depth: int) -> Seams:
    return Seams(_between_columns(luma, depth), _between_columns(luma.T, depth))


def stepped_share(columns: NDArray, depth: int) -> float:
    """Of the runs down four columns: those whose level steps between the middle two."""
    return float(_stepped(_runs(columns, depth)).mean())


def _runs(luma: NDArray, depth: int) -> NDArray[np.int16]:
    return (luma[: len(luma) // RUN * RUN] >> depth - 8).astype(np.int16).reshape(-1, RUN, luma.shape[1])


def _stepped(runs: NDArray) -> NDArray[np.bool_]:
    steps = np.abs(np.diff(runs.sum(axis=1, dtype=np.int16)))
    return steps[:, 1:-1] > STEP_RATIO * np.maximum(steps[:, :-2], steps[:, 2:]) + LEAST_STEP


def _between_columns(luma: NDArray, depth: int) -> NDArray[np.uint8]:
    runs = _runs(luma, depth)
    grain = np.abs(np.diff(runs, axis=1)).sum(axis=1, dtype=np.int16)
    before, after, seams = grain[:, 1:-2], grain[:, 2:-1], np.zeros(grain.shape, np.uint8)
    seams[:, 2:-1] = _stepped(runs) | (
        np.maximum(before, after) > GRAIN_RATIO * np.minimum(before, after) + LEAST_GRAIN
    )
    return seams
