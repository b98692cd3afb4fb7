"""What FFmpeg's own denoisers gain in luma on the worn footage, before Lanczos.

Each gets the strength that scores best on these very clips, which a user could not know. That favours FFmpeg.
"""

import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.colour import read_planes
from benchmarks.figure import Figure
from benchmarks.footage import CLIPS, KINDS, Kind, through_lanczos, wear_out
from upreel.quality.metrics import psnr

DENOISERS = {  # in rising strength
    "hqdn3d": [f"hqdn3d={strength}" for strength in (0.5, 1, 2, 4, 6, 9, 13, 18)],
    "fftdnoiz": [f"fftdnoiz=sigma={sigma}:prev=1:next=1" for sigma in (1, 2, 3, 4.5, 6, 8, 11, 15, 20)],
    "nlmeans": [f"nlmeans=s={strength}:p=5:r=7" for strength in (1, 1.5, 2, 3, 4, 5.5, 7, 9)],
}


def _mean_psnr(truths: Sequence[np.ndarray], worn: Sequence[Path], kind: Kind, *filters: str) -> float:
    def score(truth: np.ndarray, small: Path) -> float:
        raw = subprocess.check_output((*through_lanczos(small, kind, *filters), "-f", "rawvideo", "-"))
        frames = np.frombuffer(raw, np.uint8).reshape(len(truth), -1)
        return psnr(truth, frames[:, : truth[0].size].reshape(truth.shape))

    return float(np.mean(list(map(score, truths, worn))))


def run(data: Path) -> Iterator[Figure]:
    originals = [data / "clips" / f"{clip}.mkv" for clip in CLIPS]
    truths = [np.stack([planes[0] for planes in read_planes(path)]) for path in originals]
    for name, kind in KINDS.items():
        with tempfile.TemporaryDirectory() as folder:
            worn = [Path(folder, path.name) for path in originals]
            for original, small in zip(originals, worn, strict=True):
                wear_out(original, kind, small)
            lanczos = _mean_psnr(truths, worn, kind)
            yield Figure(f"{name}: Lanczos", lanczos, "dB")
            for settings in DENOISERS.values():
                best, best_setting = -np.inf, ""
                for setting in settings:
                    if (score := _mean_psnr(truths, worn, kind, setting)) < best - 0.01:
                        break
                    best, best_setting = max((best, best_setting), (score, setting))
                yield Figure(f"{name}: {best_setting}, over that", best - lanczos, "dB")
