"""The motion search and the warp in NumPy. Arrays of blocks are (row of blocks, column of blocks, ...)."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from upreel.kernels.whole import BLOCK
from upreel.methods.motion.padded import FIRST, STRAY, block_count, halve, pad
from upreel.methods.motion.search import DAMPING, LONGEST_STEP, PHASES, ROUNDS, STEPS, same_shot, unbroken
from upreel.methods.motion.warp import CUBIC_TAPS

BILINEAR_TAPS = np.array([[0, PHASES - phase, phase, 0] for phase in range(PHASES)])


def blocks_of(padded: NDArray, shifts: NDArray, side: int = BLOCK, reach: int = 0) -> NDArray:
    """Each block, moved by whole samples, with `reach` more all round."""
    top, left = np.indices(shifts.shape[:2]) * side + np.moveaxis(shifts, 2, 0) + FIRST - reach
    return sliding_window_view(padded, (side + 2 * reach,) * 2)[top, left]


def warp(
    padded: NDArray, vectors: NDArray, taps: NDArray = CUBIC_TAPS, side: int = BLOCK, extra_bits: int = 0
) -> NDArray:
    """Each block along its vector, times the square of the taps' sum. `extra_bits` are dropped between the passes."""
    blocks, (down, across) = blocks_of(padded, vectors // PHASES, side, 2), np.moveaxis(taps[vectors % PHASES], 2, 0)
    lines = np.einsum("rcyxt,rct->rcyx", sliding_window_view(blocks[..., 1:, 1:], 4, axis=3), across) >> extra_bits
    return np.einsum("rcyxt,rct->rcyx", sliding_window_view(lines, 4, axis=2), down)


def warp_cubic(plane: NDArray, vectors: NDArray, depth: int) -> NDArray:
    return warp(pad(plane >> depth // 16), vectors, extra_bits=min(depth, 15) - 8)


def _within(vectors: NDArray, unit: int) -> NDArray:
    starts = np.moveaxis(np.indices(vectors.shape[:2]), 0, 2) * BLOCK
    return vectors.clip(-(starts + STRAY) * unit, (starts[-1, -1] - starts + STRAY) * unit)


def _match(centre: NDArray, neighbour: NDArray, above: NDArray, steps: NDArray) -> tuple[NDArray, NDArray]:
    best = np.zeros((*map(block_count, centre.shape), 2), np.int64)
    own, other, least = blocks_of(pad(centre), best), pad(neighbour), np.full(best.shape[:2], 1 << 30)

    def consider(vectors: NDArray) -> None:
        cost = np.abs(blocks_of(other, _within(vectors, 1)) - own).sum(axis=(2, 3))
        better = cost + (cost >> 4) < least
        best[better], least[better] = _within(vectors, 1)[better], cost[better]

    rows, columns = ([block // 2, block // 2 + block % 2 * 2 - 1] for block in map(np.arange, least.shape))
    for up in rows:
        for left in columns:
            consider(2 * above.take(up, 0, mode="clip").take(left, 1, mode="clip"))
    consider(0 * best)
    for moved in best + steps[:, None, None]:
        consider(moved)
    return best, least


def _refine(centre: NDArray, neighbour: NDArray, vectors: NDArray) -> NDArray:
    own = blocks_of(pad(centre), 0 * vectors, reach=1)
    down, across = own[..., 2:, :] - own[..., :-2, :], own[..., 2:] - own[..., :-2]
    slope_y = down[..., :-2] + 2 * down[..., 1:-1] + down[..., 2:]
    slope_x = across[..., :-2, :] + 2 * across[..., 1:-1, :] + across[..., 2:, :]
    products = slope_y * down[..., 1:-1], slope_y * across[..., 1:-1, :], slope_x * across[..., 1:-1, :]
    yy, xy, xx = (one.sum(axis=(2, 3)) + extra for one, extra in zip(products, (DAMPING, 0, DAMPING), strict=True))
    gain, vectors = 2.0 / np.maximum(yy * xx - xy * xy, DAMPING**2), vectors * PHASES
    for _ in range(ROUNDS):
        error = (warp(pad(neighbour), vectors, BILINEAR_TAPS) >> 4) - (own[..., 1:-1, 1:-1] << 4)
        along_y, along_x = ((error * slope).sum(axis=(2, 3)) for slope in (slope_y, slope_x))
        step = np.dstack([(xy * along_x - xx * along_y) * gain, (xy * along_y - yy * along_x) * gain])
        vectors = _within(vectors + np.rint(step.clip(-LONGEST_STEP, LONGEST_STEP)).astype(np.int64), PHASES)
    return vectors


def _follow_one(centre: NDArray, neighbour: NDArray, level: int = 0) -> tuple[NDArray, bool]:
    """Whole vectors at this level, and whether the two frames are of one shot."""
    above, related = np.zeros((1, 1, 2), np.int64), True
    if level + 1 < len(STEPS):
        above, related = _follow_one(halve(centre), halve(neighbour), level + 1)
    vectors, differences = _match(centre, neighbour, above, STEPS[level])
    if level == 1:
        own, *shifted = (blocks_of(pad(centre), 0 * vectors + shift) for shift in ((0, 0), (0, 1), (1, 0)))
        related = bool(same_shot(differences[None], np.abs(shifted - own).sum(axis=(3, 4)).min(axis=0))[0])
    return vectors, related


def follow(centre: NDArray, neighbours: Sequence[NDArray | None], depth: int) -> list[NDArray | None]:
    """Each neighbour's vectors in sixteenths of a pixel, or None where it is missing or beyond a cut."""
    own, *others = (None if plane is None else plane >> depth - 8 for plane in (centre, *neighbours))
    assert own is not None
    found = [None if other is None else (other, *_follow_one(own, other)) for other in others]
    usable = unbroken(np.array([one is not None and one[2] for one in found]))
    return [_refine(own, *one[:2]) if one and use else None for one, use in zip(found, usable, strict=True)]
