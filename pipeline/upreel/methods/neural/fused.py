"""The network's kernel. It goes down the picture in strips, and each new input row gives one new row of every layer.

No layer pads: column x of a layer is made from columns x to x + 2 of the one before, and likewise its rows. Only the
input is extended, by repeating its border. So the output lags the input by 2 * margin rows.
"""

from typing import Any

from numba import types
from numba.extending import overload
from numpy.typing import NDArray

from upreel.methods.compiling import inline, kernel, subroutine
from upreel.methods.neural.layout import PIXEL_ROWS, Workspace
from upreel.methods.neural.tiles import (
    TILE_CHANNELS,
    TILE_VECTORS,
    TILE_WIDTH,
    Tile,
    accumulate,
    as_floats,
    pack_words,
    start_tile,
)
from upreel.methods.processor import LANES
from upreel.methods.vector import (
    Vector,
    any_lane,
    interleave,
    load,
    load_ints,
    maximum,
    minimum,
    splat,
    store,
    store_pixels,
)


@inline
def _convolve(ring: NDArray, rows: tuple[int, int, int], x: int, weights: NDArray, group: int) -> Tile:
    """One group's sums over three rows of `ring` (row, word, column), from column x on."""
    _, words, columns = ring.shape
    at = group * weights.shape[1] * TILE_CHANNELS
    tile = start_tile(weights, at)
    for row in rows:
        for word in range(words):
            for column in range(3):
                at += TILE_CHANNELS
                tile = accumulate(tile, ring, (row * words + word) * columns + x + column, weights, at)
    return tile


@inline
def _activate(sums: Vector, lines: NDArray, channel: int) -> Vector:
    value = as_floats(sums)
    return maximum(value * lines[0, channel] + lines[1, channel], value * lines[2, channel] + lines[3, channel])


def _store_activations(tile: Tile, lines: NDArray, row: NDArray, group: int, x: int) -> None:
    """Activates a tile, and stores it in `row` (word, column). Compiled code gets one of the two forms below."""
    raise NotImplementedError


def _store_floats(tile: Tile, lines: NDArray, row: NDArray, group: int, x: int) -> None:
    for offset in range(TILE_CHANNELS):
        channel = group * TILE_CHANNELS + offset
        for vector in range(TILE_VECTORS):
            value = maximum(_activate(tile[vector][offset], lines, channel), lines[4, channel])
            store(row, (channel, x + vector * LANES), minimum(value, lines[5, channel]))


def _store_words(tile: Tile, lines: NDArray, row: NDArray, group: int, x: int) -> None:
    first = group * TILE_CHANNELS
    for vector in range(TILE_VECTORS):
        a, b, c, d = tile[vector]
        a, b = _activate(a, lines, first), _activate(b, lines, first + 1)
        c, d = _activate(c, lines, first + 2), _activate(d, lines, first + 3)
        words = pack_words(a, b, c, d)
        for word in range(len(words)):
            store(row, (group * len(words) + word, x + vector * LANES), words[word])


@overload(_store_activations, jit_options={"forceinline": True, "_nrt": False}, strict=False)
def _by_word_type(tile: Any, lines: Any, row: Any, group: Any, x: Any) -> Any:
    return _store_floats if row.dtype == types.float32 else _store_words


