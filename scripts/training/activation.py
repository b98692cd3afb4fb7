"""Bias, PReLU and 8-bit rounding in one pass. PyTorch's own PReLU takes as long as these small convolutions."""

from typing import Any

import numpy as np
import torch
from numba import njit

RUN = 64  # floats handled at a time; a whole number of pixels at 8 or 16 channels


class Activation(torch.autograd.Function):
    """prelu(z + bias) - prelu(bias), so that zero stays zero. `grid` is (lowest, highest, step) per channel, or None.

    Rounding passes gradients straight through; clamping stops them.
    """

    @staticmethod
    def forward(ctx: Any, z: torch.Tensor, bias: torch.Tensor, slope: torch.Tensor, grid: Any) -> torch.Tensor:
        z = z.contiguous(memory_format=torch.channels_last)
        limits = np.array([[-1e30], [1e30], [0]], np.float32).repeat(len(bias), 1) if grid is None else grid.numpy()
        table = np.tile(np.vstack([bias.detach().numpy(), slope.detach().numpy(), limits]), RUN // len(bias))
        out = torch.empty_like(z)
        _forward(_runs(z), table, grid is not None, _runs(out))
        ctx.z, ctx.table = z.detach(), table
        return out

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor, None]:
        gradient = gradient.contiguous(memory_format=torch.channels_last)
        sums = _backward(_runs(ctx.z), ctx.table, _runs(gradient))
        for_bias, for_slope = torch.from_numpy(sums.reshape(2, -1, ctx.z.shape[1]).sum(1))
        return gradient, for_bias, for_slope, None


def _runs(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().numpy().transpose(0, 2, 3, 1).reshape(-1, RUN)


@njit(fastmath=True, error_model="numpy")
def _forward(z: np.ndarray, table: np.ndarray, rounded: bool, out: np.ndarray) -> None:
    bias, slope, lowest, highest, step = table[0], table[1], table[2], table[3], table[4]
    rest = np.maximum(bias, slope * bias)
    for run in range(z.shape[0]):
        for i in range(z.shape[1]):
            shifted = z[run, i] + bias[i]
            out[run, i] = min(max(max(shifted, slope[i] * shifted) - rest[i], lowest[i]), highest[i])
        if rounded:
            for i in range(z.shape[1]):
                out[run, i] = np.rint(out[run, i] / step[i]) * step[i]


@njit(fastmath=True, error_model="numpy")
def _backward(z: np.ndarray, table: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Turns `gradient` into that of z, and returns those of the bias and the slope."""
    bias, slope, lowest, highest = table[0], table[1], table[2], table[3]
    zero, one = np.float32(0), np.float32(1)
    rest, rest_slope = np.maximum(bias, slope * bias), np.where(bias < 0, slope, one)
    for_bias, for_slope = np.zeros_like(bias), np.zeros_like(bias)
    for run in range(z.shape[0]):
        for i in range(z.shape[1]):
            shifted, leak, given = z[run, i] + bias[i], slope[i], gradient[run, i]
            value = max(shifted, leak * shifted) - rest[i]
            passed = given if (value > lowest[i]) & (value < highest[i]) else zero
            local_slope = leak if shifted < zero else one
            gradient[run, i] = passed * local_slope
            for_bias[i] += passed * (local_slope - rest_slope[i])
            for_slope[i] += passed * (min(shifted, zero) - min(bias[i], zero))
    return np.stack((for_bias, for_slope))
