"""Trains upreel.methods.wear.meter on footage whose wear is known."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from torch import nn

from training.footage import read_footage
from training.windows import follow, neighbours_of
from upreel.methods.neural_video.inputs import ColourInputs
from upreel.methods.wear.features import features_of
from upreel.methods.wear.meter import FORMAT_VERSION, LAYERS
from upreel.methods.wear.record import Wear
from upreel.methods.wear.window import WindowMeasurer

BLOCKS = 128  # of a frame, in a training step
WINDOWS = 5  # of a clip
HEADS = 3


class Meter(nn.Module):
    def __init__(self, sample: torch.Tensor) -> None:
        super().__init__()
        self.mean, self.spread = sample.mean((0, 1)), sample.std((0, 1)) + 0.05
        self.first, self.second, self.trust = nn.Linear(sample.shape[2], 48), nn.Linear(48, 32), nn.Linear(32, HEADS)
        self.pooled, self.last = nn.Linear(HEADS * 32, 48), nn.Linear(48, len(Wear()))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        second = self.second(self.first((features - self.mean) / self.spread).relu()).relu()
        return self.last(self.pooled((self.trust(second).softmax(1).mT @ second).flatten(1)).relu())

    @torch.no_grad()
    def export(self) -> dict[str, np.ndarray]:
        arrays = {}
        for name in LAYERS:
            arrays[f"{name}_kernel"], arrays[f"{name}_bias"] = getattr(self, name).weight.T, getattr(self, name).bias
        arrays["first_kernel"] = arrays["first_kernel"] / self.spread[:, None]
        arrays["first_bias"] = arrays["first_bias"] - self.mean @ arrays["first_kernel"]
        arrays = {name: values.detach().contiguous().numpy() for name, values in arrays.items()}
        return arrays | {"version": np.array(FORMAT_VERSION)}


def _windows(footage: Iterable[dict[str, np.ndarray]], random: np.random.Generator) -> tuple[torch.Tensor, ...]:
    """Features and wear. Some windows are single frames, cropped off the codec's grid, or without their colour."""
    features, wears = [], []
    for clip in footage:
        if clip["kind"] == "grain":  # its noise is not labelled as wear
            continue
        for centre in random.choice(len(clip["luma"]), WINDOWS, replace=False):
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
    features, wears = _windows(read_footage(footage, False), random)
    held_out, held_out_wears = _windows(read_footage(footage, True), random)
    meter = Meter(features[::16].float())
    optimiser = torch.optim.AdamW(meter.parameters(), weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=steps, pct_start=0.05)
    for step in range(1, steps + 1):
        chosen, first = torch.randint(len(wears), (32,)), int(random.integers(features.shape[1] - BLOCKS + 1))
        # Nearly the absolute error: where the source may or may not be soft, the answer is the likelier, not a blend.
        F.smooth_l1_loss(meter(features[chosen, first : first + BLOCKS].float()), wears[chosen], beta=0.05).backward()
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
        if step % (steps // 4) == 0:
            with torch.no_grad():
                for name, given, true in (
                    ("trained", features[::8], wears[::8]),
                    ("held out", held_out, held_out_wears),
                ):
                    errors = (meter(given.float()) - true).abs().mean(0).tolist()
                    print(f"step {step}, {name}:", *(f"{a} {b:.3f}" for a, b in zip(Wear._fields, errors, strict=True)))
    np.savez_compressed(export, **meter.export())
