"""The sharpeners as they are trained, what they see of a shot, and their export."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
import torch

from training import crisp
from training.mixing import LEVELS
from training.shots import Shot
from training.steered import Shape, SteeredNetwork
from upreel.frames.grid import Axis
from upreel.methods.filters import BICUBIC, axis_taps
from upreel.methods.sharpening.twin import differences
from upreel.methods.steered.weights import PARITY
from upreel.methods.wear.meter import softness_of
from upreel.methods.wear.record import Softness

LARGEST_WEIGHT = 63  # then AVX2's 16-bit sums take more taps each, and the kernel a sixth less time
SHAPES = {
    "large": Shape(8, 16, 13, ((32, 1), (32, 1), (32, 2), (32, 2), (32, 1), (16, 1)), LARGEST_WEIGHT),
    "small": Shape(8, 4, 13, ((16, 1), (16, 2), (16, 1), (4, 1)), LARGEST_WEIGHT),
}
JITTER = 0.02  # of what was measured, so that it cannot serve as a clip's name
MISREADING = np.array(Softness(0.025, 0.07, 0.025, 0.07, 0))  # a soft subject reads as a soft lens: trust that less


class Sharpener(SteeredNetwork):
    """output = the restored luma, enlarged with bicubic if the tail has 16 channels, plus a residual."""

    @property
    def factor(self) -> int:
        return math.isqrt(self.shape.outputs)

    def forward(
        self, inputs: torch.Tensor, condition: torch.Tensor, seen: list[torch.Tensor] | None = None
    ) -> torch.Tensor:
        """The residual, in grey levels."""
        sums, curve, _ = self.through_layers(inputs, condition, seen)
        (count, height, width, _), side = sums.shape, self.factor
        residuals = sums.view(count, height // 2, 2, width, -1) * (LEVELS * curve[:, None, :, None, 0])
        return residuals.view(count, height, width, side, side).transpose(2, 3).reshape(count, height * side, -1)

    def export(self) -> dict[str, np.ndarray]:
        return self.stored_arrays(torch.full((self.shape.outputs,), 1 / LEVELS), torch.zeros(self.shape.outputs), 1)


@dataclass(frozen=True)
class Example:
    chain: str
    source: np.ndarray
    restored: np.ndarray  # at 2x
    truth: np.ndarray  # at 4x
    grain: np.ndarray | None  # at 2x: what is to be left as it is
    measured: np.ndarray  # the condition, but for the strength
    softness: Softness  # the true one
    error: float  # the restorer's, absolute

    @classmethod
    def of(cls, shot: Shot) -> "Example":
        measured = [*shot["wear"][: PARITY + 1], *softness_of(shot["features"][0].astype(np.float32))]
        planes = [shot[name] for name in ("source", "restored", "truth")]
        error = cv2.absdiff(cv2.resize(planes[1], None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC), planes[2]).mean()
        grain, softness = shot["grain"] if shot["grain"].any() else None, Softness(*shot["softness"].tolist())
        return cls(str(shot["chain"]), *planes, grain, np.array(measured), softness, float(error))


class Batch(NamedTuple):
    inputs: torch.Tensor
    condition: torch.Tensor
    base: torch.Tensor  # what the residual is added to
    target: torch.Tensor
    usual_error: torch.Tensor  # so that a clean shot counts as much as a worn one


def random_batch(pool: list[Example], count: int, size: int, network: Sharpener, random: np.random.Generator) -> Batch:
    """Patches on even rows, mirrored either way, each at a strength of its own."""
    reach, patches = network.shape.margin + 1, []
    border = reach + reach % 2
    while len(patches) < count:
        example = pool[random.integers(len(pool))]
        room = np.subtract(example.source.shape, size + 2 * border)
        if room.min() < 0:
            continue
        top, left = border + random.integers(room + 1) // (2, 1) * (2, 1)
        down, across = random.choice([1, -1], 2)
        cut = functools.partial(_patch, top, left, size)
        source, restored = cut(example.source, 1, reach), cut(example.restored, 2, reach)
        strength = random.random() ** 1.5
        target = crisp.crisp_target(cut(example.truth, 4, crisp.MARGIN), strength, example.softness)
        if example.grain is not None:
            grain = cut(example.grain, 2, crisp.MARGIN).astype(np.float32)
            target += cv2.resize(grain, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
        measured = example.measured + JITTER * random.standard_normal(len(example.measured)) * (example.measured != 0)
        measured[PARITY + 1 :] += MISREADING * random.standard_normal()
        measured[PARITY] *= down
        planes = (plane[::down, ::across] for plane in (source, restored, target))
        patches.append((*planes, [*measured, strength], example.error + 1.5))
    source, restored, target, condition, usual_error = map(np.stack, zip(*patches, strict=True))
    side = size * network.factor
    return Batch(
        torch.from_numpy(differences(source, restored, 8)),
        torch.from_numpy(condition).float(),
        middle_of(restored, 2 * size, side),
        middle_of(target, 4 * size, side),
        torch.from_numpy(usual_error).float(),
    )


def _patch(top: int, left: int, size: int, plane: np.ndarray, factor: int, margin: int) -> np.ndarray:
    """Of a plane at `factor` times the source's size. The rest is in source pixels."""
    side = (size + 2 * margin) * factor
    return plane[(top - margin) * factor :, (left - margin) * factor :][:side, :side]


def middle_of(patches: np.ndarray, given: int, wanted: int) -> torch.Tensor:
    """The middle `given` samples each way, scaled with bicubic to `wanted`."""
    images, margin = torch.from_numpy(patches).float(), (patches.shape[1] - given) // 2
    if given == wanted:
        return images[:, margin:-margin, margin:-margin]
    matrix = _scaling(margin, given, wanted)
    return matrix @ images @ matrix.T


@functools.cache
def _scaling(margin: int, given: int, wanted: int) -> torch.Tensor:
    step = given / wanted
    taps = axis_taps(Axis(given + 2 * margin, wanted, step, margin + step / 2 - 0.5), BICUBIC)
    matrix = np.zeros((wanted, taps.in_size), np.float32)
    np.put_along_axis(matrix, taps.indices, taps.weights, axis=1)
    return torch.from_numpy(matrix)


def loss_on(network: Sharpener, batch: Batch) -> torch.Tensor:
    made = batch.base + network(batch.inputs, batch.condition)
    return crisp.distance(made, batch.target, batch.condition[:, -1], batch.usual_error, network.factor).mean()
