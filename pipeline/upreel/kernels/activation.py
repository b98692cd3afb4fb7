"""From a tile's sums to the next layer's bytes. A curve is (gain, gain below zero, offset) by channel."""

from numpy.typing import NDArray

from upreel.kernels.compiling import inline
from upreel.kernels.processor import LANES
from upreel.kernels.tiles import Tile
from upreel.kernels.vector import Vector, select, splat, store, to_floats
from upreel.kernels.words import pack_word


@inline
def constants_of(curve: NDArray, channel: int) -> tuple[Vector, Vector, Vector]:
    """Read before a loop that stores: the compiler cannot tell that its stores leave the table alone."""
    return splat(curve[0, channel]), splat(curve[1, channel]), splat(curve[2, channel])


@inline
def activate(sums: Vector, constants: tuple[Vector, Vector, Vector]) -> Vector:
    """Choosing the gain first leaves one multiplication: the multipliers are what limits the kernel."""
    gain, gain_below_zero, offset = constants
    return to_floats(sums) * select(sums < 0, gain_below_zero, gain) + offset


@inline
def store_activations(row: NDArray, tile: Tile, curve: NDArray, first: int, group: int, x: int) -> None:
    """Into the word `group` of `row` (word, column), through the curves from channel `first` on."""
    for_a, for_b = constants_of(curve, first), constants_of(curve, first + 1)
    for_c, for_d = constants_of(curve, first + 2), constants_of(curve, first + 3)
    for vector in range(len(tile)):
        a, b, c, d = tile[vector]
        word = pack_word(activate(a, for_a), activate(b, for_b), activate(c, for_c), activate(d, for_d))
        store(row, (group, x + vector * LANES), word)
