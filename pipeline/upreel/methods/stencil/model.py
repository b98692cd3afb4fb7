"""The local models of contour stencil interpolation, as tables. Lengths are in input pixels, and y runs downward."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from upreel.methods.filters import b_spline

STENCILS = 8
ANGLES = (np.arange(STENCILS) - 3) * np.pi / 8  # of the contour
NEIGHBOURS = np.array([(x, y) for y in (-1, 0, 1) for x in (-1, 0, 1)])
CENTRE = 4  # in NEIGHBOURS
OUTSIDE = 4  # pixels beyond each edge whose models reach into the picture, through a PSF of up to 0.75
OBLIQUE = 1 / (2 + 2 * np.cos(np.pi / 8))  # puts the decision for a ramp halfway between neighbouring angles


@dataclass(frozen=True)
class LocalModel:
    """Standard deviations: of the blur that the source went through, and of a basis function."""

    psf: float
    along: float
    across: float

    def blurred_basis(self, stencil: int) -> NDArray:
        """Entry (m, n) is the basis function at neighbour n, as the camera sees it at neighbour m."""
        along, across = np.hypot(self.along, self.psf), np.hypot(self.across, self.psf)
        x, y = (NEIGHBOURS[:, None] - NEIGHBOURS[None]).transpose(2, 0, 1)
        return self.along * self.across / (along * across) * _gaussian(x, y, ANGLES[stencil], along, across)

    def sample_weights(self, stencil: int, x: NDArray | float, y: NDArray | float) -> NDArray:
        """The model at offset (x, y) from a pixel, as weights on the nine samples around it (the first axis)."""
        basis = [_gaussian(x - mx, y - my, ANGLES[stencil], self.along, self.across) for mx, my in NEIGHBOURS]
        weights = np.tensordot(np.linalg.inv(self.blurred_basis(stencil)), basis, 1)
        weights[CENTRE] += 1 - weights.sum(axis=0)
        return weights

    def patches(self, factor_x: int, factor_y: int) -> NDArray:
        """[stencil, neighbour, row, column]: what a sample adds to the output. A patch is centred on its pixel."""
        x, y = _offsets(factor_x)[None, :], _offsets(factor_y)[:, None]
        return np.array([self.sample_weights(s, x, y) for s in range(STENCILS)]) * b_spline(x) * b_spline(y)

    def camera(self) -> NDArray:
        """The weights that blur a doubled picture as the source was blurred, centred on an input pixel."""
        sigma = 2 * self.psf
        reach = math.ceil(4 * sigma)
        squares = (np.arange(-reach, reach) + 0.5) ** 2
        weights = np.exp(-(squares - squares.min()) / (2 * sigma**2))
        return weights / weights.sum()

    def photographed_patches(self) -> NDArray:
        """The patches of doubling, blurring with `camera` and sampling at the input's pixels, all in one."""
        patches, camera = self.patches(2, 2), self.camera()
        blur = np.array([np.convolve(impulse, camera) for impulse in np.eye(patches.shape[-1])])
        sample = blur[:, blur.shape[1] // 2 % 2 :: 2]
        return sample.T @ patches @ sample


def _offsets(factor: int) -> NDArray:
    """Of the output pixels that lie less than two input pixels from one: the reach of the B-spline window."""
    count = 4 * factor - factor % 2
    return (np.arange(count) - (count - 1) / 2) / factor


def _gaussian(x: NDArray, y: NDArray, angle: float, along: float, across: float) -> NDArray:
    tangent, normal = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    return np.exp(-((tangent / along) ** 2 + (normal / across) ** 2) / 2)
