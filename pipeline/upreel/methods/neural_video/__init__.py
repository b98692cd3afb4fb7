"""`neural-video`: removes noise and a codec's artefacts while it doubles, from the frames on either side.

a frame's panes -> each through the networks (see `pane`) -> put together -> Lanczos for what is left -> dither

Without the sharpener, which can go to 4x, `neural` does any further doublings.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from upreel.frames.box import Box
from upreel.frames.grid import Grid
from upreel.frames.plane import Frame, Geometry, Plane, PlaneScaler, check_shapes
from upreel.methods import neural
from upreel.methods.filters import BICUBIC, LANCZOS, Filter, apply_taps, grid_taps
from upreel.methods.motion.padded import NEIGHBOURS
from upreel.methods.neural_video import twin
from upreel.methods.neural_video.dither import Ditherer
from upreel.methods.neural_video.pane import PaneRestorer, at_working_depth, plane_shapes
from upreel.methods.neural_video.weights import load_gated_network
from upreel.methods.resample import resampler
from upreel.methods.treatment import Treatment
from upreel.methods.wear.features import measure_alone
from upreel.methods.wear.fused_seams import SeamFinder
from upreel.methods.wear.meter import Reading
from upreel.methods.wear.panes import Pane, find_panes, main_pane
from upreel.methods.wear.record import Wear
from upreel.methods.wear.verdict import kind_of
from upreel.methods.weight_files import LATEST, WeightFiles

ALONE = (None,) * len(NEIGHBOURS)
_FURTHER = {"network": "fast", "weights": "clean", "precision": "auto"}  # for doublings after the first


def _what_is_left(geometry: Geometry, factor: int = 2, sharpened: bool = False) -> tuple[Geometry, Filter | None]:
    """After the networks, and its filter: None if that is more doubling. Sources were mostly shrunk with a bicubic."""
    rest = replace(geometry, in_width=factor * geometry.in_width, in_height=factor * geometry.in_height)
    if not sharpened and max(rest.scale_x, rest.scale_y) > neural.WORTH_DOUBLING_AGAIN:
        return rest, None
    return rest, BICUBIC if max(geometry.scale_x, geometry.scale_y) <= 1 else LANCZOS


class Restorer:
    """After a call, `restored` holds the frame at its own size: luma, as a guide for colour, then U and V."""

    def __init__(
        self, geometry: Geometry, treatment: Treatment, subsampling: tuple[int, int] | None = None,
        files: WeightFiles = LATEST,
    ) -> None:  # fmt: skip
        """`subsampling` is that of U and V, across and down, if frames have them."""
        shape = geometry.in_height, geometry.in_width
        self._geometry, self._treatment, self._subsampling, self._files = geometry, treatment, subsampling, files
        self._find_seams = SeamFinder(shape, geometry.dtype, geometry.depth)
        self._whole = PaneRestorer(shape, geometry, treatment, subsampling, files)
        self._parts: dict[tuple[int, int], PaneRestorer] = {}  # by shape, the least recently used first
        self.restored: list[NDArray] = [np.empty(one, geometry.dtype) for one in plane_shapes(shape, subsampling)]
        self._denoised: NDArray = np.empty(shape, geometry.dtype)
        rest, shape_of_rest = _what_is_left(at_working_depth(geometry), self._whole.factor, treatment.sharpen != "off")
        self._finish: tuple[NDArray, PlaneScaler] | None = None
        if (rest.scale_x, rest.scale_y) != (1, 1):
            scaler = resampler(rest, shape_of_rest) if shape_of_rest else neural.build(rest, **_FURTHER, files=files)
            self._finish = np.empty((rest.in_height, rest.in_width), rest.dtype), scaler
        self._ditherer, self._deeper = Ditherer(geometry) if geometry.depth == 8 else None, rest.depth - geometry.depth

    def __call__(self, frame: Frame, neighbours: Sequence[Frame | None], target: Plane) -> Wear:
        """Fills `target` with luma, and returns the wear that was measured in the main pane.

        `neighbours` are in the order of NEIGHBOURS, and None where the clip has none.
        """
        geometry, finished = self._geometry, self._ditherer.deep if self._ditherer else target
        enlarged = self._finish[0] if self._finish else finished
        check_shapes([target.shape], [(geometry.out_height, geometry.out_width)])
        panes = find_panes(
            frame[0], [other[0] if other else None for other in neighbours], geometry.depth, self._find_seams
        )
        if len(panes) == 1:
            measured = self._whole(frame, neighbours, panes[0], enlarged, [self._denoised, *self.restored])
        else:
            for restored, plane in zip([self._denoised, *self.restored], [frame[0], *frame], strict=True):
                restored[:] = plane
            wears = {pane: self._restore_pane(frame, neighbours, pane, enlarged) for pane in panes}
            measured = wears[main_pane(frame[0], panes)]
        if self._finish:
            self._finish[1](enlarged, finished)
        if self._ditherer:
            self._ditherer(frame[0], self._denoised, target)
        return measured

    def _restore_pane(self, frame: Frame, neighbours: Sequence[Frame | None], pane: Pane, enlarged: Plane) -> Wear:
        place, own = pane.box.of(enlarged, self._whole.factor), self._part_of(frame, pane.view)
        if all(plane.min() == plane.max() for plane in own):  # a bar
            place[:] = int(own[0][0, 0]) << self._deeper
            return Wear()
        own, others = [plane.copy() for plane in own], [one and self._part_of(one, pane.view) for one in neighbours]
        large = np.empty_like(pane.view.of(enlarged, self._whole.factor))
        denoised, *small = (np.empty_like(plane) for plane in [own[0], *own])
        wear = self._restorer_for(pane.view.shape)(own, others, pane, large, [denoised, *small])
        kept = pane.box.inside(pane.view)
        pane.box.of(self._denoised)[:] = kept.of(denoised)
        place[:] = kept.of(large, self._whole.factor)
        for whole, part in zip(self._part_of(self.restored, pane.box), self._part_of(small, kept), strict=True):
            whole[:] = part
        return wear

    def _part_of(self, frame: Frame, box: Box) -> list[NDArray]:
        return [box.of(frame[0]), *(box.in_colour(self._subsampling or (1, 1)).of(plane) for plane in frame[1:])]

    def _restorer_for(self, shape: tuple[int, int]) -> PaneRestorer:
        whole = self._geometry
        if shape == (whole.in_height, whole.in_width):
            return self._whole
        restorer = self._parts.pop(shape, None) or PaneRestorer(
            shape, whole, self._treatment, self._subsampling, self._files
        )
        self._parts[shape] = restorer
        while sum(map(math.prod, self._parts)) > 2 * whole.in_height * whole.in_width:  # bounds memory
            del self._parts[next(iter(self._parts))]
        return restorer


build_restorer = Restorer


def reference(source: Plane, geometry: Geometry) -> NDArray:
    """For a plane that has no neighbours, without the sharpener, and before any dither."""
    wear, depth = Reading(measure_alone([source], (), geometry.depth)).wear, geometry.depth
    network = load_gated_network(f"luma-{kind_of(wear)}")
    quads = twin.run(network, twin.luma_inputs(source, ALONE, ALONE, depth), [source], wear, depth)
    exact = quads.reshape(*source.shape, 2, 2).swapaxes(1, 2).reshape(2 * len(source), -1)
    working, deeper = at_working_depth(geometry), 1 << at_working_depth(geometry).depth - depth
    (rest, shape), doubled = _what_is_left(working), np.rint(exact * deeper).clip(0, working.peak).astype(working.dtype)
    if (rest.scale_x, rest.scale_y) == (1, 1):
        return exact
    if shape is None:
        return neural.reference(doubled, rest, **_FURTHER) / deeper
    return apply_taps(doubled.astype(np.float64), *grid_taps(Grid.centred(rest), shape)) / deeper
