"""One picture through the networks: a whole frame, or one of its panes.

motion search -> wear meter -> luma's network -> doubled luma -> the sharpener
                            -> colour's network -> restored colour, at its own size
"""

from collections.abc import Sequence

from numpy.typing import NDArray

from upreel.frames.plane import Frame, Geometry, Plane
from upreel.methods.motion.search import Motion
from upreel.methods.neural_video.fused import FusedNetwork
from upreel.methods.neural_video.inputs import ColourInputs, LumaInputs
from upreel.methods.neural_video.weights import load_gated_network
from upreel.methods.sharpening import Sharpener
from upreel.methods.treatment import Treatment
from upreel.methods.wear.conditioning import conditioning_for
from upreel.methods.wear.meter import Reading
from upreel.methods.wear.panes import Pane
from upreel.methods.wear.record import Wear
from upreel.methods.wear.verdict import kind_of
from upreel.methods.wear.window import WindowMeasurer
from upreel.methods.weight_files import WeightFiles


def plane_shapes(shape: tuple[int, int], subsampling: tuple[int, int] | None) -> list[tuple[int, int]]:
    """Of luma, then of U and V. `subsampling` is theirs, across and down, if frames have them."""
    if not subsampling:
        return [shape]
    return [shape] + [(-(-shape[0] // subsampling[1]), -(-shape[1] // subsampling[0]))] * 2


class PaneRestorer:
    """Enlarges by its `factor`. The geometry's output size only tells the sharpener what is to follow."""

    def __init__(
        self, geometry: Geometry, treatment: Treatment, subsampling: tuple[int, int] | None, files: WeightFiles
    ) -> None:
        shapes, self._depth = plane_shapes((geometry.in_height, geometry.in_width), subsampling), geometry.depth
        self._treatment, self._files, self._motion = treatment, files, Motion(shapes[0], geometry.depth)
        self._luma_inputs, self._experts = LumaInputs(self._motion), dict[str, FusedNetwork]()
        self._colour: tuple[ColourInputs, FusedNetwork] | None = None
        if subsampling:
            inputs = ColourInputs(self._motion, shapes[1], subsampling)
            self._colour = inputs, FusedNetwork(load_gated_network("colour", files), inputs, geometry.depth)
        self._measure = WindowMeasurer(self._motion, self._colour[0].planes if self._colour else ())
        self._sharpener = Sharpener(geometry, treatment.sharpen, files) if treatment.sharpen != "off" else None
        self.factor = self._sharpener.factor if self._sharpener else 2

    def __call__(
        self, frame: Frame, neighbours: Sequence[Frame | None], pane: Pane, enlarged: Plane, restored: Sequence[NDArray]
    ) -> Wear:
        """All planes are the pane's own. `restored` gets it at its own size. Returns the wear as it was measured."""
        self._motion.follow(frame[0], [other[0] if other else None for other in neighbours])
        if self._colour:
            self._colour[0].take(frame[1:], [other and other[1:] for other in neighbours])
        treatment, reading = self._treatment, Reading(self._measure(pane), self._files)
        conditioning = conditioning_for(reading.wear, treatment.denoise, deblur=treatment.deblurs)
        kind = kind_of(conditioning)
        self._expert(kind)(conditioning, self._sharpener.doubled if self._sharpener else enlarged, restored[0])
        if self._sharpener:
            self._sharpener(frame[0], conditioning, reading.softness(), enlarged)
        if kind == "clean":  # then the real samples are the better guide
            restored[0][:] = frame[0]
        if self._colour and treatment.denoise != "off":
            self._colour[1](conditioning, *restored[1:])
        else:
            for result, plane in zip(restored[1:], frame[1:], strict=True):
                result[:] = plane
        return reading.wear

    def _expert(self, name: str) -> FusedNetwork:
        if name not in self._experts:
            network = load_gated_network(f"luma-{name}", self._files)
            self._experts[name] = FusedNetwork(network, self._luma_inputs, self._depth)
        return self._experts[name]
