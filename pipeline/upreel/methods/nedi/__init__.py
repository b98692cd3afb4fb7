"""`nedi`: new edge-directed interpolation (Li and Orchard, 2001).

A new pixel is a weighted sum of its four nearest known ones, with the weights that best predict the known pixels around
it from theirs. That doubles on the top-left grid; Lanczos then takes the result to the output's grid.
"""

from numpy.typing import NDArray

from upreel.frames.grid import Axis, Grid
from upreel.frames.plane import Geometry, Plane, PlaneScaler
from upreel.kernels.rows import aligned_zeros
from upreel.methods.filters import Taps, apply_taps, axis_taps
from upreel.methods.nedi import twin
from upreel.methods.nedi.kernels import Doubler
from upreel.methods.resample import Resampler


def build(geometry: Geometry, *, threshold: float, ridge: float, grid: Grid | None = None) -> PlaneScaler:
    unit = geometry.level**2
    double = Doubler(geometry.in_height, geometry.in_width, threshold * unit, ridge * unit)
    doubled = aligned_zeros((2 * geometry.in_height, 2 * geometry.in_width))
    resample = Resampler(*_from_doubled(grid or Grid.centred(geometry)), geometry.peak)

    def scale(source: Plane, target: Plane) -> None:
        double(source, doubled)
        resample(doubled, target)

    return scale


def reference(
    source: Plane, geometry: Geometry, *, threshold: float, ridge: float, grid: Grid | None = None
) -> NDArray:
    unit = geometry.level**2
    doubled = twin.double(source, threshold * unit, ridge * unit)
    return apply_taps(doubled, *_from_doubled(grid or Grid.centred(geometry)))


def _from_doubled(grid: Grid) -> tuple[Taps, Taps]:
    across, down = (Axis(2 * a.in_size, a.out_size, 2 * a.step, 2 * a.start) for a in (grid.across, grid.down))
    return axis_taps(across), axis_taps(down)
