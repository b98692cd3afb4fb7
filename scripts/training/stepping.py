"""What the training of every network has in common: the arguments, the loop, and checkpoints."""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from training.optimiser import Soap

WARM_UP_STEPS, CHECKPOINT_STEPS = 200, 2000


def add_training_arguments(parser: argparse.ArgumentParser, batch: int) -> None:
    parser.add_argument("checkpoint", type=Path, help="saved as training goes; the same command carries on from it")
    parser.add_argument("--start-from", type=Path, help="the checkpoint to fine-tune")
    parser.add_argument("--steps", type=int, default=60_000)
    parser.add_argument("--batch", type=int, default=batch)
    parser.add_argument("--rate", type=float, default=6e-3, help="the learning rate, which falls evenly to zero")
    parser.add_argument("--decay", type=float, default=5e-3, help="weight decay")
    parser.add_argument("--export", type=Path, help="train the last steps in 8 bits, and write this .npz")
    parser.add_argument("--rounded-steps", type=int, default=3000, help="how many those are")


def load_checkpoint(network: torch.nn.Module, arguments: argparse.Namespace) -> int:
    """The job's own or the one to start from, if there is either. Returns how many steps are done."""
    if arguments.checkpoint.exists():
        saved = torch.load(arguments.checkpoint)
        network.load_state_dict(saved["network"])
        return saved["step"]
    if arguments.start_from:
        network.load_state_dict(torch.load(arguments.start_from)["network"])
        network.grids.zero_()  # back to floats
    return 0


def train_and_export(
    network: torch.nn.Module, arguments: argparse.Namespace, first_step: int,
    loss: Callable[[], torch.Tensor], calibrate: Callable[[], None], validate: Callable[[], str],
) -> None:  # fmt: skip
    """`loss` is of a new batch each time. The rate warms up after each start, and falls evenly to zero at the end."""
    print(f"before: {validate()}", flush=True)
    optimiser = Soap(network.parameters())
    for step in range(first_step + 1, arguments.steps + 1):
        if arguments.export and step > arguments.steps - arguments.rounded_steps and not network.quantised:
            calibrate()
        loss().backward()
        schedule = min((step - first_step) / WARM_UP_STEPS, 1) * (1 - step / arguments.steps)
        optimiser.step(arguments.rate * schedule, arguments.decay)
        network.slope.data.clamp_(max=1)  # a slope over 1 is one under 1 with the signs turned
        if step % CHECKPOINT_STEPS == 0 or step == arguments.steps:
            _save_checkpoint(network, step, arguments.checkpoint)
            print(f"step {step}, {time.process_time():.0f} s: {validate()}", flush=True)
    if arguments.export:
        np.savez_compressed(arguments.export, **network.export())


def _save_checkpoint(network: torch.nn.Module, step: int, path: Path) -> None:
    aside = path.with_suffix(".part")
    torch.save({"network": network.state_dict(), "step": step}, aside)
    aside.replace(path)