@subroutine
def _hidden_row(
    work: Workspace, layer: int, step: int, ring: NDArray, rows: tuple[int, int, int], weights: NDArray
) -> None:
    row, lines, rest = work.features[layer, step % 3], work.lines[layer], work.rest[layer]
    for tile in range(len(work.flat_rows)):
        x = tile * TILE_WIDTH
        if work.flat_rows[tile] >= 2 * layer + 3:
            for word in range(len(row)):
                for vector in range(TILE_VECTORS):
                    store(row, (word, x + vector * LANES), load_ints(rest, (word, 0)))
        else:
            for group in range(lines.shape[1] // TILE_CHANNELS):
                _store_activations(_convolve(ring, rows, x, weights, group), lines, row, group, x)


@inline
def _last_three(step: int, ring_size: int) -> tuple[int, int, int]:
    return (step - 2) % ring_size, (step - 1) % ring_size, step % ring_size


@inline
def _read_row(source: NDArray, y: int, left: int, row: NDArray) -> None:
    """From column `left` on. Outside the picture, its border repeats."""
    width = source.shape[1]
    for x in range(0, row.size, LANES):
        if 0 <= left + x <= width - LANES:
            store(row, x, load(source, (y, left + x)))
        elif left + x >= width:
            store(row, x, splat(source[y, width - 1]))
        else:
            for lane in range(LANES):
                row[x + lane] = source[y, min(max(left + x + lane, 0), width - 1)]


@inline
def _count_flat_rows(row: NDArray, above: NDArray, reach: int, flat_rows: NDArray) -> None:
    for tile in range(len(flat_rows)):
        x = tile * TILE_WIDTH
        level = row[x]
        differs = load(row, x + TILE_WIDTH + reach - LANES) != level
        for offset in range(0, TILE_WIDTH + reach - LANES, LANES):
            differs |= load(row, x + offset) != level
        if any_lane(differs):
            flat_rows[tile] = 0
        else:
            flat_rows[tile] = flat_rows[tile] + 1 if above[x] == level else 1


@subroutine
def _output_rows(work: Workspace, step: int, target: NDArray, start: int, count: int, peak: float) -> None:
    """`count` pixels of two rows of the target, from its flat index `start` on."""
    lag, gains, width = len(work.features), work.tail_gains, target.shape[1]
    ring, rows, pixel_rows = work.features[lag - 1], _last_three(step, 3), _last_three(step - lag, PIXEL_ROWS)
    for x in range(0, count // 2, TILE_WIDTH):
        if work.flat_rows[x // TILE_WIDTH] >= 2 * lag + 3:
            level = splat(work.pixels[step % PIXEL_ROWS, 0, x])
            for column in range(2 * x, 2 * (x + TILE_WIDTH), LANES):
                store_pixels(target, start + column, level, peak, count - column)
                store_pixels(target, start + width + column, level, peak, count - column)
            continue
        tail = _convolve(ring, rows, x, work.weights, len(work.weights) - 1)
        skip = _convolve(work.pixels, pixel_rows, x + lag, work.pixel_weights, len(work.pixel_weights) - 1)
        for vector in range(TILE_VECTORS):
            column, (a, b, c, d), linear = 2 * (x + vector * LANES), tail[vector], skip[vector]
            upper = interleave(as_floats(a) * gains[0] + linear[0], as_floats(b) * gains[1] + linear[1])
            lower = interleave(as_floats(c) * gains[2] + linear[2], as_floats(d) * gains[3] + linear[3])
            for half in range(2):
                at = column + half * LANES
                store_pixels(target, start + at, upper[half], peak, count - at)
                store_pixels(target, start + width + at, lower[half], peak, count - at)


@kernel
def double(source: NDArray, work: Workspace, target: NDArray, peak: float) -> None:
    height, width = source.shape
    layers, groups = len(work.features), work.lines.shape[2] // TILE_CHANNELS
    margin = layers + 1
    for left in range(0, width, work.strip):
        for tile in range(len(work.flat_rows)):
            work.flat_rows[tile] = 0
        for step in range(height + 2 * margin):
            row = work.pixels[step % PIXEL_ROWS, 0]
            _read_row(source, min(max(step - margin, 0), height - 1), left - margin, row)
            _count_flat_rows(row, work.pixels[(step - 1) % PIXEL_ROWS, 0], 2 * margin, work.flat_rows)
            if step >= 2:
                _hidden_row(work, 0, step, work.pixels, _last_three(step, PIXEL_ROWS), work.pixel_weights)
            for layer in range(1, min(layers, step // 2)):
                weights = work.weights[(layer - 1) * groups :]
                _hidden_row(work, layer, step, work.features[layer - 1], _last_three(step, 3), weights)
            if step >= 2 * margin:
                start = 2 * (step - 2 * margin) * 2 * width + 2 * left
                _output_rows(work, step, target, start, 2 * min(work.strip, width - left), peak)
