"""The networks' stored form: an .npz of plain arrays, format version 1.

Each layer NAME (hidden0, hidden1, ..., tail, skip) has NAME_kernel, int8 (outputs, inputs, 3, 3), and NAME_scale,
float32 (outputs,). `bias`, `slope` and `zero` have a row per hidden layer. Activations are counted in steps of their
own 8-bit grid, on which `zero` is the level of 0; the input and the output are in 8-bit grey levels.
"""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from upreel.methods.weight_files import LATEST, WeightFiles, read_weights

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Layer:
    """A 3x3 convolution, scaled, and then PReLU, moved so that 0 stays 0."""

    kernel: NDArray[np.int8]  # (outputs, inputs, 3, 3)
    scale: NDArray[np.float32]  # this and the rest are (outputs,)
    bias: NDArray[np.float32]
    slope: NDArray[np.float32]  # 1 in a linear layer
    zero: NDArray[np.float32]  # a hidden layer's results are clamped to -zero .. 255 - zero

    @property
    def whole_bias(self) -> NDArray[np.float32]:
        """In the units of the sums, to which it is added before they are scaled."""
        return np.rint(self.bias / self.scale)

    def gain(self, sums: NDArray) -> NDArray[np.float32]:
        return np.where(sums < 0, self.slope * self.scale, self.scale)

    @property
    def offset(self) -> NDArray[np.float32]:
        return -self.whole_bias * self.gain(self.whole_bias)


@dataclass(frozen=True, eq=False)
class Network:
    hidden: tuple[Layer, ...]  # the first reads the pixels
    tail: Layer  # from the last hidden layer to a pixel's four sub-pixels, in reading order
    skip: Layer  # from the pixels straight to the same

    @property
    def margin(self) -> int:
        """How far an output pixel sees, in input pixels."""
        return len(self.hidden) + 1


def load_network(network: str, weights: str, files: WeightFiles = LATEST) -> Network:
    return _read(files.path(f"neural/{network}-{weights}"))


@functools.cache
def _read(path: Path) -> Network:
    arrays = read_weights(path, FORMAT_VERSION)

    def layer(name: str, bias: NDArray, slope: NDArray, zero: NDArray) -> Layer:
        return Layer(arrays[f"{name}_kernel"], arrays[f"{name}_scale"], bias, slope, zero)

    rows = zip(arrays["bias"], arrays["slope"], arrays["zero"].astype(np.float32), strict=True)
    linear = np.zeros(4, np.float32), np.ones(4, np.float32), np.zeros(4, np.float32)
    hidden = tuple(layer(f"hidden{index}", *row) for index, row in enumerate(rows))
    return Network(hidden, layer("tail", *linear), layer("skip", *linear))
