#!/usr/bin/env python3
"""Train one set of weights for `neural` or `neural-best`. training/README.md has the commands for those that ship."""

import argparse
import os
import time
from pathlib import Path

# oneDNN pads 8 channels to 16 under AVX-512, which halves the speed. It reads this when torch is imported.
os.environ.setdefault("ONEDNN_MAX_CPU_ISA", "AVX2")

import numpy as np
import torch

from training import pairs
from training.network import Network
from training.optimiser import Soap
from training.patches import Patches
from training.stepping import descend, save_checkpoint

SHAPES = {"fast": (8, 4), "best": (16, 4)}  # channels, and layers between the first and the last
PATCH = 36
CHECKPOINT_STEPS = 2000
NOISY_FLOOR = 12  # squared levels


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, help="a folder of images; for noisy input, train_video.py's footage")
    parser.add_argument("checkpoint", type=Path, help="saved as training goes; the same command carries on from it")
    parser.add_argument("--network", choices=SHAPES, default="fast")
    parser.add_argument("--input", choices=("clean", "compressed", "noisy"), default="clean")
    parser.add_argument("--start-from", type=Path, help="the checkpoint to fine-tune")
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--batch", type=int, default=12)
    parser.add_argument("--rate", type=float, default=5e-3, help="the learning rate, which falls evenly to zero")
    parser.add_argument("--decay", type=float, default=5e-3, help="weight decay")
    parser.add_argument("--export", type=Path, help="train with 8-bit weights and activations, and write this .npz")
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
    first_step = 0
    resuming = arguments.checkpoint.exists()
    if resuming or arguments.start_from:
        saved = torch.load(arguments.checkpoint if resuming else arguments.start_from)
        network.load_state_dict(saved["network"])
        first_step = saved["step"] if resuming else 0

    def patches_of(validation: bool, seed: int) -> Patches:
        loaded = pairs.load(arguments.images, arguments.input, validation)
        return Patches(loaded, PATCH, network.margin, seed, upright=arguments.input == "noisy")

    training, held_out = patches_of(False, arguments.steps + first_step), patches_of(True, 0)
    validation = [held_out.batch(32) for _ in range(48)]
    print(f"before: {validate(network, validation):.3f} dB", flush=True)
    if arguments.export and not network.quantised:
        calibrate(network, training)
        print(f"in 8 bits: {validate(network, validation):.3f} dB", flush=True)

    optimiser = Soap(network.parameters())
    for step in range(first_step + 1, arguments.steps + 1):
        # The root keeps a few harsh patches from outweighing all the gentle ones. Noise shows most in the gentlest.
        errors = patch_errors(network, *training.batch(arguments.batch))
        ((errors + NOISY_FLOOR).log() if arguments.input == "noisy" else errors.sqrt()).mean().backward()
        descend(network, optimiser, arguments, step, first_step)
        if step % CHECKPOINT_STEPS == 0 or step == arguments.steps:
            save_checkpoint(network, step, arguments.checkpoint)
            print(f"step {step}: {validate(network, validation):.3f} dB, {time.process_time():.0f} s", flush=True)
    if arguments.export:
        np.savez_compressed(arguments.export, **network.export())


if __name__ == "__main__":
    main()
