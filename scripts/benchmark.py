#!/usr/bin/env python3
"""Measure upreel against its targets, beside libswscale, OpenCV, ONNX Runtime and the ffmpeg command.

Run it with nothing else running. It prints Markdown tables, and exits with 1 if a target is missed.
"""

import argparse
import importlib
import sys
from pathlib import Path

from benchmarks.figure import Figure

PARTS = (
    "kernels", "processors", "runtime", "stills", "colour", "video", "footage", "denoisers", "chains",
    "frames", "between", "fields", "command", "live", "batch", "library", "cluster", "models", "compare", "soak",
)  # fmt: skip


def row(figure: Figure) -> str:
    limits = (("at least", figure.at_least), ("at most", figure.at_most))
    target = ", ".join(f"{words} {limit:.4g}" for words, limit in limits if limit is not None)
    digits = 0 if abs(figure.value) >= 100 or figure.value == int(figure.value) else 2
    return f"| {figure.name} | {figure.value:.{digits}f} {figure.unit} | {target}{' **missed**' * figure.missed} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data", type=Path, help="the folder with set5/, set14/, clips/ and models/ (see scripts/benchmarks/README.md)"
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, metavar="PART", help=", ".join(PARTS))
    arguments = parser.parse_args()
    if not (arguments.data / "clips").is_dir():
        parser.error(f"{arguments.data} has no folder clips/; scripts/benchmarks/README.md says what it should hold")
    missed = False
    for part in arguments.only:
        print(f"\n## {part}\n\n| what | measured | target |\n|---|---|---|", flush=True)
        for figure in importlib.import_module(f"benchmarks.{part}").run(arguments.data.resolve()):
            print(row(figure), flush=True)
            missed |= figure.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
