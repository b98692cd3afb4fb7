"""A network's weights in the order that the kernel reads them, and the few rows that it keeps between layers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.methods.neural.tiles import CHANNELS_PER_WORD, TILE_CHANNELS, TILE_WIDTH
from upreel.methods.neural.weights import Layer, Network
from upreel.methods.processor import LANES
from upreel.methods.rows import aligned_copy, aligned_zeros

PIXEL_ROWS = 8  # the skip layer reads the input margin + 1 rows back; a power of two
_WIDEST_STRIP = 512  # pixels: the rows of all layers then fit a 512 KB cache, at any frame size


class Workspace(NamedTuple):
    """Words are int32 for integer inference, and float32 otherwise. A group is TILE_CHANNELS output channels."""

    pixel_weights: NDArray[np.float32]  # (group, 1 + tap, channel): the first layer's groups, then the skip layer
    weights: NDArray  # words (group, 1 + tap, channel): the later layers' groups in order, then the tail
    lines: NDArray[np.float32]  # (layer, 6, channel): gain, offset, gain, offset, lowest, highest
    tail_gains: NDArray[np.float32]  # (channel,)
    rest: NDArray  # words (layer, word, lane): what a flat picture gives
    pixels: NDArray[np.float32]  # (row, 1, column): a ring of input rows
    features: NDArray  # words (layer, row, word, column): a ring of three rows per hidden layer
    flat_rows: NDArray[np.int32]  # (tile,): how many of the latest input rows are of one level, in all that it sees
    strip: int  # output columns per strip, in input pixels


def make_workspace(network: Network, width: int, peak: int, integer: bool) -> Workspace:
    head, *body = network.hidden
    assert network.margin + 2 <= PIXEL_ROWS
    overlap = 2 * (network.margin - 1)
    strips = -(-width // (_WIDEST_STRIP - overlap))
    strip = -(-width // strips)
    tiles = -(-(strip + overlap) // TILE_WIDTH)
    columns = tiles * TILE_WIDTH + 2 * LANES  # the last tile looks 2 * margin further

    # The pixels stay at their own depth: the first layer's gains and the tail's absorb it.
    skip = network.skip.kernel * network.skip.scale[:, None, None, None]
    skip[:, 0, 1, 1] += 1
    lines = np.stack([_lines(layer, integer) for layer in network.hidden])
    lines[0, (0, 2), :] *= 255 / peak
    later = zip([*body, network.tail], network.hidden, strict=True)
    weights = np.concatenate([_grouped(layer.kernel, before.zero if integer else None) for layer, before in later])
    zeros = np.stack([layer.zero for layer in network.hidden])
    rest = _words(zeros) if integer else np.zeros_like(zeros)
    return Workspace(
        pixel_weights=aligned_copy(np.concatenate([_grouped(head.kernel), _grouped(skip)])),
        weights=aligned_copy(weights, weights.dtype),
        lines=aligned_copy(lines),
        tail_gains=network.tail.scale * np.float32(peak / 255),
        rest=aligned_copy(rest[..., None].repeat(LANES, axis=2), rest.dtype),
        pixels=aligned_zeros((PIXEL_ROWS, 1, columns)),
        features=aligned_zeros((len(rest), 3, rest.shape[1], columns), rest.dtype),
        flat_rows=np.zeros(tiles, np.int32),
        strip=strip,
    )


def _lines(layer: Layer, integer: bool) -> NDArray:
    offsets = layer.offsets + (layer.zero + 0.5 if integer else 0)  # the half makes truncation round
    return np.stack([layer.gains[0], offsets[0], layer.gains[1], offsets[1], -layer.zero, 255 - layer.zero])


def _words(channels: NDArray) -> NDArray[np.int32]:
    """Whole numbers, packed along the last axis."""
    part = np.int8 if CHANNELS_PER_WORD == 4 else np.int16
    return np.ascontiguousarray(channels.astype(np.int16).astype(part)).view(np.int32)


def _grouped(kernel: NDArray, input_zero: NDArray | None = None) -> NDArray:
    """Each group's starting sums, then its taps by row, input word and column. Integers if `input_zero` is given."""
    taps = kernel.transpose(0, 2, 3, 1)  # output, row, column, input
    if input_zero is None:
        words, start = taps.astype(np.float32), np.zeros(len(kernel), np.float32)
    else:
        words, start = _words(taps), -(taps * input_zero.astype(np.int32)).sum(axis=(1, 2, 3), dtype=np.int32)
    per_output = np.column_stack([start, words.swapaxes(2, 3).reshape(len(kernel), -1)])
    return per_output.reshape(-1, TILE_CHANNELS, per_output.shape[1]).swapaxes(1, 2)
