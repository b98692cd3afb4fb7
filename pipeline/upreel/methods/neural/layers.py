"""One row of one layer, a tile at a time, in integers or in floats as the type of the words says."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import overload
from numpy.typing import NDArray

from upreel.kernels.activation import activate, constants_of, store_activations
from upreel.kernels.compiling import inline, subroutine
from upreel.kernels.convolution import aim, convolve
from upreel.kernels.processor import LANES
from upreel.kernels.tiles import NARROW, TILE_CHANNELS, TILE_WIDTH, WIDE, Tile
from upreel.kernels.vector import (
    Vector,
    interleave,
    load,
    load_ints,
    maximum,
    minimum,
    splat,
    store,
    store_pixels,
    to_floats,
)
from upreel.kernels.words import pack_word
from upreel.methods.neural.layout import PIXEL_ROWS, Workspace


def _by_word_type(floats: Callable[..., None], integers: Callable[..., None]) -> Callable[..., None]:
    """For compiled code: whichever of two functions suits the array that is their first argument."""

    def either(row: Any, *arguments: Any) -> None:
        raise TypeError("only compiled code can call this")

    @overload(either, jit_options={"forceinline": True, "_nrt": False})
    def choose(row: Any, *arguments: Any) -> Any:
        chosen = inline(floats if row.dtype == types.float32 else integers)

        def forward(row: Any, *arguments: Any) -> None:
            chosen(row, *arguments)

        return forward

    return either


@inline
def _aim(work: Workspace, first: int, channels: int, ring: NDArray, step: int) -> None:
    """At the three rows of `ring` (row, word, column) that end with that step's."""
    aim(work.schedule, first, channels, (step - 2) % len(ring) * ring[0].size, ring.size)


def _store_floats(row: NDArray, tile: Tile, curve: NDArray, group: int, x: int) -> None:
    for offset in range(TILE_CHANNELS):
        channel = group * TILE_CHANNELS + offset
        constants, lowest, highest = constants_of(curve, channel), curve[3, channel], curve[4, channel]
        for vector in range(len(tile)):
            value = activate(tile[vector][offset], constants)
            store(row, (channel, x + vector * LANES), minimum(maximum(value, lowest), highest))


def _store_words(row: NDArray, tile: Tile, curve: NDArray, group: int, x: int) -> None:
    store_activations(row, tile, curve, group * TILE_CHANNELS, group, x)


def _float_patches(row: NDArray, pixels: NDArray, x: int) -> None:
    for column in range(3):
        store(row, (column, x), load(pixels, x + column))


def _word_patches(row: NDArray, pixels: NDArray, x: int) -> None:
    store(row, (0, x), pack_word(load(pixels, x), load(pixels, x + 1), load(pixels, x + 2), splat(0)))


_store_tile = _by_word_type(_store_floats, _store_words)
store_patches = _by_word_type(_float_patches, _word_patches)


@subroutine
def hidden_row(work: Workspace, layer: int, step: int, tiles: int, ring: NDArray, starts: NDArray) -> None:
    """From the last three rows of `ring`, over that many wide tiles and a narrow one."""
    row, curve, rest = work.features[layer, step % 3], work.curves[layer], work.rest[layer]
    groups, first = curve.shape[1] // TILE_CHANNELS, layer * curve.shape[1]
    _aim(work, first, curve.shape[1], ring, step)
    for tile in range(tiles):
        x = tile * TILE_WIDTH
        if work.flat_rows[tile] >= 2 * layer + 3:
            for word in range(len(row)):
                for offset in range(0, TILE_WIDTH, LANES):
                    store(row, (word, x + offset), load_ints(rest, (word, 0)))
        else:
            for group in range(groups):
                sums = convolve(WIDE, starts, ring, x, work.schedule, first + group * TILE_CHANNELS)
                _store_tile(row, sums, curve, group, x)
    x = tiles * TILE_WIDTH
    for group in range(groups):
        sums = convolve(NARROW, starts, ring, x, work.schedule, first + group * TILE_CHANNELS)
        _store_tile(row, sums, curve, group, x)


@subroutine
def output_rows(work: Workspace, step: int, target: NDArray, start: int, count: int, peak: float) -> None:
    """`count` pixels of two rows of the target, from its flat index `start` on."""
    lag, width, gains = len(work.features), target.shape[1], work.output_gains
    ring, centres = work.features[lag - 1], work.pixels[(step - lag - 1) % PIXEL_ROWS, lag + 1 :]
    tail_channel, skip_channel = len(work.starts) - 2 * TILE_CHANNELS, len(work.starts) - TILE_CHANNELS
    _aim(work, tail_channel, TILE_CHANNELS, ring, step)
    _aim(work, skip_channel, TILE_CHANNELS, work.patches, step - lag)
    for x in range(0, count // 2, TILE_WIDTH):
        if work.flat_rows[x // TILE_WIDTH] >= 2 * lag + 3:
            for column in range(2 * x, 2 * (x + TILE_WIDTH), LANES):
                store_pixels(target, start + column, splat(centres[x]), peak, count - column)
                store_pixels(target, start + width + column, splat(centres[x]), peak, count - column)
            continue
        tail = convolve(WIDE, work.starts, ring, x, work.schedule, tail_channel)
        skip = convolve(WIDE, work.patch_starts, work.patches, x + lag, work.schedule, skip_channel)
        for vector in range(len(WIDE)):
            at = x + vector * LANES
            centre, deep, near = load(centres, at), tail[vector], skip[vector]
            upper = interleave(_sub_pixel(centre, deep, near, gains, 0), _sub_pixel(centre, deep, near, gains, 1))
            lower = interleave(_sub_pixel(centre, deep, near, gains, 2), _sub_pixel(centre, deep, near, gains, 3))
            for half in range(2):
                column = 2 * at + half * LANES
                store_pixels(target, start + column, upper[half], peak, count - column)
                store_pixels(target, start + width + column, lower[half], peak, count - column)


@inline
def _sub_pixel(centre: Vector, tail: tuple, skip: tuple, gains: NDArray, channel: int) -> Vector:
    return to_floats(tail[channel]) * gains[0, channel] + (to_floats(skip[channel]) * gains[1, channel] + centre)
