"""The settings of the bidirectional diffusion."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upreel.methods.parameters import AUTO

FLAT = 1e-3  # added to the squared gradient, in 8-bit levels, so that a flat patch has no direction
_LONGEST_STEP = 0.1


@dataclass(frozen=True)
class Flow:
    steps: int
    dt: float
    k: float  # 8-bit levels per output pixel
    c2: float
    blur_radius: int  # output pixels
    blur_sigma: float
    improved: bool  # the paper's equation 5, or else Alvarez and Mazorra's model, its equation 3

    def blur(self) -> NDArray:
        weights = np.exp(-((np.arange(-self.blur_radius, self.blur_radius + 1) / self.blur_sigma) ** 2) / 2)
        return weights / weights.sum()


def flow_for(scale: float, *, model: str, **given: Any) -> Flow:
    """Fills in the settings that were left at `auto`, by rules fitted on the training pictures from 1.5x to 8x."""
    time = (scale - 1) * max(0.14, 0.035 * scale)  # at 4x it is 0.42, where the paper has 0.5
    steps = math.ceil(time / _LONGEST_STEP)
    dt = time / steps if steps and given["steps"] == AUTO else _LONGEST_STEP
    automatic = {"steps": steps, "dt": dt, "k": min(45 / scale, 15), "blur_radius": round(0.6 * scale)}
    chosen: dict[str, Any] = {name: automatic[name] if value == AUTO else value for name, value in given.items()}
    return Flow(**chosen, improved=model == "improved")
