#!/usr/bin/env python3
"""Train the sharpeners and the softness meter. training/README.md has the commands behind the weights that ship."""

import argparse
from pathlib import Path

import cv2
import numpy as np
import torch

from training.meter import Labelled, fit_meter
from training.sharpener import SHAPES, Example, Sharpener, loss_on, random_batch
from training.shots import make_shots, read_shots
from training.stepping import add_training_arguments, load_checkpoint, train_and_export
from upreel.methods.wear.record import Softness

PATCH = 40
STEADINESS = 0.7  # a reading that wavers from frame to frame shows as pumping
METER_BLOCKS = 88  # in a shot of the full size


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shots", type=Path, help="the folder of worn frames")
    commands = parser.add_subparsers(dest="command", required=True)
    making = commands.add_parser("make", help="fill that folder")
    making.add_argument("data", type=Path, help="a folder that holds train/, train-colour/ and train-video/")
    making.add_argument("--scenes", type=int, default=3560, help="a twelfth as many again are made for validation")
    meter = commands.add_parser("meter", help="train the softness meter")
    meter.add_argument("export", type=Path)
    meter.add_argument("--steps", type=int, default=7000)
    for name in SHAPES:
        add_training_arguments(commands.add_parser(name, help=f"train the {name} sharpener"), batch=6)
    return parser.parse_args()


def train_softness(arguments: argparse.Namespace) -> None:
    random = np.random.default_rng(0)

    def labelled(validation: bool) -> Labelled:
        features, labels = [], []
        for shot in read_shots(arguments.shots, validation):
            features += [np.resize(random.permutation(one), (METER_BLOCKS, one.shape[1])) for one in shot["features"]]
            labels += [shot["softness"]] * len(shot["features"])
        return torch.from_numpy(np.stack(features)), torch.from_numpy(np.stack(labels))

    knees = Softness(*[0.05] * len(Softness()))
    meter = fit_meter(labelled(False), labelled(True), knees, arguments.steps, STEADINESS)
    np.savez_compressed(arguments.export, **meter.export())


@torch.no_grad()
def validate(network: Sharpener, held_out: list[Example]) -> float:
    """The loss on the same patches each time."""
    random = np.random.default_rng(0)
    return float(np.mean([loss_on(network, random_batch(held_out, 10, PATCH, network, random)) for _ in range(80)]))


def train_sharpener(arguments: argparse.Namespace) -> None:
    network = Sharpener(SHAPES[arguments.command])
    first_step = load_checkpoint(network, arguments)
    pool, held_out = (list(map(Example.of, read_shots(arguments.shots, validation))) for validation in (False, True))
    random = np.random.default_rng([arguments.steps, first_step])

    def loss() -> torch.Tensor:
        return loss_on(network, random_batch(pool, arguments.batch, PATCH, network, random))

    def calibrate() -> None:
        sample, trial = (random_batch(pool, 150, PATCH, network, random) for _ in range(2))
        network.calibrate_for(sample[:2], lambda: loss_on(network, trial))

    train_and_export(network, arguments, first_step, loss, calibrate, lambda: f"{validate(network, held_out):.4f}")


def main() -> None:
    arguments = parse_arguments()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    cv2.setNumThreads(1)
    if arguments.command == "make":
        make_shots(arguments.data, arguments.shots, arguments.scenes, validation=False)
        make_shots(arguments.data, arguments.shots, arguments.scenes // 12, validation=True)
    elif arguments.command == "meter":
        train_softness(arguments)
    else:
        train_sharpener(arguments)


if __name__ == "__main__":
    main()
