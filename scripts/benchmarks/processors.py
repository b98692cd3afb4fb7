"""The networks on deep video, and compiled for older x86 processors than this one, on which they still run."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.figure import Figure
from benchmarks.kernels import Timer, l_timer, ratio, read_frames, timer
from upreel.frames.plane import Geometry
from upreel.kernels.processor import FEATURES
from upreel.methods import table
from upreel.methods.neural_video import Restorer
from upreel.methods.treatment import Treatment
from upreel.quality.metrics import BT601_LIMITED, psnr, shrink

NETWORKS = ("neural", "neural-best", "neural-video")
OLDER = {  # LLVM's name for the processor, and its features
    "AVX-512 without VNNI": ("skylake-avx512", "avx512f avx512bw avx512dq avx512vl avx2 avx fma bmi2"),
    "AVX2": ("haswell", "avx2 avx fma bmi2"),
    "SSSE3": ("nehalem", "ssse3 sse4.1 sse4.2"),
}
MOST_L = {("neural", "AVX2"): 16}
ROUNDS = 9


def luma_timer(method: str, lumas: list[np.ndarray], depth: int) -> Timer:
    geometry = Geometry(960, 540, 1920, 1080, depth)
    planes = [luma.astype(geometry.dtype) << depth - 8 for luma in lumas]
    target = np.empty((1080, 1920), geometry.dtype)
    windows = [[[plane] for plane in planes[start : start + 5]] for start in range(0, len(planes), 20)]
    if method == "neural-video":
        restore = Restorer(geometry, Treatment(method))
        return timer(lambda window: restore(window[2], window[:2] + window[3:], target), windows)
    scale = table.build(method, geometry, {"weights": "compressed"})
    return timer(lambda window: scale(window[2][0], target), windows)


def read_all_lumas(data: Path) -> list[np.ndarray]:
    return [planes[0] for planes in read_frames(data, every=1)]


def costs_here(lumas: list[np.ndarray]) -> dict[str, float]:
    return {method: ratio(luma_timer(method, lumas, 8), l_timer(lumas[::10]), ROUNDS) for method in NETWORKS}


def costs_on(processor: str, features: list[str], data: Path) -> dict[str, float]:
    """numba fixes its processor when it is imported, so this takes a process of its own."""
    chosen = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ",".join(f"+{name}" for name in features)}
    command, scripts = [sys.executable, "-m", __name__, str(data)], Path(__file__).parents[1]
    return json.loads(subprocess.check_output(command, env=os.environ | chosen, cwd=scripts))


def deep_psnr(path: Path, method: str, precision: str) -> float:
    """The usual protocol, with luma rounded to 10 bits throughout."""
    with Image.open(path) as image:
        luma = np.rint(4 * (16 + np.asarray(image.convert("RGB")) @ BT601_LIMITED)).astype(np.uint16)
    height, width = len(luma) // 2, luma.shape[1] // 2
    truth, result = luma[: 2 * height, : 2 * width], np.empty((2 * height, 2 * width), np.uint16)
    scale = table.build(method, Geometry(width, height, 2 * width, 2 * height, 10), {"precision": precision})
    scale(shrink(truth, width, height, 1023), result)
    return psnr(truth[2:-2, 2:-2], result[2:-2, 2:-2], 1023)


def run(data: Path) -> Iterator[Figure]:
    lumas = read_all_lumas(data)
    for method, cost in costs_here(lumas).items():
        yield Figure(f"{method} on this processor", cost, "L")
    for method in NETWORKS:
        for depth in (10, 16):
            over = ratio(luma_timer(method, lumas, depth), luma_timer(method, lumas, 8), ROUNDS)
            yield Figure(f"{method} at {depth} bits, over 8 bits", over, "x", at_most=1.4)
    for method in NETWORKS[:2]:
        paths = sorted((data / "set14").glob("*.png"))
        loss = np.mean([deep_psnr(path, method, "float") - deep_psnr(path, method, "auto") for path in paths])
        yield Figure(f"{method}: lost by integers, Set14 in 10 bits", float(loss), "dB", at_most=0.05)
    for name, (processor, features) in OLDER.items():
        if set(features.split()) <= FEATURES:
            for method, cost in costs_on(processor, [*features.split(), "ssse3"], data).items():
                yield Figure(f"{method} with {name}", cost, "L", at_most=MOST_L.get((method, name)))


if __name__ == "__main__":
    print(json.dumps(costs_here(read_all_lumas(Path(sys.argv[1])))))
