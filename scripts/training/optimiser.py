"""SOAP (Vyas et al., 2024): Adam, run in the eigenbasis of each kernel's gradient covariances.

For matrices this small it costs little beside Adam, and needs far fewer steps.
"""

from collections.abc import Iterable

import torch

MOMENTUM = 0.95
VARIANCE_MEMORY = 0.99
BASIS_INTERVAL = 20  # steps


class Soap:
    def __init__(self, parameters: Iterable[torch.nn.Parameter]) -> None:
        self.states = [_State(parameter) for parameter in parameters]
        self.steps = 0

    @torch.no_grad()
    def step(self, rate: float, decay: float) -> None:
        self.steps += 1
        rate *= (1 - VARIANCE_MEMORY**self.steps) ** 0.5 / (1 - MOMENTUM**self.steps)
        for state in self.states:
            state.step(rate, decay, refresh=self.steps % BASIS_INTERVAL == 1)


class _State:
    """Stacks of matrices (layers, outputs, inputs) are rotated; other parameters get plain Adam."""

    def __init__(self, parameter: torch.nn.Parameter) -> None:
        self.parameter = parameter
        self.mean, self.variance = torch.zeros_like(parameter), torch.zeros_like(parameter)
        sides = parameter.shape[1:] if parameter.ndim == 3 else ()
        self.covariances = [torch.zeros(len(parameter), side, side) for side in sides]
        self.bases = [torch.eye(side).repeat(len(parameter), 1, 1) for side in sides]

    def step(self, rate: float, decay: float, refresh: bool) -> None:
        gradient, self.parameter.grad = self.parameter.grad, None
        mean = self.mean.lerp_(gradient, 1 - MOMENTUM)
        if self.bases:
            self.covariances[0].baddbmm_(gradient, gradient.mT, beta=VARIANCE_MEMORY)
            self.covariances[1].baddbmm_(gradient.mT, gradient, beta=VARIANCE_MEMORY)
            if refresh:
                self._refresh_bases()
            left, right = self.bases
            gradient, mean = left.mT @ gradient @ right, left.mT @ mean @ right
        self.variance.lerp_(gradient.square(), 1 - VARIANCE_MEMORY)
        update = mean / (self.variance.sqrt() + 1e-8)
        if self.bases:
            update = left @ update @ right.mT + decay * self.parameter
        self.parameter.sub_(update, alpha=rate)

    def _refresh_bases(self) -> None:
        """The variances follow their directions into the new bases."""
        fresh = [torch.linalg.eigh(covariance.double()).eigenvectors.float() for covariance in self.covariances]
        left, right = ((old.mT @ new).square() for old, new in zip(self.bases, fresh, strict=True))
        self.variance = left.mT @ self.variance @ right
        self.bases = fresh
