"""A network's weights in the order that the kernel reads them, and the few rows that it keeps between layers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_copy, aligned_zeros
from upreel.kernels.tiles import EDGE_WIDTH, TILE_CHANNELS, TILE_WIDTH, as_words
from upreel.methods.neural.weights import Layer, Network

PIXEL_ROWS = 8  # the skip layer reads the input margin + 1 rows back; a power of two
_FEATURE_BYTES = 256 << 10  # strips are no wider than keeps all layers' rows in a small L2 cache


class Workspace(NamedTuple):
    """Words are int32 for integer inference, and float32 otherwise. A group is TILE_CHANNELS output channels.

    A pixel and the two to its right count as three channels, a patch, so that one word can hold them all.
    """

    patch_weights: NDArray  # words (group, 1 + tap, channel): the first layer's groups, then the skip layer
    weights: NDArray  # words (group, 1 + tap, channel): the later layers' groups in order, then the tail
    curves: NDArray[np.float32]  # (layer, 5, channel): gain, gain below zero, offset, lowest, highest
    output_gains: NDArray[np.float32]  # (2, channel): the tail's and the skip layer's
    rest: NDArray  # words (layer, word, lane): what a flat plane gives
    pixels: NDArray[np.float32]  # (row, column): a ring of input rows
    patches: NDArray  # words (row, word, column): the same ring
    features: NDArray  # words (layer, row, word, column): a ring of three rows per hidden layer
    flat_rows: NDArray[np.int32]  # (tile,): how many of the latest input rows are of one level, in all that it sees


def make_workspace(network: Network, width: int, peak: int, integer: bool) -> Workspace:
    head, *body = network.hidden
    assert network.margin + 2 <= PIXEL_ROWS and 2 * network.margin <= EDGE_WIDTH
    zeros = np.stack([layer.zero for layer in network.hidden])
    rest = _words(zeros, integer) if integer else np.zeros_like(zeros)
    tiles = -(-width // TILE_WIDTH)
    strips = -(-tiles * TILE_WIDTH * 3 * rest.nbytes // _FEATURE_BYTES)
    tiles = -(-tiles // strips)
    columns = tiles * TILE_WIDTH + EDGE_WIDTH + LANES

    level = peak / 255  # the pixels stay at their own depth: the first layer and the tail make up for it
    patch_layers = [
        _grouped(_on_patches(head, integer), head.whole_bias * level, integer),
        _grouped(_on_patches(network.skip, integer), network.skip.whole_bias, integer),
    ]
    later_layers = [
        _grouped(layer.kernel, layer.whole_bias - integer * layer.kernel.sum(axis=(2, 3)) @ before.zero, integer)
        for layer, before in zip([*body, network.tail], network.hidden, strict=True)
    ]
    curves = np.stack([_curve(layer, integer) for layer in network.hidden])
    curves[0, :2] /= level
    return Workspace(
        patch_weights=aligned_copy(np.concatenate(patch_layers), rest.dtype),
        weights=aligned_copy(np.concatenate(later_layers), rest.dtype),
        curves=aligned_copy(curves),
        output_gains=aligned_copy(np.stack([network.tail.scale * level, network.skip.scale])),
        rest=aligned_copy(rest[..., None].repeat(LANES, axis=2), rest.dtype),
        pixels=aligned_zeros((PIXEL_ROWS, columns + LANES)),
        patches=aligned_zeros((PIXEL_ROWS, patch_layers[0].shape[1] // 3, columns), rest.dtype),
        features=aligned_zeros((len(rest), 3, rest.shape[1], columns), rest.dtype),
        flat_rows=np.zeros(tiles, np.int32),
    )


def _curve(layer: Layer, integer: bool) -> NDArray:
    offset = layer.offset + (layer.zero + 0.5 if integer else 0)  # the half makes truncation round
    return np.stack([layer.scale, layer.slope * layer.scale, offset, -layer.zero, 255 - layer.zero])


def _on_patches(layer: Layer, integer: bool) -> NDArray:
    """The kernel with its columns as inputs. Integer words have room for a fourth, which weighs nothing."""
    return np.pad(layer.kernel.swapaxes(1, 3), ((0, 0), (0, int(integer)), (0, 0), (0, 0)))


def _words(channels: NDArray, integer: bool) -> NDArray:
    """Whole numbers, packed along the last axis."""
    return as_words(channels) if integer else channels.astype(np.float32)


def _grouped(kernel: NDArray, start: NDArray, integer: bool) -> NDArray:
    """Each group's starting sums, then its taps by row, input word and column."""
    words = _words(kernel.transpose(0, 2, 3, 1), integer).swapaxes(2, 3).reshape(len(kernel), -1)
    per_output = np.column_stack([start.astype(words.dtype), words])
    return per_output.reshape(-1, TILE_CHANNELS, per_output.shape[1]).swapaxes(1, 2)
