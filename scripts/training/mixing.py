"""The last step of a gated network, in one pass each way. PyTorch's own operations are slow at this size."""

from typing import Any

import numpy as np
import torch
from numba import njit

LEVELS = 8.0  # grey levels in one unit of a residual
GATE_AT_REST = 0.35  # a gate is the square of a number between 0 and 1, and starts at about an eighth
LINEAR_GAIN = 0.25


class Mix(torch.autograd.Function):
    """From the tail's sums (n, h, w, four residuals and four gates) to (n, h, w, outputs).

    `curve` is (n, row modulo 2, gain and bias, 8), `linear` (n, row modulo 2, outputs * 8), and `moved`
    (n, h, w, 16) the neighbours' quads, in half levels.
    """

    @staticmethod
    def forward(ctx: Any, sums: Any, curve: Any, linear: Any, moved: np.ndarray, around: np.ndarray) -> torch.Tensor:
        ctx.given = *(tensor.detach().numpy() for tensor in (sums, curve)), moved, around
        return torch.from_numpy(_forward(*ctx.given, linear.detach().numpy()))

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        return *map(torch.from_numpy, _backward(*ctx.given, gradient.contiguous().numpy())), None, None


@njit(fastmath=True)
def _forward(sums: np.ndarray, curve: np.ndarray, moved: np.ndarray, around: np.ndarray, linear: np.ndarray) -> Any:
    count, height, width, planes, _ = around.shape
    out = np.empty((count, height, width, linear.shape[2] // 8), np.float32)
    gates = np.empty(4, np.float32)
    for n in range(count):
        for y in range(height):
            gain, bias, taps = curve[n, y % 2, 0], curve[n, y % 2, 1], linear[n, y % 2]
            for x in range(width):
                for k in range(4):
                    opening = sums[n, y, x, 4 + k] * gain[4 + k] + bias[4 + k] + np.float32(GATE_AT_REST)
                    gates[k] = min(max(opening, np.float32(0)), np.float32(1)) ** 2 * np.float32(0.5)
                for o in range(out.shape[3]):
                    near, value = np.float32(0), sums[n, y, x, o] * gain[o] * np.float32(LEVELS)
                    for tap in range(8):
                        near += taps[8 * o + tap] * around[n, y, x, o & (planes - 1), tap]
                    for k in range(4):
                        value += gates[k] * moved[n, y, x, 4 * k + o]
                    out[n, y, x, o] = value + near * np.float32(LINEAR_GAIN)
    return out


@njit(fastmath=True)
def _backward(sums: np.ndarray, curve: np.ndarray, moved: np.ndarray, around: np.ndarray, gradient: np.ndarray) -> Any:
    (count, height, width, planes, _), outputs = around.shape, gradient.shape[3]
    for_sums, for_curve = np.zeros_like(sums), np.zeros_like(curve)
    for_linear = np.zeros((count, 2, 8 * outputs), np.float32)
    for n in range(count):
        for y in range(height):
            gain, bias, for_taps = curve[n, y % 2, 0], curve[n, y % 2, 1], for_linear[n, y % 2]
            for_gain, for_bias = for_curve[n, y % 2, 0], for_curve[n, y % 2, 1]
            for x in range(width):
                for o in range(outputs):
                    given = gradient[n, y, x, o]
                    for_sums[n, y, x, o] = given * gain[o] * np.float32(LEVELS)
                    for_gain[o] += given * sums[n, y, x, o] * np.float32(LEVELS)
                    for tap in range(8):
                        for_taps[8 * o + tap] += given * around[n, y, x, o & (planes - 1), tap]
                for k in range(4):
                    opening, pull = sums[n, y, x, 4 + k] * gain[4 + k] + bias[4 + k] + np.float32(GATE_AT_REST), 0.0
                    for o in range(outputs):
                        pull += gradient[n, y, x, o] * moved[n, y, x, 4 * k + o]
                    passed = np.float32(pull) * (opening if (opening > 0) & (opening < 1) else np.float32(0))
                    for_sums[n, y, x, 4 + k] = passed * gain[4 + k]
                    for_gain[4 + k] += passed * sums[n, y, x, 4 + k]
                    for_bias[4 + k] += passed
    return for_sums, for_curve, for_linear * np.float32(LINEAR_GAIN)
