"""`stencil`: Getreuer's contour stencil interpolation (Image Processing On Line, 2011).

Each pixel gets the direction of its contour, and a local model of Gaussians stretched along it that, blurred as the
source was, gives back the nine samples around it. The output blends the models. Whole scales are computed directly;
the others are resampled from a whole one, which loses next to nothing, since the models are smooth.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from upreel.frames.grid import Grid
from upreel.frames.plane import Geometry, Plane, PlaneScaler
from upreel.kernels.canvas import new_canvas, paint
from upreel.kernels.rows import aligned_zeros
from upreel.methods.filters import apply_taps, grid_taps
from upreel.methods.resample import resampler
from upreel.methods.stencil import twin
from upreel.methods.stencil.blend import Blender
from upreel.methods.stencil.directions import Stencils
from upreel.methods.stencil.model import LocalModel

_LARGEST_FACTOR = 8


def build(geometry: Geometry, *, psf: float, passes: int, along: float, across: float) -> PlaneScaler:
    """The target may also be float32, and is then neither rounded nor clamped."""
    return _StencilScaler(geometry, LocalModel(psf, along, across), passes if psf else 0)


def reference(source: Plane, geometry: Geometry, *, psf: float, passes: int, along: float, across: float) -> NDArray:
    whole = twin.enlarge(source, *_factors(geometry), LocalModel(psf, along, across), passes if psf else 0)
    return apply_taps(whole, *grid_taps(Grid.centred(_remainder(geometry))))


def _factors(geometry: Geometry) -> tuple[int, int]:
    across, down = (
        min(max(math.floor(scale), 2), _LARGEST_FACTOR) if scale > 1 else 1
        for scale in (geometry.scale_x, geometry.scale_y)
    )
    return across, down


def _remainder(geometry: Geometry) -> Geometry:
    """From the enlargement by whole factors to the output."""
    across, down = _factors(geometry)
    return replace(geometry, in_width=geometry.in_width * across, in_height=geometry.in_height * down)


class _StencilScaler:
    def __init__(self, geometry: Geometry, model: LocalModel, passes: int) -> None:
        height, width = geometry.in_height, geometry.in_width
        self._passes = passes
        self._canvas = new_canvas(height, width)
        self._stencils = Stencils(height, width)
        self._enlarge = Blender(
            model.patches(*_factors(geometry)), self._stencils, width, _factors(geometry), geometry.peak
        )
        if passes:
            self._photograph = Blender(model.photographed_patches(), self._stencils, width, (1, 1), geometry.peak)
            self._seen, self._sharpened = aligned_zeros((2, height, width))
        rest = _remainder(geometry)
        self._whole = None if rest.scale_x == rest.scale_y == 1 else aligned_zeros((rest.in_height, rest.in_width))
        self._resample = resampler(rest)

    def __call__(self, source: NDArray, target: NDArray) -> None:
        paint(source, self._canvas)
        self._stencils.choose(self._canvas)
        if self._passes:
            self._refine(source)
        if self._whole is None:
            self._enlarge(self._canvas, target)
        else:
            self._enlarge(self._canvas, self._whole)
            self._resample(self._whole, target)

    def _refine(self, source: NDArray) -> None:
        """Corrects the samples on the canvas by what their enlargement, blurred again, lacks of the source."""
        np.copyto(self._sharpened, source)
        for _ in range(self._passes):
            self._photograph(self._canvas, self._seen)
            self._sharpened += source
            self._sharpened -= self._seen
            paint(self._sharpened, self._canvas)
