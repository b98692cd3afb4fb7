"""A convolution whose kernel's gradient is our own: for so few channels, PyTorch's runs at a third of the speed."""

from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from numba import njit

from upreel.kernels.processor import LANES
from upreel.kernels.vector import load, splat, store


def convolve(features: torch.Tensor, kernel: torch.Tensor, spacing: int) -> torch.Tensor:
    """`features` have their channels last in memory, and `kernel` is (output, tap and input). A spacing of 0 is 1x1."""
    side = 3 if spacing else 1
    kernel = kernel.to(features.dtype).view(len(kernel), side, side, -1).permute(0, 3, 1, 2)
    if spacing and features.dtype == torch.float32 and len(kernel) % (2 * LANES) == 0:
        return _Convolution.apply(features, kernel, spacing)
    return F.conv2d(features, kernel, dilation=max(spacing, 1))


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, features: torch.Tensor, kernel: torch.Tensor, spacing: int) -> torch.Tensor:
        ctx.given = features.detach(), kernel.detach(), spacing
        return F.conv2d(features, kernel, dilation=spacing)

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor | None, torch.Tensor, None]:
        features, kernel, spacing = ctx.given
        for_kernel = np.zeros((3, 3, kernel.shape[1], len(kernel)), np.float32)
        _correlate(*(one.permute(0, 2, 3, 1).contiguous().numpy() for one in (features, gradient)), spacing, for_kernel)
        wanted = ctx.needs_input_grad[0]
        for_features = F.conv_transpose2d(gradient, kernel, dilation=spacing) if wanted else None
        return for_features, torch.from_numpy(for_kernel).permute(3, 2, 0, 1), None


@njit(inline="always")
def _pair(array: np.ndarray, at: Any) -> tuple:
    return load(array, at), load(array, at + LANES)


@njit(inline="always")
def _added(sums: tuple, pair: tuple, factor: float) -> tuple:
    return pair[0] * splat(factor) + sums[0], pair[1] * splat(factor) + sums[1]


@njit(inline="always")
def _put(array: np.ndarray, at: int, pair: tuple) -> None:
    store(array, at, pair[0])
    store(array, at + LANES, pair[1])


@njit(fastmath=True, error_model="numpy")
def _correlate(features: np.ndarray, gradient: np.ndarray, spacing: int, sums: np.ndarray) -> None:
    """Into `sums` (row, column, input, output). Three taps of two inputs fill twelve registers."""
    (count, height, width, outputs), inputs, flat = gradient.shape, features.shape[3], features.ravel()
    tap, beside, one = inputs * outputs, np.uintp(spacing * inputs), np.uintp(1)
    for line in range(count * height):
        for row in range(3):
            first = (line // height * features.shape[1] + line % height + row * spacing) * features.shape[2] * inputs
            for output in range(0, outputs, 2 * LANES):
                for channel in range(0, inputs, 2):
                    at = 3 * row * tap + channel * outputs + output
                    a, b, c = _pair(sums, at), _pair(sums, at + tap), _pair(sums, at + 2 * tap)
                    on = at + outputs
                    d, e, f = _pair(sums, on), _pair(sums, on + tap), _pair(sums, on + 2 * tap)
                    for x in range(width):
                        pair = _pair(gradient, (line * width + x) * outputs + output)
                        left = np.uintp(first + x * inputs + channel)
                        middle, right = left + beside, left + beside + beside
                        a, d = _added(a, pair, flat[left]), _added(d, pair, flat[left + one])
                        b, e = _added(b, pair, flat[middle]), _added(e, pair, flat[middle + one])
                        c, f = _added(c, pair, flat[right]), _added(f, pair, flat[right + one])
                    for place, pairs in enumerate(((a, d), (b, e), (c, f))):
                        _put(sums, at + place * tap, pairs[0])
                        _put(sums, on + place * tap, pairs[1])
