"""The sharpener in NumPy."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from upreel.frames.grid import Grid
from upreel.frames.plane import Geometry
from upreel.methods.filters import BICUBIC, apply_taps, grid_taps
from upreel.methods.steered import layers
from upreel.methods.steered.weights import ZERO, SteeredNetwork


def differences(source: NDArray, doubled: NDArray, depth: int) -> NDArray:
    """The bytes less their zero, as (..., row, column, channel), for all but the outermost pixels of `source`."""
    quads = [doubled[..., y::2, x::2].astype(np.int32) for y in (0, 1) for x in (0, 1)]
    sums = quads[0] + quads[1] + quads[2] + quads[3]
    inside = ..., slice(1, -1), slice(1, -1)
    own, right, below = sums[inside], sums[..., 1:-1, 2:], sums[..., 2:, 1:-1]
    beside = right + below + sums[..., 1:-1, :-2] + sums[..., :-2, 1:-1]
    quarters = [2 * (4 * quad[inside] - own) for quad in quads]
    quarters += [right - own, below - own, 4 * own - beside, 2 * (4 * source[inside].astype(np.int32) - own)]
    return ((np.stack(quarters, axis=-1) + (2 << depth - 8)) >> depth - 6).clip(-ZERO, ZERO - 1)


def sharpen(
    network: SteeredNetwork, condition: Sequence[float], share: float, source: NDArray, doubled: NDArray, factor: int,
    depth: int,
) -> NDArray:  # fmt: skip
    """At `factor` times the source's size, neither rounded nor clamped."""
    (height, width), margin = source.shape, network.margin
    inputs = differences(np.pad(source, margin + 1, "edge"), np.pad(doubled, 2 * margin + 2, "edge"), depth)
    tail = layers.reference(network, inputs.astype(np.float64), margin, condition)
    merged = math.isqrt(tail.shape[2]) // factor
    residuals = tail.reshape(height, width, factor, merged, factor, merged).mean(axis=(3, 5))
    enlarging = Grid.centred(Geometry(2 * width, 2 * height, factor * width, factor * height))
    base = apply_taps(doubled, *grid_taps(enlarging, BICUBIC))
    return base + share * (1 << depth - 8) * residuals.swapaxes(1, 2).reshape(base.shape)
