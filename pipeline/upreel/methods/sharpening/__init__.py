"""The sharpener: a network after the restorer, which makes edges steep and smooth, and can go on to 4x.

It reads the restored luma, which has the neighbouring frames in it already, and the source. It is told the wear, the
softness and the strength.
"""

import numpy as np
from numpy.typing import NDArray

from upreel.frames.plane import Geometry, Plane
from upreel.methods.sharpening.fused import FusedSharpener
from upreel.methods.sharpening.strength import softness_to_undo, strength_for
from upreel.methods.steered.weights import PARITY, SteeredNetwork, read_network
from upreel.methods.treatment import Treatment
from upreel.methods.wear.record import Softness, Wear
from upreel.methods.weight_files import LATEST, WeightFiles

QUADRUPLES_ABOVE = 2.6  # the mean scale, so that a wide DVD going to 1080p stays below it
FEW_PIXELS = 640 * 360  # up to here, a frame with the large network costs about as much as one of 540p with the small
_FADES_BELOW = 0.12  # of strength


def factor_for(geometry: Geometry) -> int:
    return 4 if geometry.scale_x * geometry.scale_y > QUADRUPLES_ABOVE**2 else 2


def network_for(geometry: Geometry, files: WeightFiles = LATEST) -> SteeredNetwork:
    large = factor_for(geometry) == 4 or geometry.in_width * geometry.in_height <= FEW_PIXELS
    return read_network(files.path("sharpening/large" if large else "sharpening/small"))


def steering_for(
    treatment: Treatment, wear: Wear, softness: Softness, geometry: Geometry
) -> tuple[tuple[float, ...], float]:
    """The network's condition, and the share of its residual that is added.

    At a low strength that share fades, so that a sharp source stays as the restorer made it. At 4x it cannot: there the
    residual is the enlargement.
    """
    scale = max(geometry.scale_x, geometry.scale_y)
    strength = strength_for(treatment.sharpen, wear._replace(noise=treatment.usual_noise), softness, scale)
    share = 1.0 if factor_for(geometry) == 4 else min(strength / _FADES_BELOW, 1.0)
    return (*wear[: PARITY + 1], *softness_to_undo(softness, scale), max(strength, _FADES_BELOW)), share


class Sharpener:
    """Fill `doubled` with the restored luma, and call it."""

    def __init__(self, shape: tuple[int, int], geometry: Geometry, treatment: Treatment, files: WeightFiles) -> None:
        """`shape` is a pane's, and `geometry` the whole frame's, so that all its panes get one network."""
        self.factor, self._treatment, self._geometry = factor_for(geometry), treatment, geometry
        self.doubled: NDArray = np.empty((2 * shape[0], 2 * shape[1]), geometry.dtype)
        self._network = FusedSharpener(network_for(geometry, files), shape, self.factor, geometry.depth)

    def __call__(self, source: Plane, wear: Wear, softness: Softness, target: Plane) -> None:
        """`wear` is what the restorer was told, and `target` is `factor` times the source's size."""
        condition, share = steering_for(self._treatment, wear, softness, self._geometry)
        if share:
            self._network(condition, share, source, self.doubled, target)
        else:
            target[:] = self.doubled
