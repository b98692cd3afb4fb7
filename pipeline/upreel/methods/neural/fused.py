"""The network's kernel. It goes down the plane in strips, and each new input row gives one new row of every layer.

No layer pads: column x of a layer is made from columns x to x + 2 of the one before, and likewise its rows. Only the
input is extended, by repeating its border. So the output lags the input by 2 * margin rows.
"""

from numpy.typing import NDArray

from upreel.kernels.compiling import inline, kernel
from upreel.kernels.processor import LANES
from upreel.kernels.tiles import EDGE_WIDTH, TILE_WIDTH
from upreel.kernels.vector import any_lane, load, splat, store
from upreel.methods.neural.layers import hidden_row, output_rows, store_patches
from upreel.methods.neural.layout import PIXEL_ROWS, Workspace


@inline
def _read_row(source: NDArray, y: int, left: int, row: NDArray) -> None:
    """From column `left` on. Outside the plane, its border repeats."""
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
def _count_flat_rows(row: NDArray, above: NDArray, flat_rows: NDArray) -> None:
    for tile in range(len(flat_rows)):
        x = tile * TILE_WIDTH
        level = row[x]
        differs = load(row, x) != level
        for offset in range(LANES, TILE_WIDTH + EDGE_WIDTH, LANES):
            differs |= load(row, x + offset) != level
        if any_lane(differs):
            flat_rows[tile] = 0
        else:
            flat_rows[tile] = flat_rows[tile] + 1 if above[x] == level else 1


@kernel
def double(source: NDArray, work: Workspace, target: NDArray, peak: float) -> None:
    height, width = source.shape
    layers = len(work.features)
    margin, strip = layers + 1, len(work.flat_rows) * TILE_WIDTH
    for left in range(0, width, strip):
        columns = min(strip, width - left)
        tiles = (columns + TILE_WIDTH - 1) // TILE_WIDTH
        for tile in range(tiles):
            work.flat_rows[tile] = 0
        for step in range(height + 2 * margin):
            row, patches = work.pixels[step % PIXEL_ROWS], work.patches[step % PIXEL_ROWS]
            _read_row(source, min(max(step - margin, 0), height - 1), left - margin, row)
            _count_flat_rows(row, work.pixels[(step - 1) % PIXEL_ROWS], work.flat_rows)
            for x in range(0, tiles * TILE_WIDTH + EDGE_WIDTH, LANES):
                store_patches(patches, row, x)
            for layer in range(min(layers, step // 2)):
                if layer == 0:
                    hidden_row(work, layer, step, tiles, work.patches, work.patch_starts)
                else:
                    hidden_row(work, layer, step, tiles, work.features[layer - 1], work.starts)
            if step >= 2 * margin:
                output_rows(work, step, target, 4 * (step - 2 * margin) * width + 2 * left, 2 * columns, peak)
