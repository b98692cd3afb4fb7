"""The gated networks' stored form: an .npz of plain arrays, format version 1.

    kernel0, kernel1, ...   int8 (outputs, rows, columns, inputs), 3x3 or 1x1; the last gives 4 residuals, 4 gates
    spacing                 per layer, the distance between its taps; 0 for a 1x1 layer
    slope, zero             per hidden channel: PReLU's slope, and the level of 0 among its 256
    wear_kernel, wear_bias, steering_kernel, steering_bias
                            steering_kernel @ tanh(wear_kernel @ wear + wear_bias) + steering_bias is each channel's
                            log gain, then each channel's bias, then each output's eight linear taps

Hidden channels are counted in their own levels, and residuals in 8-bit grey levels.
"""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.methods.wear.record import Wear
from upreel.methods.weight_files import LATEST, WeightFiles, read_weights

FORMAT_VERSION = 1
RESIDUALS = GATES = 4


class Steering(NamedTuple):
    """What the wear decides. Each starts with an axis for even and odd rows, which differ in deinterlaced video."""

    gain: NDArray[np.float32]  # (2, channel), over all layers
    whole_bias: NDArray[np.int32]  # in the units of the sums, to which it is added before the gain
    linear: NDArray[np.float32]  # (2, output, sample around)


@dataclass(frozen=True, eq=False)
class GatedNetwork:
    """output = sample + linear taps * (samples around - sample) + residual + sum of gate * (neighbour - centre frame).

    A hidden layer ends in PReLU, moved so that 0 stays 0. A gate is the square of a number clamped to 0..1.
    """

    kernels: tuple[NDArray[np.int8], ...]
    spacing: tuple[int, ...]
    slope: NDArray[np.float32]
    zero: NDArray[np.int32]
    steering: tuple[NDArray[np.float64], ...]

    @property
    def margin(self) -> int:
        return sum(self.spacing)

    @functools.cached_property
    def channels(self) -> list[slice]:
        """Each layer's, among those of all layers."""
        ends = np.cumsum([len(kernel) for kernel in self.kernels]).tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    def steer(self, wear: Wear) -> Steering:
        wear_kernel, wear_bias, kernel, bias = self.steering
        rows = np.array([wear, wear._replace(parity=-wear.parity)])[:, : wear_kernel.shape[1]]
        steered, count = np.tanh(rows @ wear_kernel.T + wear_bias) @ kernel.T + bias, self.channels[-1].stop
        gain = np.exp(steered[:, :count])
        whole_bias = np.rint(steered[:, count : 2 * count] / gain).astype(np.int32)
        whole_bias[:, -RESIDUALS - GATES : -GATES] = 0  # a flat field gets no residual
        return Steering(
            gain.astype(np.float32), whole_bias, steered[:, 2 * count :].reshape(2, -1, 8).astype(np.float32)
        )


def load_gated_network(part: str, files: WeightFiles = LATEST) -> GatedNetwork:
    return _read(files.path(f"neural_video/{part}"))


@functools.cache
def _read(path: Path) -> GatedNetwork:
    arrays = read_weights(path, FORMAT_VERSION)
    spacing = tuple(arrays["spacing"].tolist())
    steering = (
        arrays[name].astype(np.float64) for name in ("wear_kernel", "wear_bias", "steering_kernel", "steering_bias")
    )
    kernels = tuple(arrays[f"kernel{index}"] for index in range(len(spacing)))
    return GatedNetwork(kernels, spacing, arrays["slope"], arrays["zero"].astype(np.int32), tuple(steering))
