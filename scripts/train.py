#!/usr/bin/env python3
"""Train one set of weights for `neural` or `neural-best`. training/README.md has the commands for those that ship."""

import argparse
import math
import os
from pathlib import Path

# oneDNN pads 8 channels to 16 under AVX-512, which halves the speed. It reads this when torch is imported.
os.environ.setdefault("ONEDNN_MAX_CPU_ISA", "AVX2")

import torch

from training import pairs
from training.network import Network
from training.patches import Patches
from training.stepping import add_training_arguments, load_checkpoint, train_and_export

SHAPES = {"fast": (8, 4), "best": (16, 4)}  # channels, and layers between the first and the last
PATCH = 36
NOISY_FLOOR = 12  # squared levels


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, help="a folder of images; for noisy input, train_video.py's footage")
    parser.add_argument("--network", choices=SHAPES, default="fast")
    parser.add_argument("--input", choices=("clean", "compressed", "noisy"), default="clean")
    add_training_arguments(parser, batch=12)
    parser.set_defaults(steps=100_000, rate=5e-3, rounded_steps=math.inf)
    return parser.parse_args()


def patch_errors(network: Network, inputs: torch.Tensor, truth: torch.Tensor) -> torch.Tensor:
    """Mean squared error per patch, with that of rounding the output to 8 bits."""
    return (network(inputs) - truth).square().mean((1, 2, 3)) + 1 / 12


@torch.no_grad()
def validate(network: Network, batches: list[tuple[torch.Tensor, torch.Tensor]]) -> float:
    """PSNR of the mean RMS error, which is what training lowers."""
    errors = torch.cat([patch_errors(network, *batch) for batch in batches])
    return float(20 * torch.log10(255 / errors.sqrt().mean()))


def calibrate(network: Network, patches: Patches) -> None:
    """Clip as many activations as does least harm on training patches."""
    sample, _ = patches.batch(256)
    batches = [patches.batch(32) for _ in range(16)]

    def score(clipped: float) -> float:
        network.calibrate(sample, clipped)
        return validate(network, batches)

    network.calibrate(sample, max((3e-6, 3e-5, 1e-4, 3e-4), key=score))


def main() -> None:
    arguments = parse_arguments()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    network = Network(*SHAPES[arguments.network])
    first_step = load_checkpoint(network, arguments)

    def patches_of(validation: bool, seed: int) -> Patches:
        loaded = pairs.load(arguments.images, arguments.input, validation)
        return Patches(loaded, PATCH, network.margin, seed, upright=arguments.input == "noisy")

    training, held_out = patches_of(False, arguments.steps + first_step), patches_of(True, 0)
    validation = [held_out.batch(32) for _ in range(48)]

    def loss() -> torch.Tensor:
        # The root keeps a few harsh patches from outweighing all the gentle ones. Noise shows most in the gentlest.
        errors = patch_errors(network, *training.batch(arguments.batch))
        return ((errors + NOISY_FLOOR).log() if arguments.input == "noisy" else errors.sqrt()).mean()

    def score() -> str:
        return f"{validate(network, validation):.3f} dB"

    train_and_export(network, arguments, first_step, loss, lambda: calibrate(network, training), score)


if __name__ == "__main__":
    main()
