"""Layers whose gains and biases follow a frame's condition, as they are trained, rounded to 8 bits and exported."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from torch import nn

from training.conditioned import PRECISION, ConditionedActivation
from training.convolving import convolve
from upreel.methods.steered.weights import FORMAT_VERSION, PARITY

UNIT = 16.0  # an input byte's steps in one unit of activation
STEERING = 32  # units between the condition and the gains


@dataclass(frozen=True)
class Shape:
    inputs: int
    outputs: int  # of the tail's channels, how many are residuals
    wear: int  # how many numbers steer it
    layers: tuple[tuple[int, int], ...]  # channels, and the spacing of 3x3 taps or 0 for one tap; the last is the tail
    largest_weight: int = 127

    @property
    def margin(self) -> int:
        return sum(spacing for _, spacing in self.layers)


class SteeredNetwork(nn.Module):
    """A small network of the condition sets each channel's gain and bias, and `taps` more numbers for a subclass."""

    def __init__(self, shape: Shape, taps: int = 0) -> None:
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
        steered = 2 * sum(self.widths) + taps
        self.slope = nn.Parameter(torch.full((sum(self.widths[:-1]),), 0.4))
        self.wear_kernel = nn.Parameter(torch.randn(1, STEERING, shape.wear))
        self.wear_bias = nn.Parameter(0.5 * torch.randn(STEERING))
        self.steering_kernel = nn.Parameter(torch.zeros(steered, STEERING))
        self.steering_bias = nn.Parameter(torch.zeros(steered))
        self.register_buffer("grids", torch.zeros(3, len(self.slope)))  # lowest, highest, step; 0 until calibrated

    @property
    def quantised(self) -> bool:
        return bool(self.grids.any())

    def through_layers(
        self, inputs: torch.Tensor, wear: torch.Tensor, seen: list[torch.Tensor] | None
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The tail's sums (n, h, w, channel), its gain and bias (n, row modulo 2, 2, channel), and the steered taps.

        `inputs` (n, h + 2 * margin, w + 2 * margin, channel) are the bytes less their zero. Both h and the first row
        are even. `seen` collects activations.
        """
        steered, total = self._steer(wear), sum(self.widths)
        log_gains, biases, taps = steered.tensor_split([total, 2 * total], dim=2)
        slopes = F.pad(self.slope, (0, self.widths[-1])).expand(len(wear), 2, -1)
        *curves, last = torch.stack([log_gains.exp(), biases, slopes], dim=2).split(self.widths, dim=3)
        quantised = self.quantised
        *hidden, tail = self._rounded_kernels() if quantised else self._kernels()
        features, left = inputs.to(PRECISION).permute(0, 3, 1, 2), self.shape.margin
        grids = self.grids.split(self.widths[:-1], dim=1)
        for kernel, (_, spacing), curve, grid in zip(hidden, self.shape.layers, curves, grids, strict=False):
            left -= spacing
            sums, curve = convolve(features, kernel, spacing), curve.flip(1) if left % 2 else curve
            features = ConditionedActivation.apply(sums, curve, grid.contiguous() if quantised else None)
            if seen is not None:
                seen.append(features)
        sums = convolve(features, tail, self.shape.layers[-1][1]).permute(0, 2, 3, 1)
        return sums.float(), last[:, :, :2].contiguous(), taps.contiguous()

    def _steer(self, wear: torch.Tensor) -> torch.Tensor:
        """(n, row modulo 2, all that is steered)."""
        both = wear[:, None, : self.shape.wear].repeat(1, 2, 1)
        both[:, 1, PARITY] *= -1
        hidden = torch.tanh((both - 0.3) @ self.wear_kernel[0].T + self.wear_bias)
        return hidden @ self.steering_kernel.T / STEERING**0.5 + self.steering_bias

    @torch.no_grad()
    def calibrate_for(self, batch: tuple[torch.Tensor, ...], loss: Callable[[], torch.Tensor]) -> None:
        """Clip as many activations as does the loss least harm."""

        def harm(clipped: float) -> float:
            self._calibrate(batch, clipped)
            return float(loss())

        self._calibrate(batch, min((1e-5, 1e-4, 3e-4, 1e-3), key=harm))

    def _calibrate(self, batch: tuple[torch.Tensor, ...], clipped: float) -> None:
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
    def stored_arrays(
        self, tail_units: torch.Tensor, tail_rest: torch.Tensor, tap_gain: float
    ) -> dict[str, np.ndarray]:
        """For upreel's weights. Each of the tail's channels has its unit, and a bias at rest."""
        arrays, scales = {"version": np.array(FORMAT_VERSION)}, []
        for index, ((whole, scale, _), (_, spacing)) in enumerate(
            zip(self._integers(), self.shape.layers, strict=True)
        ):
            arrays[f"kernel{index}"] = whole.reshape(len(whole), *[3 if spacing else 1] * 2, -1).numpy().astype(np.int8)
            scales.append(scale[:, 0])
        units, total = torch.cat([self.grids[2], tail_units]), sum(self.widths)
        to_stored = torch.full_like(self.steering_bias, tap_gain)
        to_stored[:total], to_stored[total : 2 * total] = 1, 1 / units
        offsets = torch.zeros_like(to_stored)
        offsets[:total], offsets[2 * total - len(tail_rest) : 2 * total] = (torch.cat(scales) / units).log(), tail_rest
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
        """Per layer: whole numbers, each output's scale, and the size of each input's level."""
        layers, steps = [], [torch.ones(self.shape.inputs), *self.grids[2].split(self.widths[:-1])]
        for kernel, step in zip(self._kernels(), steps, strict=True):
            step = step.repeat(kernel.shape[1] // len(step))
            scale = (kernel * step).abs().amax(1, keepdim=True) / self.shape.largest_weight
            layers.append((torch.round(kernel * step / scale), scale, step))
        return layers

    def _rounded_kernels(self) -> list[torch.Tensor]:
        rounded = (whole * scale / step for whole, scale, step in self._integers())
        return [exact + (near - exact).detach() for exact, near in zip(self._kernels(), rounded, strict=True)]
