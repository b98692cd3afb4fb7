"""A network's weights in the order that the kernel reads them, and the few rows that it keeps between layers."""

from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.convolution import LayerTaps, Schedule, make_schedule, pairing_order, places_in_ring
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_copy, aligned_zeros
from upreel.kernels.tiles import EDGE_WIDTH, TILE_WIDTH
from upreel.kernels.words import CHANNELS_PER_WORD, words_of_levels
from upreel.methods.neural.weights import Layer, Network

PIXEL_ROWS = 8  # the skip layer reads the input margin + 1 rows back; a power of two
_FEATURE_BYTES = 256 << 10  # strips are no wider than keeps all layers' rows in a small L2 cache


class Workspace(NamedTuple):
    """Words are int32 where they hold bytes, and float32 otherwise.

    A pixel and the two to its right count as three channels, a patch. Above 8 bits, patches are floats even if the
    features are bytes, so the first layer and the skip layer read the pixels at their full depth.
    """

    schedule: Schedule  # the hidden layers, the tail, and the skip layer
    starts: NDArray  # (channel,): the sums before any tap, over all those layers, for those that read features
    patch_starts: NDArray  # the same, in the type of the layers that read patches
    curves: NDArray[np.float32]  # (layer, 5, channel): gain, gain below zero, offset, lowest, highest
    output_gains: NDArray[np.float32]  # (2, channel): the tail's and the skip layer's
    rest: NDArray  # words (layer, word, lane): what a flat plane gives
    pixels: NDArray[np.float32]  # (row, column): a ring of input rows
    patches: NDArray  # words (row, word, column): the same ring
    features: NDArray  # words (layer, row, word, column): a ring of three rows per hidden layer
    flat_rows: NDArray[np.int32]  # (tile,): how many of the latest input rows are of one level, in all that it sees


def make_workspace(network: Network, width: int, peak: int, integer: bool) -> Workspace:
    network = _paired(network) if integer else network
    head, *body = network.hidden
    assert network.margin + 2 <= PIXEL_ROWS and 2 * network.margin <= EDGE_WIDTH
    zeros = np.stack([layer.zero for layer in network.hidden])
    rest = words_of_levels(zeros) if integer else np.zeros_like(zeros)
    tiles = -(-width // TILE_WIDTH)
    strips = -(-tiles * TILE_WIDTH * 3 * rest.nbytes // _FEATURE_BYTES)
    tiles = -(-tiles // strips)
    columns = tiles * TILE_WIDTH + EDGE_WIDTH + LANES
    byte_patches = integer and peak == 255
    patches = aligned_zeros((PIXEL_ROWS, 1 if byte_patches else 3, columns), np.int32 if byte_patches else np.float32)
    features = aligned_zeros((len(rest), 3, rest.shape[1], columns), rest.dtype)

    later = [*body, network.tail]
    on_features = [_on_features(layer, features[0]) for layer in later]
    schedule, surplus = make_schedule([_on_patches(head, patches), *on_features, _on_patches(network.skip, patches)])
    level = peak / 255  # the pixels stay at their own depth: the first layer and the tail make up for it
    biases = [
        layer.whole_bias - integer * layer.kernel.sum(axis=(2, 3)) @ zero
        for layer, zero in zip(later, zeros, strict=True)
    ]
    starts = np.concatenate([head.whole_bias * level, *biases, network.skip.whole_bias]) - surplus
    curves = np.stack([_curve(layer, integer) for layer in network.hidden])
    curves[0, :2] /= level
    return Workspace(
        schedule=schedule,
        starts=aligned_copy(starts, features.dtype),
        patch_starts=aligned_copy(starts, patches.dtype),
        curves=aligned_copy(curves),
        output_gains=aligned_copy(np.stack([network.tail.scale * level, network.skip.scale])),
        rest=aligned_copy(rest[..., None].repeat(LANES, axis=2), rest.dtype),
        pixels=aligned_zeros((PIXEL_ROWS, columns + LANES)),
        patches=patches,
        features=features,
        flat_rows=np.zeros(tiles, np.int32),
    )


def _paired(network: Network) -> Network:
    """The same network, with each hidden layer's channels in the order that suits the next layer's weights."""
    layers = [*network.hidden, network.tail]
    for index in range(len(network.hidden)):
        layer, reader = layers[index : index + 2]
        order = pairing_order(np.moveaxis(reader.kernel, 1, -1))
        layers[index] = Layer(*(by_output[order] for by_output in astuple(layer)))
        layers[index + 1] = replace(reader, kernel=reader.kernel[:, order])
    return Network(tuple(layers[:-1]), layers[-1], network.skip)


def _curve(layer: Layer, integer: bool) -> NDArray:
    offset = layer.offset + (layer.zero + 0.5 if integer else 0)  # the half makes truncation round
    return np.stack([layer.scale, layer.slope * layer.scale, offset, -layer.zero, 255 - layer.zero])


def _on_features(layer: Layer, ring: NDArray) -> LayerTaps:
    weights = layer.kernel.transpose(0, 2, 3, 1).reshape(len(layer.kernel), 9 * ring.shape[1], -1)
    return LayerTaps(weights, places_in_ring(ring.shape, range(3), range(3)))


def _on_patches(layer: Layer, ring: NDArray) -> LayerTaps:
    """A word of bytes has room for a fourth pixel, which weighs nothing."""
    spare = CHANNELS_PER_WORD - 3 if ring.dtype == np.int32 else 0
    weights = np.pad(layer.kernel[:, 0], ((0, 0), (0, 0), (0, spare)))
    return LayerTaps(weights.reshape(len(weights), 3 * ring.shape[1], -1), places_in_ring(ring.shape, range(3), [0]))
