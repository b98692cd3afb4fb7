"""The network as it is trained, and its export to the arrays that upreel.methods.neural reads."""

import numpy as np
import torch
import torch.nn.functional as F
from torch import nn

from training.activation import Activation

UNIT = 32.0  # grey levels in one unit of activation
FORMAT_VERSION = 1


class Network(nn.Module):
    """3x3 layers 1 -> C, `depth` of C -> C, and C -> 4, beside one linear 3x3 layer 1 -> 4; all added to the input.

    Both layers that read pixels sum to zero, and every activation maps zero to zero: a flat field stays flat, and
    brightness and range do not matter. Kernels are kept as (layers, outputs, inputs * 9) for the optimiser.
    """

    def __init__(self, channels: int, depth: int) -> None:
        super().__init__()
        identity = nn.init.dirac_(torch.empty(channels, channels, 3, 3)).flatten(1)
        self.head = nn.Parameter(0.25 * torch.randn(1, channels, 9))
        self.body = nn.Parameter(0.8 * identity + torch.randn(depth, channels, channels * 9) * 0.13 / channels**0.5)
        self.tail = nn.Parameter(0.01 * torch.randn(1, 4, channels * 9))
        self.skip = nn.Parameter(torch.zeros(1, 4, 9))
        self.bias = nn.Parameter(torch.zeros(depth + 1, channels))
        self.slope = nn.Parameter(torch.full((depth + 1, channels), 0.4))
        self.register_buffer("grids", torch.zeros(depth + 1, 3, channels))  # lowest, highest, step; 0 until calibrated
        self.margin = depth + 2

    @property
    def quantised(self) -> bool:
        return bool(self.grids.any())

    def forward(self, pixels: torch.Tensor, seen: list[torch.Tensor] | None = None) -> torch.Tensor:
        """Grey levels (n, 1, h, w) to their four sub-pixels, less `margin` all round. `seen` collects activations."""
        quantised = self.quantised
        *hidden, tail, skip = self._rounded_kernels() if quantised else self._kernels()
        features = centred = (pixels - 128) / UNIT
        for kernel, bias, slope, grid in zip(hidden, self.bias, self.slope, self.grids, strict=True):
            features = Activation.apply(_convolve(features, kernel), bias, slope, grid if quantised else None)
            if seen is not None:
                seen.append(features)
        inner = centred[:, :, self.margin - 1 : 1 - self.margin, self.margin - 1 : 1 - self.margin]
        centre = torch.eye(9)[4]
        return (_convolve(features, tail) + _convolve(inner, skip + centre)) * UNIT + 128

    @torch.no_grad()
    def calibrate(self, pixels: torch.Tensor, clipped: float) -> None:
        """Fit each channel's 256 levels to its activations but the share `clipped`, with zero on a level."""
        seen: list[torch.Tensor] = []
        self.grids.zero_()
        self(pixels, seen)
        for grid, features in zip(self.grids, seen, strict=True):
            low, high = np.quantile(features.transpose(0, 1).flatten(1).numpy(), [clipped, 1 - clipped], axis=1)
            step = (np.maximum(high, 1e-3) - np.minimum(low, 0)) / 255
            lowest = np.rint(np.minimum(low, 0) / step) * step
            grid.copy_(torch.from_numpy(np.stack([lowest, lowest + 255 * step, step])))

    @torch.no_grad()
    def export(self) -> dict[str, np.ndarray]:
        """See upreel.methods.neural.weights for the format."""
        steps = self.grids[:, 2]
        out_steps = [*steps, torch.full((4,), 1 / UNIT), torch.full((4,), 1 / UNIT)]
        arrays = {"version": np.array(FORMAT_VERSION)}
        names = [f"hidden{index}" for index in range(len(steps))] + ["tail", "skip"]
        for name, (whole, scale, _), out_step in zip(names, self._integer_kernels(), out_steps, strict=True):
            arrays[f"{name}_kernel"] = whole.reshape(len(whole), -1, 3, 3).numpy().astype(np.int8)
            arrays[f"{name}_scale"] = (scale[:, 0] / out_step).numpy()
        arrays["bias"] = (self.bias / steps).numpy()
        arrays["slope"] = self.slope.detach().numpy()
        arrays["zero"] = torch.round(-self.grids[:, 0] / steps).numpy().astype(np.uint8)
        return arrays

    def _kernels(self) -> list[torch.Tensor]:
        head, skip = (kernel[0] - kernel[0].mean(1, keepdim=True) for kernel in (self.head, self.skip))
        return [head, *self.body, self.tail[0], skip]

    @torch.no_grad()
    def _integer_kernels(self) -> list[tuple[torch.Tensor, torch.Tensor, torch.Tensor]]:
        """Per layer: whole numbers within +-127, each output's scale, and the size of each input's level."""
        grey_level = torch.full((9,), 1 / UNIT)
        in_steps = [grey_level, *self.grids[:, 2].repeat_interleave(9, 1), grey_level]
        layers = []
        for kernel, step in zip(self._kernels(), in_steps, strict=True):
            reads_pixels = step is grey_level
            scale = (kernel * step).abs().amax(1, keepdim=True) / (123 if reads_pixels else 127)
            whole = torch.round(kernel * step / scale)
            if reads_pixels:  # the sum is zero again, at a cost of at most 4 to the centre
                whole[:, 4] -= whole.sum(1)
            layers.append((whole, scale, step))
        return layers

    def _rounded_kernels(self) -> list[torch.Tensor]:
        rounded = (whole * scale / step for whole, scale, step in self._integer_kernels())
        return [exact + (near - exact).detach() for exact, near in zip(self._kernels(), rounded, strict=True)]


def _convolve(features: torch.Tensor, kernel: torch.Tensor) -> torch.Tensor:
    return F.conv2d(_channels_last(features), _channels_last(kernel.view(len(kernel), -1, 3, 3)))


def _channels_last(tensor: torch.Tensor) -> torch.Tensor:
    """The fast layout. `contiguous(memory_format=...)` would leave a tensor of one channel as it is."""
    return tensor.permute(0, 2, 3, 1).flatten().view(len(tensor), *tensor.shape[2:], -1).permute(0, 3, 1, 2)
