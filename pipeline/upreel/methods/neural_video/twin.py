"""The gated networks and their inputs in NumPy. Arrays are (row, column, channel)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from upreel.methods.motion.padded import MARGIN, block_count, halve, pad
from upreel.methods.motion.search import PHASES
from upreel.methods.motion.twin import BILINEAR_TAPS, warp, warp_cubic
from upreel.methods.motion.warp import GAIN_BITS
from upreel.methods.neural_video.inputs import AROUND, BESIDE, COLOUR_BLOCK, STEPS_PER_LEVEL, colour_vectors
from upreel.methods.neural_video.weights import GATES, RESIDUALS
from upreel.methods.steered import layers
from upreel.methods.steered.weights import ZERO, SteeredNetwork
from upreel.methods.wear.record import Wear

_SUB_PIXELS = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) * (PHASES // 4)


def _bytes(differences: NDArray, steps: float) -> NDArray:
    return np.floor(differences * steps + 0.5).clip(-ZERO, ZERO - 1)


def _joined(blocks: NDArray, shape: tuple[int, ...]) -> NDArray:
    rows, columns, side, _ = blocks.shape
    return blocks.swapaxes(1, 2).reshape(rows * side, columns * side)[: shape[0] + 2 * MARGIN, : shape[1] + 2 * MARGIN]


def _differences(plane: NDArray, steps: Sequence[tuple[int, int]], margin: int) -> NDArray:
    padded = np.pad(plane.astype(np.int64), margin + 1, "edge")
    return np.dstack([np.roll(padded, (-y, -x), (0, 1)) - padded for y, x in steps])[1:-1, 1:-1]


def luma_inputs(centre: NDArray, neighbours: Sequence, vectors: Sequence[NDArray | None], depth: int) -> NDArray:
    """The bytes less their zero, with MARGIN all round."""

    def doubled(plane: NDArray, field: NDArray) -> NDArray:
        return np.dstack([_joined(warp_cubic(plane, field + offset, depth), plane.shape) for offset in _SUB_PIXELS])

    own, level = doubled(centre, np.zeros((*map(block_count, centre.shape), 2), np.int64)), 1 << depth - 8
    pairs = zip(neighbours, vectors, strict=True)
    moved = np.dstack([0 * own if field is None else doubled(plane, field) - own for plane, field in pairs])
    around = _differences(centre, AROUND, MARGIN)
    return np.dstack([_bytes(moved, STEPS_PER_LEVEL / (1 << GAIN_BITS)), _bytes(around, 1 / level)])


def colour_inputs(
    centre: Sequence[NDArray], neighbours: Sequence, vectors: Sequence, depth: int, subsampling: tuple[int, int]
) -> NDArray:
    """The same, from frames of Y, U and V."""

    def planes_of(frame: Sequence[NDArray]) -> list[NDArray]:
        luma = frame[0] >> depth - 8
        return [*frame[1:], halve(luma) if subsampling == (2, 2) else luma[:: subsampling[1], :: subsampling[0]]]

    own, steps, quads = planes_of(centre), STEPS_PER_LEVEL / np.array([1 << depth - 8, 1 << depth - 8, 1]), []
    blocks, here = tuple(map(block_count, own[0].shape)), np.dstack([np.pad(one, MARGIN, "edge") for one in own])
    for frame, field in zip(neighbours, vectors, strict=True):
        quads.append(np.zeros((*here.shape[:2], 4)))
        if field is not None:
            field = colour_vectors(field[None], (blocks[0], blocks[1]), subsampling)[0]
            moved = [warp(pad(plane), field, BILINEAR_TAPS, COLOUR_BLOCK) / PHASES**2 for plane in planes_of(frame)]
            quads[-1][..., :3] = _bytes(np.dstack([_joined(one, own[0].shape) for one in moved]) - here, steps)
    beside = [_bytes(_differences(plane, BESIDE, MARGIN), step) for plane, step in zip(own, steps, strict=True)]
    return np.dstack([*quads, *beside])


def run(network: SteeredNetwork, inputs: NDArray, planes: Sequence[NDArray], wear: Wear, depth: int) -> NDArray:
    """(row, column, output), neither rounded nor clamped. `planes` is luma, or U and V."""
    steering, tail = network.steer(wear), layers.reference(network, inputs, MARGIN, wear)
    (height, width), outputs = planes[0].shape, steering.linear.shape[1]
    moved = inputs[MARGIN:-MARGIN, MARGIN:-MARGIN, : 4 * GATES]
    gates = tail[..., RESIDUALS:].clip(0, 1) ** 2 / STEPS_PER_LEVEL
    change = tail[..., :RESIDUALS] + np.einsum("yxn,yxno->yxo", gates, moved.reshape(height, width, GATES, 4))
    own = [planes[output % len(planes)] for output in range(outputs)]
    around = np.stack([_differences(plane, AROUND, 0) for plane in own], axis=2)
    linear = np.einsum("yxot,yot->yxo", around, steering.linear[np.arange(height) % 2])
    return np.dstack(own) + linear + change[..., :outputs] * (1 << depth - 8)
