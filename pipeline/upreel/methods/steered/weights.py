"""A steered network's stored form: an .npz of plain arrays, format version 1.

    kernel0, kernel1, ...   int8 (outputs, rows, columns, inputs), 3x3 or 1x1; the last gives residuals, then any gates
    spacing                 per layer, the distance between its taps; 0 for a 1x1 layer
    slope, zero             per hidden channel: PReLU's slope, and the level of 0 among its 256
    wear_kernel, wear_bias, steering_kernel, steering_bias
                            steering_kernel @ tanh(wear_kernel @ condition + wear_bias) + steering_bias is each
                            channel's log gain, then each channel's bias, then eight linear taps for any outputs

A condition begins as a `Wear` does, up to its parity. Hidden channels are counted in their own levels, and residuals in
8-bit grey levels.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.methods.wear.record import Wear
from upreel.methods.weight_files import read_weights

FORMAT_VERSION = 1
ZERO = 128  # the input byte that stands for no difference
PARITY = Wear._fields.index("parity")


class Steering(NamedTuple):
    """What the condition decides. Each has an axis for even and odd rows, which differ in deinterlaced video."""

    gain: NDArray[np.float32]  # (2, channel), over all layers
    whole_bias: NDArray[np.int32]  # in the units of the sums, to which it is added before the gain
    linear: NDArray[np.float32]  # (2, output, sample around)


@dataclass(frozen=True, eq=False)
class SteeredNetwork:
    """A hidden layer ends in PReLU, moved so that 0 stays 0."""

    kernels: tuple[NDArray[np.int8], ...]
    spacing: tuple[int, ...]
    slope: NDArray[np.float32]
    zero: NDArray[np.int32]
    steering: tuple[NDArray[np.float64], ...]
    gates: int  # how many of the last layer's channels are no residuals

    @property
    def margin(self) -> int:
        return sum(self.spacing)

    @functools.cached_property
    def channels(self) -> list[slice]:
        """Each layer's, among those of all layers."""
        ends = np.cumsum([len(kernel) for kernel in self.kernels]).tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    def steer(self, condition: Sequence[float]) -> Steering:
        wear_kernel, wear_bias, kernel, bias = self.steering
        rows = np.array([condition, condition], np.float64)[:, : wear_kernel.shape[1]]
        rows[1, PARITY] *= -1
        steered, count = np.tanh(rows @ wear_kernel.T + wear_bias) @ kernel.T + bias, self.channels[-1].stop
        gain, taps = np.exp(steered[:, :count]), steered[:, 2 * count :]
        whole_bias = np.rint(steered[:, count : 2 * count] / gain).astype(np.int32)
        whole_bias[:, self.channels[-1].start : count - self.gates] = 0  # a flat field gets no residual
        return Steering(gain.astype(np.float32), whole_bias, taps.reshape(2, taps.shape[1] // 8, 8).astype(np.float32))


@functools.cache
def read_network(path: Path, gates: int = 0) -> SteeredNetwork:
    arrays = read_weights(path, FORMAT_VERSION)
    spacing = tuple(arrays["spacing"].tolist())
    steering = (
        arrays[name].astype(np.float64) for name in ("wear_kernel", "wear_bias", "steering_kernel", "steering_bias")
    )
    kernels = tuple(arrays[f"kernel{index}"] for index in range(len(spacing)))
    return SteeredNetwork(kernels, spacing, arrays["slope"], arrays["zero"].astype(np.int32), tuple(steering), gates)
