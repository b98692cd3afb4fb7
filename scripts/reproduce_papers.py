#!/usr/bin/env python3
"""Rebuilds the tables and the visual comparisons of the four papers, and prints our figures beside the published ones.

DATA holds a folder `classic` with airplane, baboon, barbara, child, lena and peppers, as 512x512 PNG files.
"""

import argparse
import os
import sys
from pathlib import Path

PAPERS = ("joint-bilateral", "diffusion", "region-adaptive", "wavelet")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA", type=Path)
    parser.add_argument("--only", choices=PAPERS, action="append", help="this paper alone; may be repeated")
    parser.add_argument("--figures", type=Path, default=Path("paper-figures"), help="default: %(default)s")
    arguments = parser.parse_args()

    _enter_environment()
    from papers import bidirectional_diffusion, joint_bilateral, region_adaptive, wavelet_bezier
    from papers.common import IMAGES, Classics, Table

    classics = Classics(arguments.data / "classic")
    if missing := [name for name in IMAGES if not classics.path(name).is_file()]:
        parser.error(f"{classics.path(missing[0])} is missing; scripts/papers/README.md says where to get it")
    try:
        arguments.figures.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"{arguments.figures}: {error.strerror}; choose another folder with --figures")

    modules = dict(
        zip(PAPERS, (joint_bilateral, bidirectional_diffusion, region_adaptive, wavelet_bezier), strict=True)
    )
    misses: list[str] = []
    for name in arguments.only or PAPERS:
        print(f"## {modules[name].TITLE}\n")
        for result in modules[name].reproduce(classics):
            if isinstance(result, Table):
                print(result.markdown(), end="\n\n", flush=True)
                misses += result.misses
            else:
                path = arguments.figures / f"{result.name}.png"
                result.image.save(path)
                print(f"Drawn: {path}\n")
    for miss in misses:
        print(f"MISSED: {miss}", file=sys.stderr)
    return 1 if misses else 0


def _enter_environment() -> None:
    """Starts again in the checkout's own environment, if this Python has no upreel."""
    import importlib.util

    environment = Path(__file__).resolve().parent.parent / ".venv"
    if importlib.util.find_spec("upreel"):
        return
    python = environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists() or Path(sys.prefix) == environment:
        sys.exit("upreel is not installed; run `scripts/run methods` once, which sets it up")
    os.execv(python, [str(python), *sys.argv])


if __name__ == "__main__":
    sys.exit(main())
