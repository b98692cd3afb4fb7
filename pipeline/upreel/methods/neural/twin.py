"""The network in NumPy."""

import numpy as np
from numpy.typing import NDArray

from upreel.methods.neural.weights import Layer, Network


def _apply(layer: Layer, features: NDArray, lift: NDArray | float = 0.0) -> NDArray:
    """(rows, columns, inputs) to (rows - 2, columns - 2, outputs), with `lift` added to the result."""
    height, width = features.shape[0] - 2, features.shape[1] - 2
    kernel = layer.kernel.astype(np.float64)
    sums = sum(features[y : y + height, x : x + width] @ kernel[:, :, y, x].T for y in range(3) for x in range(3))
    sums = sums + layer.whole_bias
    return sums * layer.gain(sums) + (layer.offset + lift)


def double(network: Network, plane: NDArray, peak: int, integer: bool) -> NDArray[np.float64]:
    """Twice the size, neither rounded nor clamped. `integer` rounds the activations to 8 bits. Borders repeat."""
    (height, width), margin = plane.shape, network.margin
    features = pixels = np.pad(plane * (255 / peak), margin, "edge")[..., None]
    for layer in network.hidden:
        if integer:  # in the kernel's precision, so that both round the same way
            levels = np.floor(_apply(layer, features, layer.zero + 0.5).astype(np.float32))
        else:
            levels = _apply(layer, features) + layer.zero
        features = np.clip(levels, 0, 255) - layer.zero
    near = pixels[margin - 1 : 1 - margin, margin - 1 : 1 - margin]
    quads = _apply(network.tail, features) + _apply(network.skip, near) + near[1:-1, 1:-1]
    return quads.reshape(height, width, 2, 2).swapaxes(1, 2).reshape(2 * height, 2 * width) * (peak / 255)
