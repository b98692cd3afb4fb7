"""`neural-video`'s networks as they are trained, and their export for upreel.methods.neural_video.weights."""

import numpy as np
import torch

from training.mixing import GATE_AT_REST, LEVELS, LINEAR_GAIN, Mix
from training.steered import Shape, SteeredNetwork

SHAPES = {
    "luma": Shape(24, 4, 7, ((16, 0), (16, 1), (16, 1), (16, 1), (16, 1), (8, 1))),
    "colour": Shape(28, 2, 9, ((8, 0), (8, 1), (8, 2), (8, 3), (8, 0))),
}


class GatedNetwork(SteeredNetwork):
    """output = linear filter of the samples around + residual + the sum of gate * (neighbour - centre frame).

    The wear steers the gates' biases and the linear filter too.
    """

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, taps=8 * shape.outputs)

    def forward(
        self, inputs: torch.Tensor, around: torch.Tensor, wear: torch.Tensor, seen: list[torch.Tensor] | None = None
    ) -> torch.Tensor:
        """What to add to each sample, in grey levels: (n, h, w, outputs).

        `around` (n, h, w, 1 or outputs, 8) are the exact differences to the samples around.
        """
        margin = self.shape.margin
        moved = inputs[:, margin:-margin, margin:-margin, :16].float().numpy()
        return Mix.apply(*self.through_layers(inputs, wear, seen), moved, around.numpy())

    def export(self) -> dict[str, np.ndarray]:
        units, rest = torch.tensor([[1 / LEVELS, 1], [0, GATE_AT_REST]]).repeat_interleave(4, dim=1)
        return self.stored_arrays(units, rest, LINEAR_GAIN)
