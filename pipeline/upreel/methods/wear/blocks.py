"""Which 16x16 blocks of a picture the meters read."""

import functools

import numpy as np
from numpy.typing import NDArray

from upreel.frames.box import Box
from upreel.methods.wear.panes import Pane

MOST_BLOCKS = 192
SIDE = 8  # of the DCT; a block is two on a side, and the first starts one before the frame, as motion's do
OFF_GRID = 3  # samples; off the grids of 4x4 and 8x8 transforms alike


def sampled_blocks(shape: tuple[int, ...], pane: Pane | None = None) -> NDArray[np.intp]:
    """(block, top and left) in a frame or a pane's view: spread evenly around any insets, on the codec's grid."""
    view, insets = (pane.view, pane.insets) if pane else (Box(0, 0, *shape), ())
    outside = corners = _spread(*shape, -view.top % SIDE, -view.left % SIDE)
    for inset in insets:
        outside = outside[~inset.inside(view).overlaps(outside, outside + 2 * SIDE + OFF_GRID)]
    return outside if len(outside) else corners


@functools.lru_cache(maxsize=32)
def _spread(height: int, width: int, down: int, across: int) -> NDArray[np.intp]:
    """They lie inside the picture, if any can."""
    rows, columns = (max((side - SIDE - OFF_GRID) // (2 * SIDE), 1) for side in (height - down, width - across))
    count = np.arange(min(rows * columns, MOST_BLOCKS))
    places = np.divmod(count, columns)
    if rows * columns > MOST_BLOCKS:
        places = count * rows // MOST_BLOCKS, (count * (5**0.5 - 1) / 2 % 1 * columns).astype(int)
    return np.column_stack(places) * 2 * SIDE + (SIDE + down, SIDE + across)
