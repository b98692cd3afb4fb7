"""Still quality on Set5 and Set14, for every method, through `Upscaler`."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
from upreel import Upscaler
from upreel.methods.table import METHODS
from upreel.quality.metrics import read_luma, still_psnr

# Published scores at 2x. To meet them shows that the protocol and the images are the usual ones.
KNOWN = {("bicubic", "set5"): 33.65, ("lanczos", "set5"): 34.28, ("lanczos", "set14"): 30.77}
KNOWN_WITHIN = 0.01

LEAST = {
    ("neural", "set5"): 36.7,
    ("neural", "set14"): 32.5,
    ("neural-best", "set5"): 37.0,
    ("neural-best", "set14"): 32.7,
}
LEAST_OVER_BICUBIC = {
    "spline": 0.3,
    "adaptive": -0.1,
    "wadi": 0.2,
    "jbi": 0.2,
    "local-bicubic": 0.4,
    "wavelet": 0.4,
    "stencil": 0.8,
    "diffusion": 0.8,
}
NEURAL_OVER_LANCZOS = {1.5: 2.0, 2.25: 1.4, 3: 1.1, 4: 1.0}


def run(data: Path) -> Iterator[Figure]:
    images = {name: [read_luma(path) for path in sorted((data / name).glob("*.png"))] for name in ("set5", "set14")}
    if not all(images.values()):
        raise FileNotFoundError(f"{data} needs the folders set5 and set14, with their images as PNG")

    @functools.cache
    def score(method: str, name: str, scale: float) -> float:
        upscaler = Upscaler(scale=scale, method=method)
        return float(np.mean([still_psnr(image, scale, upscaler) for image in images[name]]))

    for method in METHODS:
        for name in images:
            known = KNOWN.get((method, name))
            least, most = (known - KNOWN_WITHIN, known + KNOWN_WITHIN) if known else (LEAST.get((method, name)), None)
            yield Figure(f"{method}, {name.title()} at 2x", score(method, name, 2), "dB", at_most=most, at_least=least)
        if method != "bicubic":
            gain = score(method, "set14", 2) - score("bicubic", "set14", 2)
            yield Figure(f"{method} over bicubic, Set14 at 2x", gain, "dB", at_least=LEAST_OVER_BICUBIC.get(method))

    for scale, least in NEURAL_OVER_LANCZOS.items():
        fast, best = (
            score(method, "set14", scale) - score("lanczos", "set14", scale) for method in ("neural", "neural-best")
        )
        yield Figure(f"neural over lanczos, Set14 at {scale}x", fast, "dB", at_least=least)
        yield Figure(f"neural-best over lanczos, Set14 at {scale}x", best, "dB", at_least=max(least, fast))
