"""Sharpening: ground-truth clips go through chains like those of real sources, and are enlarged to their old size.

Gains are over FFmpeg's Lanczos. Edges is the slope along the truth's strongest edges, where the truth has 1.
"""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.command import FFMPEG
from benchmarks.figure import Figure
from benchmarks.footage import CLIPS, flicker, noise, read_clip, scaling
from upreel.engine import WorkerPool
from upreel.jobs.file import run_file
from upreel.quality.metrics import edge_steepness, psnr
from upreel.settings import make_settings

STRENGTHS = ("off", "auto", "strong")
_TRUTH = ("-vf", "crop=iw-mod(iw\\,48):ih-mod(ih\\,48)", "-frames:v", "16", "-c:v", "ffv1")  # 48 suits every scale


class Chain(NamedTuple):
    scale: int
    generations: tuple[tuple[str, str], ...]  # filters, and an encoder
    auto: tuple[float, float]  # the least gain in luma, and the least edges
    strong: tuple[float, float]


def _lens(sigma: float, scale: int) -> str:
    return f"gblur={sigma}:steps=3,{scaling(f'1/{scale}', 'area')}"


def _x264(crf: int) -> str:
    return f"libx264 -crf {crf}"


_TAPE = (
    scaling(0.5, "area"),
    noise(10, 16, 16),
    "gblur=1.1:sigmaV=0.2:planes=1",
    "gblur=2:sigmaV=0.4:planes=6",
    "unsharp=7:3:0.8",
    "geq=lum=lum(X+0.6*sin(1.7*Y*Y+2.3*N*N)\\,Y):cb=cb(X-1.5\\,Y-0.5):cr=cr(X-1.5\\,Y-0.5)",  # jitter, and late colour
)
CHAINS = {
    "lens": Chain(2, ((_lens(1.3, 2), _x264(18)),), (1.1, 0.74), (0, 0.82)),
    "halo": Chain(2, ((f"{_lens(1.2, 2)},unsharp=5:5:1.5", _x264(20)),), (-0.3, 0.85), (-2.5, 0.95)),
    "upscaled": Chain(
        2, ((scaling(0.25, "bicubic"), _x264(23)), (scaling(2, "bicubic"), _x264(20))), (0, 0.51), (-0.7, 0.56)
    ),
    "blocky": Chain(3, ((scaling("1/3", "bicubic"), "mpeg4 -q:v 12"), ("null", _x264(20))), (0.25, 0.53), (-0.7, 0.62)),
    "small": Chain(4, ((_lens(1.2, 4), _x264(21)),), (0.2, 0.5), (-0.8, 0.58)),
    "vhs": Chain(2, ((",".join(_TAPE), "ffv1"),), (0.9, 0.85), (-0.3, 0.92)),
}


def _trial(original: Path, chain: Chain, pool: WorkerPool) -> list[list[float]]:
    """For Lanczos and then each strength: PSNR of luma and of colour, edges and flicker."""
    with tempfile.TemporaryDirectory() as folder:
        worn, large = Path(folder, "truth.mkv"), Path(folder, "large.y4m")
        subprocess.run((*FFMPEG, "-i", original, *_TRUTH, worn), check=True)
        true_luma, true_colour = read_clip(worn)
        for number, (filters, encoder) in enumerate(chain.generations):
            before, worn = worn, Path(folder, f"generation-{number}.mkv")
            encoding = ("-c:v", *encoder.split(), "-threads", "1")
            subprocess.run((*FFMPEG, "-i", before, "-vf", filters, *encoding, worn), check=True)

        def scores() -> list[float]:
            luma, colour = read_clip(large)
            edges = float(np.mean(list(map(edge_steepness, true_luma, luma))))
            return [psnr(true_luma, luma), psnr(true_colour, colour), edges, flicker(true_luma, luma)]

        subprocess.run((*FFMPEG, "-i", worn, "-vf", scaling(chain.scale, "lanczos"), large), check=True)
        rows = [scores()]
        for sharpen in STRENGTHS:
            options = {"scale": chain.scale, "sharpen": sharpen, "deinterlace": "off", "overwrite": True}
            run_file(worn, large, make_settings("upscale", options), pool=pool)
            rows.append(scores())
    return rows


def run(data: Path) -> Iterator[Figure]:
    with WorkerPool() as pool:
        for name, chain in CHAINS.items():
            trials = np.array([_trial(data / "clips" / f"{clip}.mkv", chain, pool) for clip in CLIPS])
            lanczos, *strengths = trials.swapaxes(0, 1)
            yield Figure(f"{name}, Lanczos: edges", lanczos[:, 2].mean(), "")
            for sharpen, ours in zip(STRENGTHS, strengths, strict=True):
                label, gains, default = f"{name}, {sharpen}", (ours - lanczos).mean(axis=0), sharpen == "auto"
                least_luma, least_edges = getattr(chain, sharpen, (None, None))
                yield Figure(f"{label}: luma", gains[0], "dB", at_least=least_luma)
                yield Figure(f"{label}: colour", gains[1], "dB")
                yield Figure(f"{label}: edges", ours[:, 2].mean(), "", 1.05 if default else None, least_edges)
                yield Figure(f"{label}: flicker", (ours / lanczos)[:, 3].mean(), "x", 1.02 if default else None)
