"""Colour quality: PSNR on the chroma planes of 4:2:0 ground truth, halved with bicubic and enlarged again."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
from PIL import Image

from benchmarks.figure import Figure
from upreel.frames.formats import FrameFormat, Siting
from upreel.frames.grid import Grid
from upreel.frames.lattice import Lattices, colour_lattice, luma_lattice
from upreel.methods.filters import BICUBIC, apply_taps, grid_taps
from upreel.methods.treatment import ChromaMode, Treatment
from upreel.picture.frame import FrameUpscaler
from upreel.picture.recipe import Recipe
from upreel.quality.metrics import limited_luma, psnr

Planes = Sequence[np.ndarray]

CLIPS = ("calendar", "foliage", "bunny")
BT601_CHROMA = np.array([[-37.797, -74.203, 112], [112, -93.786, -18.214]]) / 255  # limited range, about 128
SITING: Siting = "left"


def _shrink(plane: np.ndarray, grid: Grid) -> np.ndarray:
    return np.rint(apply_taps(plane, *grid_taps(grid, BICUBIC))).clip(0, 255).astype(np.uint8, order="C")


def _format(luma: np.ndarray) -> FrameFormat:
    """Cut to sides whose halves are whole in 4:2:0."""
    return FrameFormat(luma.shape[1] // 4 * 4, luma.shape[0] // 4 * 4, siting=SITING)


def _still(path: Path) -> Planes:
    with Image.open(path) as image:
        rgb = np.asarray(image.convert("RGB"))
    frame = _format(rgb)
    grid = luma_lattice(frame, frame).grid_to(colour_lattice(frame, frame))
    return [limited_luma(rgb), *(_shrink(128 + rgb @ weights, grid) for weights in BT601_CHROMA)]


def read_planes(path: Path) -> Iterator[Planes]:
    with av.open(str(path)) as container:
        for frame in container.decode(video=0):
            rows = [np.frombuffer(plane, np.uint8).reshape(plane.height, -1) for plane in frame.planes]
            yield [padded[:, : plane.width].copy() for padded, plane in zip(rows, frame.planes, strict=True)]


def colour_psnr(original: Planes, modes: Sequence[ChromaMode]) -> list[float]:
    """Over both planes, for each mode."""
    large = _format(original[0])
    small = replace(large, width=large.width // 2, height=large.height // 2)
    truth = [plane[:height, :width] for plane, (height, width) in zip(original, large.plane_shapes, strict=True)]
    halving = Lattices.of(large, small)
    grids = halving.source_luma.grid_to(halving.target_luma), halving.colour_grid, halving.colour_grid
    halved = [_shrink(plane, grid) for plane, grid in zip(truth, grids, strict=True)]
    result, scores = large.planes_in(np.empty(large.nbytes, np.uint8)), []
    for mode in modes:
        FrameUpscaler(Recipe(small, large, Treatment("lanczos", chroma=mode)))(halved, result)
        scores.append(psnr(np.stack(truth[1:]), np.stack(result[1:])))
    return scores


def run(data: Path) -> Iterator[Figure]:
    sets = {"Set14": (map(_still, sorted((data / "set14").glob("*.png"))), 0.6)}
    sets |= {name: (read_planes(data / "clips" / f"{name}.mkv"), 0.0) for name in CLIPS}
    for name, (originals, least_gain) in sets.items():
        scores = np.array([colour_psnr(original, ("plain", "guided", "jbi")) for original in originals])
        lanczos, guided, jbi = scores[np.isfinite(scores[:, 0])].mean(axis=0)  # a grey image has no colour to lose
        yield Figure(f"colour, {name}: Lanczos", lanczos, "dB")
        yield Figure(f"colour, {name}: guided over Lanczos", guided - lanczos, "dB", at_least=least_gain)
        yield Figure(f"colour, {name}: jbi over Lanczos", jbi - lanczos, "dB")
