"""An activation whose gain and bias differ from sample to sample, and between even and odd rows."""

from typing import Any

import numpy as np
import torch
from numba import njit, types
from numba.extending import overload

# Without its own instructions, bfloat16 is many times slower than floats.
PRECISION = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32


class ConditionedActivation(torch.autograd.Function):
    """prelu(gain * z + bias) - prelu(bias), on z (sample, channel, row, column) with its channels last in memory.

    `curve` is (sample, row modulo 2, 3, channel): gain, bias and slope. `grid` is as for `Activation`.
    """

    @staticmethod
    def forward(ctx: Any, z: torch.Tensor, curve: torch.Tensor, grid: Any) -> torch.Tensor:
        limits = np.array([[-1e30], [1e30], [0]], np.float32).repeat(z.shape[1], 1) if grid is None else grid.numpy()
        out = torch.empty_like(z)
        ctx.z, ctx.curve, ctx.limits = z.detach(), np.ascontiguousarray(curve.detach().numpy()), limits
        _forward(_rows(z), ctx.curve, limits, grid is not None, _rows(out))
        return out

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, None]:
        gradient = gradient.contiguous(memory_format=torch.channels_last)
        return gradient, torch.from_numpy(_backward(_rows(ctx.z), ctx.curve, ctx.limits, _rows(gradient))), None


def _rows(tensor: torch.Tensor) -> np.ndarray:
    rows = tensor.detach().permute(0, 2, 3, 1).view(len(tensor), tensor.shape[2], -1)
    return (rows if rows.dtype == torch.float32 else rows.view(torch.uint16)).numpy()


def _widen(value: float) -> float:
    """A float, from one or from the bits of a bfloat16. In compiled code only."""


def _put(row: np.ndarray, index: int, value: float) -> None:
    """The reverse, into a row of either type."""


@overload(_widen, inline="always")
def _widen_by_type(value: Any) -> Any:
    def from_float(value: Any) -> Any:
        return value

    def from_half(value: Any) -> Any:
        return np.uint32(np.uint32(value) << np.uint32(16)).view(np.float32)

    return from_float if value == types.float32 else from_half


@overload(_put, inline="always")
def _put_by_type(row: Any, index: Any, value: Any) -> Any:
    def as_float(row: Any, index: Any, value: Any) -> None:
        row[index] = value

    def as_half(row: Any, index: Any, value: Any) -> None:
        row[index] = np.uint32(np.float32(value).view(np.uint32) + np.uint32(0x8000)) >> np.uint32(16)

    return as_float if row.dtype == types.float32 else as_half


@njit
def _along_row(table: np.ndarray, tiled: np.ndarray) -> None:
    channels = table.shape[1]
    for line in range(len(table)):
        for start in range(0, tiled.shape[1], channels):
            piece, given = tiled[line, start : start + channels], table[line]
            for channel in range(channels):
                piece[channel] = given[channel]


@njit(fastmath=True, error_model="numpy")
def _forward(z: np.ndarray, curve: np.ndarray, limits: np.ndarray, rounded: bool, out: np.ndarray) -> None:
    table = np.empty((6, z.shape[2]), np.float32)
    gain, bias, slope, lowest, highest, step = table[0], table[1], table[2], table[3], table[4], table[5]
    _along_row(limits, table[3:])
    for sample in range(len(z)):
        for parity in range(2):
            _along_row(curve[sample, parity], table)
            for row in range(parity, z.shape[1], 2):
                given, made = z[sample, row], out[sample, row]
                for i in range(len(given)):
                    shifted = _widen(given[i]) * gain[i] + bias[i]
                    value = max(shifted, slope[i] * shifted) - max(bias[i], slope[i] * bias[i])
                    if rounded:
                        value = np.rint(min(max(value, lowest[i]), highest[i]) / step[i]) * step[i]
                    _put(made, i, value)


@njit(fastmath=True, error_model="numpy")
def _backward(z: np.ndarray, curve: np.ndarray, limits: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Turns `gradient` into that of z, and returns that of the curve."""
    length, channels, zero, one = z.shape[2], curve.shape[3], np.float32(0), np.float32(1)
    table, for_curve = np.empty((6, length), np.float32), np.zeros_like(curve)
    gain, bias, slope, lowest, highest = table[0], table[1], table[2], table[3], table[4]
    _along_row(limits, table[3:])
    for sample in range(len(z)):
        for parity in range(2):
            _along_row(curve[sample, parity], table)
            for_gain, for_bias = np.zeros(length, np.float32), np.zeros(length, np.float32)
            for_slope, scratch = np.zeros(length, np.float32), np.empty(length, np.float32)
            for row in range(parity, z.shape[1], 2):
                inputs, flowing = z[sample, row], gradient[sample, row]
                for i in range(length):
                    shifted, leak, given = _widen(inputs[i]) * gain[i] + bias[i], slope[i], _widen(flowing[i])
                    value = max(shifted, leak * shifted) - max(bias[i], leak * bias[i])
                    passed = given if (value > lowest[i]) & (value < highest[i]) else zero
                    inner = passed * (leak if shifted < zero else one)
                    scratch[i] = inner * gain[i]
                    for_gain[i] += inner * _widen(inputs[i])
                    for_bias[i] += inner - passed * (leak if bias[i] < zero else one)
                    for_slope[i] += passed * (min(shifted, zero) - min(bias[i], zero))
                for i in range(length):
                    _put(flowing, i, scratch[i])
            for line, sums in enumerate((for_gain, for_bias, for_slope)):
                total = for_curve[sample, parity, line]
                for start in range(0, length, channels):
                    piece = sums[start : start + channels]
                    for channel in range(channels):
                        total[channel] += piece[channel]
    return for_curve
