"""From the blocks' features to the wear and the softness, through small networks that learn which blocks to trust.

Their weights are an .npz of float32 arrays, format version 1: NAME_kernel and NAME_bias for each of LAYERS.
"""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.methods.wear.features import FINEST, Measures, features_of, measure_alone
from upreel.methods.wear.panes import find_panes, main_pane
from upreel.methods.wear.record import Softness, Wear, to_levels
from upreel.methods.wear.seams import find_seams
from upreel.methods.weight_files import LATEST, WeightFiles, read_weights

FORMAT_VERSION = 1
LAYERS = ("first", "second", "trust", "pooled", "last")
STEPS = 64  # to a unit of wear: coarse enough that processors, which round sums differently, nearly always agree
DOUBTFUL_BLUR = 0.27  # pixels; less is taken as none, since sharpening a sharp source does more harm than missing it
_FEWEST_BLOCKS = 12
_SMOOTH_RANGE, _SMOOTH_POWER = 6, 0.3  # in 8-bit levels: below either, a block has no noise to speak of
_SLIGHT = 1.5  # levels of noise or error: between lesser amounts, ratios mean nothing
_MORE_WORN = 1.15, 1.5  # the ratios at which blank blocks begin to count less, and count no more
_BLURS = [Wear._fields.index(name) for name in ("blur_across", "blur_down")]
_LOWEST, _HIGHEST = Wear(parity=-1), Wear(1.25, 1.25, 1.25, 1.1, 1.1, 1, 1, 1.25, 1.25)  # what was trained on
# Graphics pass for strong halos, and undoing those would blur them.
_SHARPEST, _SOFTEST = Softness(-0.3, -0.2, -0.3, -0.2, 0), Softness(1, 1, 1, 1, 1.25)


@functools.cache
def _read(path: Path) -> dict[str, NDArray]:
    return read_weights(path, FORMAT_VERSION)


def measure_frame(planes: Sequence[Plane], frame: FrameFormat) -> Wear:
    """Of its main pane, from one frame alone, which tells less than a window does."""
    luma, colour = planes[: 3 if frame.family == "rgb" else 1], planes[1:3] if frame.family == "yuv" else ()
    brightness = luma[len(luma) // 2]
    panes = find_panes(brightness, (), frame.depth, functools.partial(find_seams, depth=frame.depth))
    pane = main_pane(brightness, panes)
    colour = [pane.view.in_colour(frame.subsampling).of(plane) for plane in colour]
    return Reading(measure_alone([pane.view.of(plane) for plane in luma], colour, frame.depth, pane)).wear


class Reading:
    """The wear and the softness of a picture, from the blocks that can show them.

    The meter trusts plain blocks most, since wear shows best there. But a burnt-out sky or a blurred surround has lost
    its wear with its detail. So such blocks count less as the rest turns out to be more worn: by degrees, lest the
    reading jump from frame to frame.
    """

    def __init__(self, measures: Measures, files: WeightFiles = LATEST) -> None:
        self._files, self._features = files, features_of(measures)
        self._rests: list[tuple[NDArray, float]] = []  # the features without some blank blocks, and their share
        self.wear, flat = wear_of(self._features, files), measures.flattest <= 1
        smooth = (measures.flattest <= _SMOOTH_RANGE) | (measures.power[:, FINEST].mean(axis=1) < _SMOOTH_POWER)
        for blank, field in ((flat, "error"), (smooth, "noise")):  # a codec smooths blocks too, but adds no noise
            if blank.any() and len(rest := self._features[~blank]) >= _FEWEST_BLOCKS:
                other = wear_of(rest, files)
                ratio = to_levels(getattr(other, field)) / max(to_levels(getattr(self.wear, field)), _SLIGHT)
                if share := float(np.interp(ratio, _MORE_WORN, (0, 1))):
                    self.wear = Wear(*_between(self.wear, other, share))
                    self._rests.append((rest, share))

    def softness(self) -> Softness:
        softness = softness_of(self._features, self._files)
        for rest, share in self._rests:
            softness = Softness(*_between(softness, softness_of(rest, self._files), share))
        return softness


def wear_of(features: NDArray, files: WeightFiles = LATEST) -> Wear:
    wear = _reading(files.path("wear/meter"), features).clip(_LOWEST, _HIGHEST)
    wear[_BLURS] = (2 * (wear[_BLURS] - DOUBTFUL_BLUR)).clip(0, wear[_BLURS])
    return Wear(*_in_steps(wear))


def softness_of(features: NDArray, files: WeightFiles = LATEST) -> Softness:
    return Softness(*_in_steps(_reading(files.path("wear/softness"), features).clip(_SHARPEST, _SOFTEST)))


def _reading(path: Path, features: NDArray) -> NDArray:
    weights = _read(path)

    def layer(name: str, values: NDArray) -> NDArray:
        return values @ weights[f"{name}_kernel"] + weights[f"{name}_bias"]

    first = np.maximum(layer("first", features), 0)
    second = np.maximum(layer("second", first), 0)
    trust = layer("trust", second)
    trust = np.exp(trust - trust.max(axis=0))
    pooled = (trust / trust.sum(axis=0)).T @ second
    return layer("last", np.maximum(layer("pooled", pooled.ravel()), 0))


def _between(first: Sequence[float], second: Sequence[float], share: float) -> list[float]:
    return _in_steps(np.add(first, share * np.subtract(second, first)))


def _in_steps(amounts: NDArray) -> list[float]:
    return (np.rint(amounts * STEPS) / STEPS).tolist()
