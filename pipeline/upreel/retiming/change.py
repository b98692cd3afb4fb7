"""How much a frame differs from the one before, where it differs most."""

import math

import numpy as np
from numpy.typing import NDArray

from upreel.frames.plane import Frame, Plane

CELL = 4  # samples on a side: noise and a codec's errors mostly cancel within one, and motion does not
AREA = 4  # cells on a side


class ChangeMeter:
    def __init__(self) -> None:
        self._before: list[NDArray] = []

    def __call__(self, frame: Frame, depth: int) -> float:
        """The mean difference of the cells in the worst area of any plane, in 8-bit levels.

        It is infinite for the first frame, and after a change of size.
        """
        before, self._before = self._before, [_cell_sums(plane) for plane in frame]
        if [cells.shape for cells in before] != [cells.shape for cells in self._before]:
            return math.inf
        worst = max(_worst_area(np.abs(new - old)) for new, old in zip(self._before, before, strict=True))
        return worst / ((CELL * AREA) ** 2 << depth - 8)


def _cell_sums(plane: Plane) -> NDArray[np.int32]:
    height, width = (side - side % CELL for side in plane.shape)
    rows: NDArray = plane[0:height:CELL, :width].astype(np.uint16 if plane.itemsize == 1 else np.int32)
    for first in range(1, CELL):
        rows += plane[first:height:CELL, :width]
    return np.asarray(sum(rows[:, first::CELL] for first in range(CELL)), np.int32)


def _worst_area(cells: NDArray[np.int32]) -> int:
    for axis in (0, 1):
        cells = np.add.reduceat(cells, range(0, cells.shape[axis], AREA), axis) if cells.size else cells
    return int(cells.max(initial=0))
