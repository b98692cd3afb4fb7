"""`diffusion`: structure-component bidirectional diffusion (Jia, Yi and Xiao, 2014).

Enlarge with contour stencils, split the result into structure and the rest by morphological component analysis,
narrow the structure's edges, and add the rest back.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upreel.frames.plane import Geometry, Plane, PlaneScaler
from upreel.kernels.canvas import MARGIN, mirror, new_canvas, paint
from upreel.kernels.compiling import kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros
from upreel.kernels.vector import load, store_pixels
from upreel.methods import stencil
from upreel.methods.diffusion import twin
from upreel.methods.diffusion.components import Separator
from upreel.methods.diffusion.flow import Flow, flow_for
from upreel.methods.diffusion.shock import Diffuser

_STENCIL_PARAMETERS = ("psf", "passes", "along", "across")


def build(geometry: Geometry, **parameters: Any) -> PlaneScaler:
    return _DiffusionScaler(geometry, *_sort(geometry, **parameters))


def reference(source: Plane, geometry: Geometry, **parameters: Any) -> NDArray:
    for_stencil, rounds, flow = _sort(geometry, **parameters)
    unit = geometry.level
    picture = stencil.reference(source, geometry, **for_stencil) / unit
    structure = twin.structure_of(picture, rounds) if rounds else picture
    return (twin.diffuse(structure, flow) + picture - structure) * unit


def structure_of(picture: NDArray, rounds: int) -> NDArray:
    """The structure component of any plane of 8-bit levels, by the fast analysis, for those who want to see it."""
    height, width = picture.shape
    canvas, structure = new_canvas(height, width), new_canvas(height, width)
    paint(picture.astype(np.float32), canvas)
    mirror(canvas, width)
    Separator(height, width, rounds)(canvas, structure)
    return structure[MARGIN:-MARGIN, MARGIN : MARGIN + width]


def _sort(geometry: Geometry, *, mca: bool, rounds: int, **rest: Any) -> tuple[dict[str, Any], int, Flow]:
    """The parameters of each of the three stages."""
    for_stencil = {name: rest.pop(name) for name in _STENCIL_PARAMETERS}
    return for_stencil, rounds if mca else 0, flow_for(math.sqrt(geometry.scale_x * geometry.scale_y), **rest)


class _DiffusionScaler:
    def __init__(self, geometry: Geometry, for_stencil: dict[str, Any], rounds: int, flow: Flow) -> None:
        height, width = geometry.out_height, geometry.out_width
        self._width, self._peak = width, geometry.peak
        self._enlarge = stencil.build(geometry, **for_stencil)
        self._separate = Separator(height, width, rounds) if rounds else None
        self._diffuse = Diffuser(height, width, flow)
        self._enlarged = aligned_zeros((height, width))
        self._picture, self._structure = new_canvas(height, width), new_canvas(height, width)

    def __call__(self, source: Plane, target: Plane) -> None:
        picture, structure = self._picture, self._structure
        self._enlarge(source, self._enlarged)
        paint(self._enlarged, picture)
        mirror(picture, self._width)
        picture *= 255 / self._peak
        if self._separate:
            self._separate(picture, structure)
        else:
            np.copyto(structure, picture)
        picture -= structure
        _recombine(self._diffuse(structure), picture, self._peak, target)


@kernel
def _recombine(structure: NDArray, rest: NDArray, peak: int, target: NDArray) -> None:
    height, width = target.shape
    for y in range(height):
        for x in range(0, width, LANES):
            at = (MARGIN + y, MARGIN + x)
            store_pixels(target, (y, x), (load(structure, at) + load(rest, at)) * (peak / 255), peak, width - x)
