#!/usr/bin/env python3
"""Train `neural-video` and the wear meter. training/README.md has the commands behind the weights that ship."""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch

from training.footage import make_footage, read_footage
from training.gated import SHAPES, GatedNetwork
from training.meter import train_meter
from training.stepping import add_training_arguments, load_checkpoint, train_and_export
from training.windows import Example, cut, examples, random_places
from upreel.methods.wear.record import Wear
from upreel.methods.wear.verdict import KINDS, kind_of

PATCH = 44
JITTER = 0.02  # of the wear, so that it cannot serve as a clip's name
OVERLAP = 0.08  # of wear: an expert learns this far into the next one's, so that the two agree where they meet


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footage", type=Path, help="the folder of worn clips")
    commands = parser.add_subparsers(dest="command", required=True)
    making = commands.add_parser("make", help="fill that folder")
    making.add_argument("data", type=Path, help="a folder that holds train/, train-colour/ and train-video/")
    making.add_argument("--clips", type=int, default=3200, help="a tenth as many again are made for validation")
    meter = commands.add_parser("meter", help="train the wear meter")
    meter.add_argument("export", type=Path)
    meter.add_argument("--steps", type=int, default=12_000)
    for part in SHAPES:
        network = commands.add_parser(part, help=f"train a network for {part}")
        network.add_argument("--expert", choices=KINDS, help="train on this wear alone")
        add_training_arguments(network, batch=10)
    return parser.parse_args()


def loss_on(network: GatedNetwork, places: list[tuple[Example, int, int]], jitter: float = 0) -> torch.Tensor:
    """The logarithm, because PSNR is one. The floor makes a patch count as it does in its frame's PSNR."""
    (inputs, around, wear), truth = cut(places, PATCH, PATCH, network.shape.margin)
    wear = wear + jitter * torch.randn_like(wear) * (wear != 0)
    floor = torch.tensor([0.35 * example.plain_error + 0.15 for example, _, _ in places])
    return ((network(inputs, around, wear) - truth).square().mean((1, 2, 3)) + floor).log().mean()


@torch.no_grad()
def validate(network: GatedNetwork, held_out: list[Example]) -> str:
    """Each kind's mean gain in dB over `Example.plain_error`, on whole frames."""
    gains = defaultdict(list)
    for example in held_out:
        arguments, truth = cut([(example, 0, 0)], *example.truth.shape[:2], network.shape.margin)
        error = float((network(*arguments).round() - truth).square().mean())
        gains[example.kind].append(10 * np.log10((example.plain_error + 0.1) / (error + 0.1)))
    gains["all"] = np.concatenate(list(gains.values()))
    return ", ".join(f"{kind} {np.mean(values):+.3f}" for kind, values in sorted(gains.items()))


def calibrate(network: GatedNetwork, pool: list[Example], random: np.random.Generator) -> None:
    sample, _ = cut(random_places(pool, 400, PATCH, random), PATCH, PATCH, network.shape.margin)
    places = random_places(pool, 400, PATCH, random)
    network.calibrate_for(sample, lambda: loss_on(network, places))


def train_network(arguments: argparse.Namespace) -> None:
    network = GatedNetwork(SHAPES[arguments.command])
    first_step = load_checkpoint(network, arguments)

    def examples_of(validation: bool, shifts: tuple[float, ...]) -> list[Example]:
        def wanted(wear: Wear) -> bool:
            nearby = (Wear(*(amount + shift for amount in wear)) for shift in shifts)
            return arguments.expert is None or arguments.expert in map(kind_of, nearby)

        frames = 1 if validation else 2 if arguments.command == "luma" and not arguments.expert else 3  # 1.5 MB each
        return list(examples(read_footage(arguments.footage, validation), arguments.command, wanted, frames))

    pool, held_out = examples_of(False, (-OVERLAP, 0, OVERLAP)), examples_of(True, (0,))
    random = np.random.default_rng([arguments.steps, first_step])

    def loss() -> torch.Tensor:
        return loss_on(network, random_places(pool, arguments.batch, PATCH, random), JITTER)

    train_and_export(
        network,
        arguments,
        first_step,
        loss,
        lambda: calibrate(network, pool, random),
        lambda: validate(network, held_out),
    )


def main() -> None:
    arguments = parse_arguments()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    if arguments.command == "make":
        make_footage(arguments.data, arguments.footage, arguments.clips, validation=False)
        make_footage(arguments.data, arguments.footage, arguments.clips // 10, validation=True)
    elif arguments.command == "meter":
        train_meter(arguments.footage, arguments.steps, arguments.export)
    else:
        train_network(arguments)


if __name__ == "__main__":
    main()
