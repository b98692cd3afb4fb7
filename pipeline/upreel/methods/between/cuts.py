"""Whether two frames are of one shot: their blocks match, or else their motion is the same from either side."""

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.whole import BLOCK, PATCH
from upreel.methods.motion.search import same_shot

MOST_LOST = 0.65  # of the blocks
MOST_RELIT = 1.35  # as a ratio
AGREEMENT = 4  # pixels
LEAST_AGREEING = 0.2  # of the patches that move; across a cut, chance gives up to an eighth
FEWEST_MOVING = 0.3  # of all patches: fewer than that count as so many


def blocks_match(differences: NDArray, contrasts: NDArray) -> bool:
    """From blocks, as for `same_shot`. A banner that stays across a cut matches well, but the rest does not."""
    lost = differences > contrasts + 2 * BLOCK * BLOCK
    return bool(same_shot(differences[None], contrasts)[0] and lost.mean() <= MOST_LOST)


def motion_agrees(patches: NDArray) -> bool:
    """For frames that are too far apart or too worn to match well. What stands still says nothing: bars do."""
    onwards, back = patches[..., :2]
    places = np.indices(onwards.shape[:2]) + np.rint(np.moveaxis(onwards, 2, 0) / PATCH).astype(int)
    returning = back[places[0].clip(0, len(back) - 1), places[1].clip(0, back.shape[1] - 1)]

    def is_like(others: NDArray) -> NDArray:
        return np.abs(onwards - others).max(axis=2) < AGREEMENT

    moving = np.abs(onwards).max(axis=2) >= 1
    agreeing = moving & is_like(returning) & (is_like(np.roll(onwards, 2, 0)) | is_like(np.roll(onwards, 2, 1)))
    return bool(agreeing.sum() > LEAST_AGREEING * max(moving.sum(), FEWEST_MOVING * moving.size))


def relighting(first: NDArray, second: NDArray) -> NDArray[np.uint8] | None:
    """The levels that give the second luma the mean and the spread of the first. None if they are too far apart."""
    (mean, spread), (other_mean, other_spread) = (
        (luma[::2, ::2].mean(), luma[::2, ::2].std() + 1) for luma in (first, second)
    )
    if any(max(pair) > MOST_RELIT * min(pair) for pair in ((mean, other_mean), (spread, other_spread))):
        return None
    return np.rint(mean + (np.arange(256) - other_mean) * spread / other_spread).clip(0, 255).astype(np.uint8)
