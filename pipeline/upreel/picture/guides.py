"""The two pictures of luma that colour follows: one at the source colour's samples, and one at the target's."""

from upreel.methods.filters import BICUBIC, LANCZOS, Taps, grid_taps
from upreel.picture.lattice import Layout


def small_guide_taps(layout: Layout) -> tuple[Taps, Taps]:
    """From the source's luma, shrunk as colour usually has been."""
    return grid_taps(layout.source_luma.grid_to(layout.source_colour), BICUBIC)


def guide_taps(layout: Layout) -> tuple[Taps, Taps]:
    """From the target's luma if `layout.needs_target_luma`, or else from the source's."""
    if layout.needs_target_luma:
        return grid_taps(layout.target_luma.grid_to(layout.target_colour), BICUBIC)
    return grid_taps(layout.source_luma.grid_to(layout.target_colour), LANCZOS)
