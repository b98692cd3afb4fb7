"""`neural-video`'s networks as they are trained, and their export for upreel.methods.neural_video.weights."""

from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from torch import nn

from training.conditioned import ConditionedActivation
from training.mixing import GATE_AT_REST, LEVELS, LINEAR_GAIN, Mix

FORMAT_VERSION = 1
UNIT = 16.0  # an input byte's steps in one unit of activation
STEERING = 32  # units between the wear and the gains
PARITY = 6  # the field of the wear whose sign turns from row to row


@dataclass(frozen=True)
class Shape:
    inputs: int
    outputs: int  # of the four residuals, how many are used
    wear: int  # how many fields of the wear it is told
    layers: tuple[tuple[int, int], ...]  # channels, and the spacing of 3x3 taps or 0 for one tap; the last is the tail

    @property
    def margin(self) -> int:
        return sum(spacing for _, spacing in self.layers)


SHAPES = {
    "luma": Shape(24, 4, 7, ((16, 0), (16, 1), (16, 1), (16, 1), (16, 1), (8, 1))),
    "colour": Shape(28, 2, 9, ((8, 0), (8, 1), (8, 2), (8, 3), (8, 0))),
}


class GatedNetwork(nn.Module):
    """output = linear filter of the samples around + residual + the sum of gate * (neighbour - centre frame).

    A small network of the wear sets each channel's gain and bias, the gates' biases and the linear filter.
    """

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape, self.kernels, before = shape, nn.ParameterList(), shape.inputs
        for index, (channels, spacing) in enumerate(shape.layers):
            side = 3 if spacing else 1
            kernel = torch.randn(channels, before, side, side) / (before * side * side) ** 0.5
            if index == len(shape.layers) - 1:
                kernel *= 0.05
            elif channels == before:
                kernel = 0.8 * nn.init.dirac_(torch.empty_like(kernel)) + 0.4 * kernel
            self.kernels.append(kernel.permute(0, 2, 3, 1).reshape(1, channels, -1))
            before = channels
        self.widths = [channels for channels, _ in shape.layers]
        steered = 2 * sum(self.widths) + 8 * shape.outputs
        self.slope = nn.Parameter(torch.full((sum(self.widths[:-1]),), 0.4))
        self.wear_kernel = nn.Parameter(torch.randn(1, STEERING, shape.wear))
        self.wear_bias = nn.Parameter(0.5 * torch.randn(STEERING))
        self.steering_kernel = nn.Parameter(torch.zeros(steered, STEERING))
        self.steering_bias = nn.Parameter(torch.zeros(steered))
        self.register_buffer("grids", torch.zeros(3, len(self.slope)))  # lowest, highest, step; 0 until calibrated

    @property
    def quantised(self) -> bool:
        return bool(self.grids.any())

    def forward(
        self, inputs: torch.Tensor, around: torch.Tensor, wear: torch.Tensor, seen: list[torch.Tensor] | None = None
    ) -> torch.Tensor:
        """What to add to each sample, in grey levels: (n, h, w, outputs). `seen` collects activations.

        `inputs` (n, h + 2 * margin, w + 2 * margin, channels) are the bytes less their zero, in bfloat16. `around`
        (n, h, w, 1 or outputs, 8) are the exact differences to the samples around. Both h and the first row are even.
        """
        count, margin, outputs = len(around), self.shape.margin, self.shape.outputs
        log_gains, biases, linear = self._steer(wear).split([sum(self.widths)] * 2 + [8 * outputs], dim=2)
        slopes = F.pad(self.slope, (0, 8)).expand(count, 2, -1)
        *curves, last = torch.stack([log_gains.exp(), biases, slopes], dim=2).split(self.widths, dim=3)
        quantised = self.quantised
        *hidden, tail = self._rounded_kernels() if quantised else self._kernels()
        features, left = inputs.permute(0, 3, 1, 2), margin
        grids = self.grids.split(self.widths[:-1], dim=1)
        for kernel, (_, spacing), curve, grid in zip(hidden, self.shape.layers, curves, grids, strict=False):
            left -= spacing
            sums, curve = _convolve(features, kernel, spacing), curve.flip(1) if left % 2 else curve
            features = ConditionedActivation.apply(sums, curve, grid.contiguous() if quantised else None)
            if seen is not None:
                seen.append(features)
        sums = _convolve(features, tail, self.shape.layers[-1][1]).permute(0, 2, 3, 1)
        moved = inputs[:, margin:-margin, margin:-margin, :16].float().numpy()
        return Mix.apply(sums.float(), last[:, :, :2].contiguous(), linear.contiguous(), moved, around.numpy())

    def _steer(self, wear: torch.Tensor) -> torch.Tensor:
        """(n, row modulo 2, all that is steered)."""
        both = wear[:, None, : self.shape.wear].repeat(1, 2, 1)
        both[:, 1, PARITY] *= -1
        hidden = torch.tanh((both - 0.3) @ self.wear_kernel[0].T + self.wear_bias)
        return hidden @ self.steering_kernel.T / STEERING**0.5 + self.steering_bias

    @torch.no_grad()
    def calibrate(self, batch: tuple[torch.Tensor, ...], clipped: float) -> None:
        """Fit each channel's 256 levels to its activations but the share `clipped`, with zero on a level."""
        seen: list[torch.Tensor] = []
        self.grids.zero_()
        self(*batch, seen)
        spans = [np.quantile(one.float().transpose(0, 1).flatten(1), [clipped, 1 - clipped], axis=1) for one in seen]
        low, high = np.concatenate(spans, axis=1)
        step = (np.maximum(high, 1e-3) - np.minimum(low, 0)) / 255
        lowest = np.rint(np.minimum(low, 0) / step) * step
        self.grids.copy_(torch.from_numpy(np.stack([lowest, lowest + 255 * step, step])))

    @torch.no_grad()
    def export(self) -> dict[str, np.ndarray]:
        arrays, scales = {"version": np.array(FORMAT_VERSION)}, []
        for index, ((whole, scale, _), (_, spacing)) in enumerate(
            zip(self._integers(), self.shape.layers, strict=True)
        ):
            arrays[f"kernel{index}"] = whole.reshape(len(whole), *[3 if spacing else 1] * 2, -1).numpy().astype(np.int8)
            scales.append(scale[:, 0])
        units = torch.cat([self.grids[2], torch.full((4,), 1 / LEVELS), torch.ones(4)])
        total = sum(self.widths)
        to_stored = torch.cat([torch.ones(total), 1 / units, torch.full((8 * self.shape.outputs,), LINEAR_GAIN)])
        offsets = torch.zeros_like(to_stored)
        offsets[:total], offsets[2 * total - 4 : 2 * total] = (torch.cat(scales) / units).log(), GATE_AT_REST
        return arrays | {
            "spacing": np.array([spacing for _, spacing in self.shape.layers]),
            "slope": self.slope.detach().numpy(),
            "zero": torch.round(-self.grids[0] / self.grids[2]).numpy().astype(np.uint8),
            "wear_kernel": self.wear_kernel[0].detach().numpy(),
            "wear_bias": (self.wear_bias - 0.3 * self.wear_kernel[0].sum(1)).numpy(),
            "steering_kernel": (self.steering_kernel / STEERING**0.5 * to_stored[:, None]).numpy(),
            "steering_bias": (self.steering_bias * to_stored + offsets).numpy(),
        }

    def _kernels(self) -> list[torch.Tensor]:
        first, *later = (kernel[0] for kernel in self.kernels)
        return [first / UNIT, *later]

    @torch.no_grad()
    def _integers(self) -> list[tuple[torch.Tensor, torch.Tensor, torch.Tensor]]:
        """Per layer: whole numbers within +-127, each output's scale, and the size of each input's level."""
        layers, steps = [], [torch.ones(self.shape.inputs), *self.grids[2].split(self.widths[:-1])]
        for kernel, step in zip(self._kernels(), steps, strict=True):
            step = step.repeat(kernel.shape[1] // len(step))
            scale = (kernel * step).abs().amax(1, keepdim=True) / 127
            layers.append((torch.round(kernel * step / scale), scale, step))
        return layers

    def _rounded_kernels(self) -> list[torch.Tensor]:
        rounded = (whole * scale / step for whole, scale, step in self._integers())
        return [exact + (near - exact).detach() for exact, near in zip(self._kernels(), rounded, strict=True)]


def _convolve(features: torch.Tensor, kernel: torch.Tensor, spacing: int) -> torch.Tensor:
    side = 3 if spacing else 1
    kernel = kernel.bfloat16().view(len(kernel), side, side, -1).permute(0, 3, 1, 2)
    return F.conv2d(features, kernel, dilation=max(spacing, 1))
