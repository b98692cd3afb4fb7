"""`neural-video`: removes noise and a codec's artefacts while it doubles, from the frames on either side.

motion search -> wear meter -> luma's network -> doubled luma -> the sharpener -> Lanczos for what scaling is left
                            -> colour's network -> restored colour, at its own size

Without the sharpener, which can go to 4x, `neural` does any further doublings.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from upreel.frames.grid import Grid
from upreel.frames.plane import Frame, Geometry, Plane, PlaneScaler, check_shapes
from upreel.methods import neural
from upreel.methods.filters import BICUBIC, LANCZOS, Filter, apply_taps, grid_taps
from upreel.methods.motion.padded import NEIGHBOURS
from upreel.methods.motion.search import Motion
from upreel.methods.neural_video import twin
from upreel.methods.neural_video.fused import FusedNetwork
from upreel.methods.neural_video.inputs import ColourInputs, LumaInputs
from upreel.methods.neural_video.weights import load_gated_network
from upreel.methods.resample import resampler
from upreel.methods.sharpening import Sharpener
from upreel.methods.treatment import Treatment
from upreel.methods.wear.conditioning import conditioning_for
from upreel.methods.wear.features import features_of, measure_alone
from upreel.methods.wear.meter import softness_of, wear_of
from upreel.methods.wear.record import Wear
from upreel.methods.wear.verdict import kind_of
from upreel.methods.wear.window import WindowMeasurer
from upreel.methods.weight_files import LATEST, WeightFiles

ALONE = (None,) * len(NEIGHBOURS)
_FURTHER = {"network": "fast", "weights": "clean", "precision": "auto"}  # for doublings after the first


def _what_is_left(geometry: Geometry, sharpener: Sharpener | None = None) -> tuple[Geometry, Filter | None]:
    """After the networks, and its filter: None if that is more doubling. Sources were mostly shrunk with a bicubic."""
    factor = sharpener.factor if sharpener else 2
    rest = replace(geometry, in_width=factor * geometry.in_width, in_height=factor * geometry.in_height)
    if not sharpener and max(rest.scale_x, rest.scale_y) > neural.WORTH_DOUBLING_AGAIN:
        return rest, None
    return rest, BICUBIC if max(geometry.scale_x, geometry.scale_y) <= 1 else LANCZOS


class Restorer:
    """After a call, `restored` holds the frame at its own size: luma, as a guide for colour, then U and V."""

    def __init__(
        self, geometry: Geometry, treatment: Treatment, subsampling: tuple[int, int] | None = None,
        files: WeightFiles = LATEST,
    ) -> None:  # fmt: skip
        """`subsampling` is that of U and V, across and down, if frames have them."""
        shape, self._depth = (geometry.in_height, geometry.in_width), geometry.depth
        self._treatment, self._files = treatment, files
        self._motion, self._out_shape = Motion(shape, geometry.depth), (geometry.out_height, geometry.out_width)
        self._luma_inputs, self._experts = LumaInputs(self._motion), dict[str, FusedNetwork]()
        self.restored: list[NDArray] = [np.empty(shape, geometry.dtype)]
        self._colour: tuple[ColourInputs, FusedNetwork] | None = None
        if subsampling:
            colour_shape = -(-shape[0] // subsampling[1]), -(-shape[1] // subsampling[0])
            inputs = ColourInputs(self._motion, colour_shape, subsampling)
            self._colour = inputs, FusedNetwork(load_gated_network("colour", files), inputs, geometry.depth)
            self.restored += [np.empty(colour_shape, geometry.dtype) for _ in "UV"]
        self._measure = WindowMeasurer(self._motion, self._colour[0].planes if self._colour else ())
        self._sharpener = Sharpener(geometry, treatment.sharpen, files) if treatment.sharpen != "off" else None
        rest, shape_of_rest = _what_is_left(geometry, self._sharpener)
        self._finish: tuple[NDArray, PlaneScaler] | None = None
        if (rest.scale_x, rest.scale_y) != (1, 1):
            scaler = resampler(rest, shape_of_rest) if shape_of_rest else neural.build(rest, **_FURTHER, files=files)
            self._finish = np.empty((rest.in_height, rest.in_width), geometry.dtype), scaler

    def __call__(self, frame: Frame, neighbours: Sequence[Frame | None], target: Plane) -> Wear:
        """Fills `target` with luma, and returns the wear as it was measured.

        `neighbours` are in the order of NEIGHBOURS, and None where the clip has none.
        """
        check_shapes([target.shape], [self._out_shape])
        self._motion.follow(frame[0], [other[0] if other else None for other in neighbours])
        if self._colour:
            self._colour[0].take(frame[1:], [other and other[1:] for other in neighbours])
        treatment, features = self._treatment, features_of(self._measure())
        measured, enlarged = wear_of(features, self._files), self._finish[0] if self._finish else target
        conditioning = conditioning_for(measured, treatment.denoise, deblur=treatment.deblurs)
        kind = kind_of(conditioning)
        self._expert(kind)(conditioning, self._sharpener.doubled if self._sharpener else enlarged, self.restored[0])
        if self._sharpener:
            self._sharpener(frame[0], conditioning, softness_of(features, self._files), enlarged)
        if kind == "clean":  # then the real samples are the better guide
            self.restored[0][:] = frame[0]
        if self._finish:
            self._finish[1](enlarged, target)
        if self._colour and treatment.denoise != "off":
            self._colour[1](conditioning, *self.restored[1:])
        else:
            for restored, plane in zip(self.restored[1:], frame[1:], strict=True):
                restored[:] = plane
        return measured

    def _expert(self, name: str) -> FusedNetwork:
        if name not in self._experts:
            network = load_gated_network(f"luma-{name}", self._files)
            self._experts[name] = FusedNetwork(network, self._luma_inputs, self._depth)
        return self._experts[name]


build_restorer = Restorer


def reference(source: Plane, geometry: Geometry) -> NDArray:
    """For a plane that has no neighbours, without the sharpener."""
    wear, depth = wear_of(features_of(measure_alone([source], (), geometry.depth))), geometry.depth
    network = load_gated_network(f"luma-{kind_of(wear)}")
    quads = twin.run(network, twin.luma_inputs(source, ALONE, ALONE, depth), [source], wear, depth)
    exact = quads.reshape(*source.shape, 2, 2).swapaxes(1, 2).reshape(2 * len(source), -1)
    (rest, shape), doubled = _what_is_left(geometry), np.clip(np.rint(exact), 0, geometry.peak).astype(geometry.dtype)
    if (rest.scale_x, rest.scale_y) == (1, 1):
        return exact
    if shape is None:
        return neural.reference(doubled, rest, **_FURTHER)
    return apply_taps(doubled.astype(np.float64), *grid_taps(Grid.centred(rest), shape))
