"""The motions that may pass through each cell of the frame that is being made.

Every patch is carried along its vector to where it is at that time, and votes for the vector around there. Votes for
nearly the same vector are one candidate, which has their mean. Standing still is always the first.
"""

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.compiling import inline, kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_copy, aligned_zeros
from upreel.kernels.vector import load, maximum, splat, store, total
from upreel.kernels.whole import BLOCK, PATCH

CELL = BLOCK
MOST_CANDIDATES = 20
SAME_MOTION = 1.5  # pixels
RADIUS = 12.0  # pixels, of a vote
STANDING_VOTE = 0.05  # where a patch that matches exactly gives 1
KNOTS = np.linspace(-0.5, CELL - 0.5, 4)
"""Where votes are counted, down and across. Adjacent cells share their outer knots, so that no seam shows."""
KNOT_COUNT = len(KNOTS) ** 2
_KNOT_PLACES = aligned_copy(np.reshape(np.meshgrid(KNOTS, KNOTS, indexing="ij"), (2, KNOT_COUNT)))


def cell_counts(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[0] // CELL), -(-shape[1] // CELL)


class Candidates:
    def __init__(self, shape: tuple[int, int]) -> None:
        cells = cell_counts(shape)
        self.counts = np.zeros(cells, np.int32)
        self.vectors = np.zeros((*cells, MOST_CANDIDATES, 2), np.float32)
        self.votes = aligned_zeros((*cells, MOST_CANDIDATES, KNOT_COUNT))
        self._sums = np.zeros((*cells, MOST_CANDIDATES, 3), np.float32)

    def gather(self, patches: NDArray, phase: float) -> None:
        _gather(patches, phase, _KNOT_PLACES, self.counts, self.vectors, self.votes, self._sums)


@inline
def _open(at: int, y: float, x: float, vote: float, vectors: NDArray, votes: NDArray, sums: NDArray) -> None:
    vectors[2 * at], vectors[2 * at + 1] = y, x
    sums[3 * at] = sums[3 * at + 1] = sums[3 * at + 2] = 0
    for knot in range(0, KNOT_COUNT, LANES):
        store(votes, at * KNOT_COUNT + knot, splat(vote))


@inline
def _alike(first: int, count: int, y: float, x: float, vectors: NDArray) -> int:
    """The nearest of a cell's candidates, by the vector that opened each, or `count` if none is near."""
    if y == 0 and x == 0:
        return 0
    nearest, least = count, np.float32(SAME_MOTION)
    for rank in range(1, count):
        distance = max(abs(vectors[2 * (first + rank)] - y), abs(vectors[2 * (first + rank) + 1] - x))
        if distance < least:
            nearest, least = rank, distance
    return nearest


@inline
def _cells_near(centre: float, cells: int) -> tuple[int, int]:
    first, last = (centre - RADIUS + 0.5) / CELL, (centre + RADIUS + 0.5) / CELL
    return max(int(np.floor(first)), 0), min(int(np.ceil(last)), cells)


@kernel
def _gather(
    patches: NDArray, phase: float, knots: NDArray, counts: NDArray, vectors: NDArray, votes: NDArray, sums: NDArray
) -> None:
    (rows, columns), vectors, sums = counts.shape, vectors.reshape(-1), sums.reshape(-1)
    for cell in range(counts.size):
        counts.flat[cell] = 1
        _open(cell * MOST_CANDIDATES, 0, 0, STANDING_VOTE, vectors, votes, sums)
    for frame in range(2):
        for row in range(patches.shape[1]):
            for column in range(patches.shape[2]):
                y, x, trust = patches[frame, row, column]
                centre_y = row * PATCH + (PATCH - 1) / 2 + (phase - frame) * y
                centre_x = column * PATCH + (PATCH - 1) / 2 + (phase - frame) * x
                (top, bottom), (left, right) = _cells_near(centre_y, rows), _cells_near(centre_x, columns)
                for down in range(top, bottom):
                    for across in range(left, right):
                        first, count = (down * columns + across) * MOST_CANDIDATES, counts[down, across]
                        rank = _alike(first, count, y, x, vectors)
                        if rank == MOST_CANDIDATES:
                            continue
                        at, mass = first + rank, splat(0)
                        if rank == count:
                            counts[down, across] += 1
                            _open(at, y, x, 0, vectors, votes, sums)
                        for knot in range(0, KNOT_COUNT, LANES):
                            off_y = (load(knots, (0, knot)) + (down * CELL - centre_y)) * (1 / RADIUS)
                            off_x = (load(knots, (1, knot)) + (across * CELL - centre_x)) * (1 / RADIUS)
                            bell = maximum(1 - off_y * off_y, 0) * maximum(1 - off_x * off_x, 0)
                            vote = bell * bell * trust
                            store(votes, at * KNOT_COUNT + knot, load(votes, at * KNOT_COUNT + knot) + vote)
                            mass += vote
                        weight = total(mass) + np.float32(1e-6)
                        sums[3 * at] += weight * y
                        sums[3 * at + 1] += weight * x
                        sums[3 * at + 2] += weight
    for cell in range(counts.size):
        for at in range(cell * MOST_CANDIDATES + 1, cell * MOST_CANDIDATES + counts.flat[cell]):
            vectors[2 * at], vectors[2 * at + 1] = sums[3 * at] / sums[3 * at + 2], sums[3 * at + 1] / sums[3 * at + 2]
