"""`neural` and `neural-best`: a tiny convolutional network that doubles a plane. Lanczos does what scaling is left."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from upreel.frames.grid import Grid
from upreel.frames.plane import Geometry, Plane, PlaneScaler
from upreel.kernels.processor import BYTE_MULTIPLIER
from upreel.methods.filters import apply_taps, grid_taps
from upreel.methods.neural import fused, twin
from upreel.methods.neural.layout import make_workspace
from upreel.methods.neural.weights import Network, load_network
from upreel.methods.resample import resampler
from upreel.methods.weight_files import LATEST, WeightFiles

WORTH_DOUBLING_AGAIN = 1.3  # with less scaling left, another pass gains too little for four times the work


def _passes(geometry: Geometry, network: str, weights: str, files: WeightFiles) -> tuple[list[Network], Geometry]:
    """The network of each doubling, and the scaling left after them. The first pass leaves a clean plane."""
    passes: list[Network] = []
    while max(geometry.scale_x, geometry.scale_y) > (WORTH_DOUBLING_AGAIN if passes else 1):
        passes.append(load_network(network, "clean" if passes or weights == "auto" else weights, files))
        geometry = replace(geometry, in_width=2 * geometry.in_width, in_height=2 * geometry.in_height)
    return passes, geometry


def _in_integers(precision: str) -> bool:
    return BYTE_MULTIPLIER is not None and precision == "auto"


def build(geometry: Geometry, network: str, weights: str, precision: str, files: WeightFiles = LATEST) -> PlaneScaler:
    passes, rest = _passes(geometry, network, weights, files)
    steps: list[PlaneScaler] = []
    between = []
    for index, net in enumerate(passes):
        steps.append(_doubler(net, geometry.in_width << index, geometry.peak, _in_integers(precision)))
        between.append((geometry.in_height << index + 1, geometry.in_width << index + 1))
    if not passes or (rest.scale_x, rest.scale_y) != (1, 1):
        steps.append(resampler(rest))
    planes: list[NDArray] = [np.empty(shape, geometry.dtype) for shape in between[: len(steps) - 1]]

    def scale(source: Plane, target: Plane) -> None:
        for step, before, after in zip(steps, [source, *planes], [*planes, target], strict=True):
            step(before, after)

    return scale


def _doubler(network: Network, width: int, peak: int, integer: bool) -> PlaneScaler:
    work = make_workspace(network, width, peak, integer)
    return lambda source, target: fused.double(source, work, target, float(peak))


def reference(source: Plane, geometry: Geometry, network: str, weights: str, precision: str) -> NDArray:
    passes, rest = _passes(geometry, network, weights, LATEST)
    plane = exact = source.astype(np.float64)
    for net in passes:
        exact = twin.double(net, plane, geometry.peak, _in_integers(precision))
        plane = np.clip(np.rint(exact), 0, geometry.peak)
    return exact if (rest.scale_x, rest.scale_y) == (1, 1) else apply_taps(plane, *grid_taps(Grid.centred(rest)))
