"""Trains upreel.methods.wear.meter on footage whose wear is known."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import nn

from training.conditioned import PRECISION
from training.footage import read_footage
from training.optimiser import Soap
from training.windows import follow, neighbours_of
from upreel.methods.neural_video.inputs import ColourInputs
from upreel.methods.wear.features import features_of
from upreel.methods.wear.meter import FORMAT_VERSION, LAYERS
from upreel.methods.wear.record import Wear
from upreel.methods.wear.window import WindowMeasurer

BLOCKS = 96  # of a frame, in a training step
WINDOWS = 5  # of a clip; twice as many of a clean one, which it costs most to misjudge
HEADS = 3
# Errors count as they are beyond these, and as their squares below: doubt about softness should give a blend.
KNEES = Wear(*[0.04] * len(Wear()))._replace(blur_across=0.2, blur_down=0.2)

Labelled = tuple[torch.Tensor, torch.Tensor]  # features (frame, block, feature), and what is true of each frame


class Meter(nn.Module):
    """Kernels are kept as (1, outputs, inputs) for the optimiser."""

    def __init__(self, sample: torch.Tensor, outputs: int) -> None:
        super().__init__()
        self.mean, self.spread = sample.mean((0, 1)), sample.std((0, 1)) + 0.05
        shapes = (64, sample.shape[2]), (32, 64), (HEADS, 32), (64, HEADS * 32), (outputs, 64)
        named = dict(zip(LAYERS, shapes, strict=True))
        self.kernels = nn.ParameterDict(
            {name: torch.randn(1, *shape) / shape[1] ** 0.5 for name, shape in named.items()}
        )
        self.biases = nn.ParameterDict({name: torch.zeros(shape[0]) for name, shape in named.items()})

    def standardised(self, features: torch.Tensor) -> torch.Tensor:
        return ((features.float() - self.mean) / self.spread).to(PRECISION)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        def layer(name: str, values: torch.Tensor) -> torch.Tensor:
            return F.linear(values, self.kernels[name][0].to(values.dtype), self.biases[name].to(values.dtype))

        second = layer("second", layer("first", features).relu()).relu().float()
        pooled = layer("trust", second).mT.softmax(2) @ second
        return layer("last", layer("pooled", pooled.flatten(1)).relu())

    @torch.no_grad()
    def export(self) -> dict[str, np.ndarray]:
        arrays = {}
        for name in LAYERS:
            arrays[f"{name}_kernel"], arrays[f"{name}_bias"] = self.kernels[name][0].T, self.biases[name]
        arrays["first_kernel"] = arrays["first_kernel"] / self.spread[:, None]
        arrays["first_bias"] = arrays["first_bias"] - self.mean @ arrays["first_kernel"]
        arrays = {name: values.detach().contiguous().numpy() for name, values in arrays.items()}
        return arrays | {"version": np.array(FORMAT_VERSION)}


def _windows(footage: Iterable[dict[str, np.ndarray]], random: np.random.Generator) -> Labelled:
    """Features and wear. Some windows are single frames, cropped off the codec's grid, or without their colour."""
    features, wears = [], []
    for clip in footage:
        if clip["kind"] == "grain":  # its noise is not labelled as wear
            continue
        for centre in random.choice(len(clip["luma"]), WINDOWS * (1 + (clip["kind"] == "clean")), replace=False):
            top, left = random.integers(4, size=2) * (random.random() < 0.15)
            (height, width), wear = clip["colour"].shape[2:], clip["wear"][centre].copy()
            colour = clip["colour"][..., top : top + height - 4, left : left + width - 4]
            luma = clip["luma"][:, 2 * top :, 2 * left :][:, : 2 * height - 8, : 2 * width - 8]
            if random.random() < 0.5:
                colour, luma = colour[..., ::-1], luma[..., ::-1]
            motion = follow(luma, centre, alone=random.random() < 0.25)
            inputs = ColourInputs(motion, colour.shape[2:], (2, 2))
            inputs.take(colour[centre], neighbours_of(colour, centre))
            in_colour = random.random() < 0.8
            wear[-2:] *= in_colour
            found = features_of(WindowMeasurer(motion, inputs.planes if in_colour else ())())
            features.append(np.resize(random.permutation(found), (160, found.shape[1])).astype(np.float16))
            wears.append(wear)
    return torch.from_numpy(np.stack(features)), torch.from_numpy(np.stack(wears))


def train_meter(footage: Path, steps: int, export: Path) -> None:
    random = np.random.default_rng(0)
    training, held_out = (_windows(read_footage(footage, validation), random) for validation in (False, True))
    np.savez_compressed(export, **fit_meter(training, held_out, KNEES, steps).export())


def fit_meter(training: Labelled, validation: Labelled, knees: NamedTuple, steps: int, steadiness: float = 0) -> Meter:
    """`knees` is a record of the kind that is measured.

    `steadiness` weighs the difference between the readings of frames 2n and 2n + 1, which must then be of one clip.
    """
    (features, labels), random = training, np.random.default_rng(0)
    meter, blocks = Meter(features[::16].float(), len(knees)), min(BLOCKS, features.shape[1] * 3 // 4)
    features, held_out = (
        torch.cat([meter.standardised(part) for part in one.split(500)]) for one in (features, validation[0])
    )
    optimiser = Soap(meter.parameters())
    for step in range(1, steps + 1):
        chosen, first = torch.randint(len(labels), (48,)), int(random.integers(features.shape[1] - blocks + 1))
        if steadiness:
            chosen[1::2] = chosen[::2] ^ 1
        errors = meter(features[chosen, first : first + blocks]) - labels[chosen]
        unsteady = (errors[1::2] - errors[::2]).abs().mean()
        ((errors.square() + torch.tensor(knees) ** 2).sqrt().mean() + steadiness * unsteady).backward()
        optimiser.step(3e-3 * min(step / 100, 1) * (1 - step / steps), 0.1)
        if step % (steps // 4) == 0:
            with torch.no_grad():
                errors = (meter(held_out) - validation[1]).abs().mean(0).tolist()
            print(f"step {step}:", *(f"{name} {error:.3f}" for name, error in zip(knees._fields, errors, strict=True)))
    return meter
