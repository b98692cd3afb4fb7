"""The two planes of luma that colour follows: one at the source colour's samples, and one at the target's."""

from upreel.frames.lattice import Lattices
from upreel.methods.filters import BICUBIC, LANCZOS, Taps, grid_taps


def small_guide_taps(lattices: Lattices) -> tuple[Taps, Taps]:
    """From the source's luma, shrunk as colour usually has been."""
    return grid_taps(lattices.source_luma.grid_to(lattices.source_colour), BICUBIC)


def guide_taps(lattices: Lattices) -> tuple[Taps, Taps]:
    """From the target's luma if `lattices.needs_target_luma`, or else from the source's."""
    if lattices.needs_target_luma:
        return grid_taps(lattices.target_luma.grid_to(lattices.target_colour), BICUBIC)
    return grid_taps(lattices.source_luma.grid_to(lattices.target_colour), LANCZOS)
