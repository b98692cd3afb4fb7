"""One picture through the networks: a whole frame, or one of its panes.

motion search -> wear meter -> luma's network -> the guard -> doubled luma -> the sharpener
                            -> colour's network -> the guard -> restored colour, at its own size
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from upreel.frames.plane import Frame, Geometry, Plane
from upreel.methods.motion.search import Motion
from upreel.methods.neural_video import dither, guard
from upreel.methods.neural_video.fused import FusedNetwork
from upreel.methods.neural_video.inputs import ColourInputs, LumaInputs
from upreel.methods.neural_video.weights import load_gated_network
from upreel.methods.sharpening import Sharpener
from upreel.methods.treatment import Treatment
from upreel.methods.wear.conditioning import Conditioning, conditioning_for, overstates
from upreel.methods.wear.meter import Reading
from upreel.methods.wear.panes import Pane
from upreel.methods.wear.record import Wear
from upreel.methods.wear.verdict import kind_of
from upreel.methods.wear.window import WindowMeasurer
from upreel.methods.weight_files import WeightFiles


def at_working_depth(geometry: Geometry) -> Geometry:
    """Enlarged luma of 8 bits is rounded only once, at the very end."""
    return replace(geometry, depth=dither.DEPTH) if geometry.depth == 8 else geometry


def plane_shapes(shape: tuple[int, int], subsampling: tuple[int, int] | None) -> list[tuple[int, int]]:
    """Of luma, then of U and V. `subsampling` is theirs, across and down, if frames have them."""
    if not subsampling:
        return [shape]
    return [shape] + [(-(-shape[0] // subsampling[1]), -(-shape[1] // subsampling[0]))] * 2


class _Part(NamedTuple):
    """Luma or colour."""

    network_for: Callable[[Wear], FusedNetwork]
    amounts: Callable[[Wear], tuple[float, float]]  # its noise and its error
    traces: NDArray[np.int16]
    depth: int  # of the result


class PaneRestorer:
    """Enlarges by its `factor`, at the working depth. `geometry` is the whole frame's."""

    def __init__(
        self, shape: tuple[int, int], geometry: Geometry, treatment: Treatment, subsampling: tuple[int, int] | None,
        files: WeightFiles,
    ) -> None:  # fmt: skip
        shapes, self._depth = plane_shapes(shape, subsampling), geometry.depth
        self._treatment, self._files, self._motion = treatment, files, Motion(shape, geometry.depth)
        self._luma_inputs, self._experts = LumaInputs(self._motion), dict[str, FusedNetwork]()
        self._working = working = at_working_depth(geometry)
        self._luma_traces = guard.new_traces(1, shape)
        self._colour: tuple[ColourInputs, _Part] | None = None
        if subsampling:
            inputs, traces = ColourInputs(self._motion, shapes[1], subsampling), guard.new_traces(2, shapes[1])
            network = FusedNetwork(load_gated_network("colour", files), inputs, geometry.depth)
            part = _Part(lambda _: network, lambda wear: (wear.colour_noise, wear.colour_error), traces, geometry.depth)
            self._colour = inputs, part
        self._measure = WindowMeasurer(self._motion, self._colour[0].planes if self._colour else ())
        self._sharpener = Sharpener(shape, working, treatment, files) if treatment.sharpen != "off" else None
        self.factor = self._sharpener.factor if self._sharpener else 2

    def __call__(
        self, frame: Frame, neighbours: Sequence[Frame | None], pane: Pane, enlarged: Plane, restored: Sequence[NDArray]
    ) -> Wear:
        """All planes are the pane's own. Returns the wear as it was measured.

        `restored` gets planes at their own size: denoised luma, luma as a guide for colour, then U and V.
        """
        self._motion.follow(frame[0], [other[0] if other else None for other in neighbours])
        if self._colour:
            self._colour[0].take(frame[1:], [other and other[1:] for other in neighbours])
        treatment, reading = self._treatment, Reading(self._measure(pane), self._files)
        conditioning = conditioning_for(reading.wear, treatment.denoise, deblur=treatment.deblurs)
        luma = _Part(self._expert, lambda wear: (wear.noise, wear.error), self._luma_traces, self._working.depth)
        denoised, guide, *colour = restored
        doubled = self._sharpener.doubled if self._sharpener else enlarged
        self._restore(luma, reading.wear, conditioning, doubled, denoised)
        if self._sharpener:
            source = np.left_shift(frame[0], self._working.depth - self._depth, dtype=self._working.dtype)
            self._sharpener(source, conditioning, reading.softness(), enlarged)
        guide[:] = frame[0] if kind_of(conditioning) == "clean" else denoised  # real samples are the better guide
        if self._colour and treatment.denoise != "off":
            self._restore(self._colour[1], reading.wear, conditioning, *colour)
        else:
            for result, plane in zip(colour, frame[1:], strict=True):
                result[:] = plane
        return reading.wear

    def _restore(self, part: _Part, measured: Wear, asked: Conditioning, first: Plane, second: Plane) -> None:
        """Into the two targets of a `FusedNetwork`."""
        traces, width = part.traces, second.shape[1]
        told = measured if overstates(asked, measured) else asked
        part.network_for(told)(told, first, second, traces)
        guard.make_up_for_missing(traces, self._motion.usable)
        caution = 1 + guard.FOR_FIELDS * measured.deinterlaced
        noises = [caution * guard.noise_in(one, width, *part.amounts(measured)) for one in traces]
        if told is not asked:
            # Such a strength would melt whatever is faint. What it takes beyond `auto` has little noise in it, and so
            # is its own evidence.
            beyond = guard.new_traces(len(traces), second.shape)
            part.network_for(asked)(asked, first, second, beyond)
            beyond[:] = (beyond[:, guard.TAKEN] - traces[:, guard.TAKEN])[:, None]
            for one, noise, result in zip(beyond, noises, (first, second), strict=False):
                guard.give_back(one, width, min(noise / caution, guard.noise_in_taken(one, width)), result, part.depth)
        for one, noise, result in zip(traces, noises, (first, second), strict=False):
            guard.give_back(one, width, noise, result, part.depth)

    def _expert(self, wear: Wear) -> FusedNetwork:
        kind = kind_of(wear)
        if kind not in self._experts:
            network = load_gated_network(f"luma-{kind}", self._files)
            self._experts[kind] = FusedNetwork(network, self._luma_inputs, self._depth, self._working.depth)
        return self._experts[kind]
