"""What the training of every network has in common: the schedule, and checkpoints."""

import argparse
from pathlib import Path

import torch

from training.optimiser import Soap

WARM_UP_STEPS = 200


def descend(
    network: torch.nn.Module, optimiser: Soap, arguments: argparse.Namespace, step: int, first_step: int
) -> None:
    """The rate warms up after each start, and falls evenly to zero at the last step."""
    schedule = min((step - first_step) / WARM_UP_STEPS, 1) * (1 - step / arguments.steps)
    optimiser.step(arguments.rate * schedule, arguments.decay)
    network.slope.data.clamp_(max=1)  # a slope over 1 is one under 1 with the signs turned


def save_checkpoint(network: torch.nn.Module, step: int, path: Path) -> None:
    aside = path.with_suffix(".part")
    torch.save({"network": network.state_dict(), "step": step}, aside)
    aside.replace(path)
