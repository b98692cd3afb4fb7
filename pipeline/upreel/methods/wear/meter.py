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
from upreel.methods.wear.features import features_of, measure_alone
from upreel.methods.wear.record import Softness, Wear
from upreel.methods.weight_files import LATEST, WeightFiles, read_weights

FORMAT_VERSION = 1
LAYERS = ("first", "second", "trust", "pooled", "last")
STEPS = 64  # to a unit of wear: coarse enough that processors, which round sums differently, nearly always agree
DOUBTFUL_BLUR = 0.27  # pixels; less is taken as none, since sharpening a sharp source does more harm than missing it
_BLURS = [Wear._fields.index(name) for name in ("blur_across", "blur_down")]
_LOWEST, _HIGHEST = Wear(parity=-1), Wear(1.25, 1.25, 1.25, 1.1, 1.1, 1, 1, 1.25, 1.25)  # what was trained on
# Graphics pass for strong halos, and undoing those would blur them.
_SHARPEST, _SOFTEST = Softness(-0.3, -0.2, -0.3, -0.2, 0), Softness(1, 1, 1, 1, 1.25)


@functools.cache
def _read(path: Path) -> dict[str, NDArray]:
    return read_weights(path, FORMAT_VERSION)


def measure_frame(planes: Sequence[Plane], frame: FrameFormat) -> Wear:
    """From one frame alone, which tells less than a window does."""
    luma, colour = planes[: 3 if frame.family == "rgb" else 1], planes[1:3] if frame.family == "yuv" else ()
    return wear_of(features_of(measure_alone(luma, colour, frame.depth)))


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


def _in_steps(amounts: NDArray) -> list[float]:
    return (np.rint(amounts * STEPS) / STEPS).tolist()
