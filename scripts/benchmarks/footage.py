"""Worn footage: ground-truth clips are halved, worn in seven ways, and upscaled.

Gains are over FFmpeg's Lanczos, after bwdif where the wear interlaces. PSNR pools the errors of a clip's frames.
"""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.colour import read_planes
from benchmarks.command import FFMPEG, Command
from benchmarks.figure import Figure
from upreel.engine import WorkerPool
from upreel.jobs.file import run_file
from upreel.media.vmaf import vmaf_scores
from upreel.quality.metrics import psnr
from upreel.settings import make_settings

CLIPS = ("bunny", "calendar", "dancers", "foliage", "gesture", "interview")
VMAF_EVERY = 3  # frames


class Kind(NamedTuple):
    filters: tuple[str, ...]
    encoder: str
    luma: float  # the least gains of neural-video without sharpening, in dB
    colour: float
    fast_luma: float | None = None  # of neural


def noise(*strengths: int) -> str:
    return "noise=" + ":".join(f"c{plane}s={strength}:c{plane}f=t" for plane, strength in enumerate(strengths))


def _smear(*taps: tuple[int, ...]) -> str:
    planes = (f"{n}mode=row:{n}m={' '.join(map(str, row))}:{n}rdiv=1/{sum(row)}" for n, row in enumerate(taps))
    return "convolution=" + ":".join(planes)


def scaling(factor: float | str, kernel: str) -> str:
    left_sited = ":".join(f"{side}_h_chr_pos=0:{side}_v_chr_pos=128" for side in ("in", "out"))
    return f"scale=iw*{factor}:ih*{factor}:flags={kernel}+accurate_rnd:{left_sited}"


_DISC, _GRAIN = "mpeg2video -q:v 4 -g 15 -bf 2", noise(3, 0, 0)
KINDS = {
    "clean": Kind((), "ffv1", 2.3, 0.35),
    "web": Kind((), "libx264 -crf 23", 1.1, 0.1),
    "rough": Kind((), "libx264 -crf 31", 0.5, 0),
    "disc": Kind((_GRAIN,), _DISC, 1.6, 0.15),
    "fields": Kind((_GRAIN, "interlace=lowpass=0"), f"{_DISC} -flags +ildct+ilme -top 1", 1.35, 0.1),
    "camera": Kind((noise(9, 6, 6),), "libx264 -crf 19", 2.4, 1.3, 1.5),
    "tape": Kind((noise(12, 14, 14), _smear((1, 10, 22, 10, 1), *[(1, 2, 3, 2, 1)] * 2)), "ffv1", 1.9, 3.0, 0.9),
}


def wear_out(original: Path, kind: Kind, small: Path) -> None:
    wear = ",".join((scaling(0.5, "bicubic"), *kind.filters))
    encoding = ("-c:v", *kind.encoder.split(), "-threads", "1")
    subprocess.run((*FFMPEG, "-i", original, "-vf", wear, *encoding, small), check=True)


def through_lanczos(small: Path, kind: Kind, *filters: str) -> Command:
    """FFmpeg's command, less its output. `filters` come after deinterlacing and before enlarging."""
    fields = ["bwdif=send_field" for name in kind.filters if name.startswith("interlace")]
    return *FFMPEG, "-i", small, "-vf", ",".join((*fields, *filters, scaling(2, "lanczos"))), "-fps_mode", "passthrough"


def read_clip(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Luma (frame, row, column), and colour (frame, plane, row, column)."""
    frames = list(read_planes(path))
    return np.stack([planes[0] for planes in frames]), np.stack([planes[1:] for planes in frames])


def flicker(truth: np.ndarray, luma: np.ndarray) -> float:
    """The RMS error of the differences between frames."""
    return float(np.sqrt(np.mean(np.diff(truth.astype(np.float32) - luma, axis=0) ** 2)))


def _scores(truth: tuple[np.ndarray, np.ndarray], path: Path) -> list[float]:
    """PSNR of luma and of colour, VMAF and flicker."""
    luma, colour = read_clip(path)
    vmaf = np.mean(vmaf_scores(list(zip(truth[0], luma, strict=True))[::VMAF_EVERY]))
    return [psnr(truth[0], luma), psnr(truth[1], colour), float(vmaf), flicker(truth[0], luma)]


def _trial(original: Path, kind: Kind, pool: WorkerPool) -> list[list[float]]:
    """The scores of Lanczos, of `--sharpen off`, of the default options and of `neural`."""
    truth = read_clip(original)
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.mkv"), Path(folder, "large.y4m")
        wear_out(original, kind, small)
        subprocess.run((*through_lanczos(small, kind), large), check=True)
        scores = [_scores(truth, large)]
        for options in ({"sharpen": "off"}, {}, {"method": "neural"}):
            run_file(small, large, make_settings("upscale", options | {"overwrite": True}), pool=pool)
            scores.append(_scores(truth, large))
    return scores


def run(data: Path) -> Iterator[Figure]:
    with WorkerPool() as pool:
        for name, kind in KINDS.items():
            trials = np.array([_trial(data / "clips" / f"{clip}.mkv", kind, pool) for clip in CLIPS])
            lanczos, video, default, fast = trials.swapaxes(0, 1)
            limits = {
                "--sharpen off": (video, kind.luma, kind.colour, 0),
                "default": (default, None, None, None),
                "neural": (fast, kind.fast_luma, None, None),
            }
            for method, (ours, least_luma, least_colour, least_clip) in limits.items():
                gains, label = ours - lanczos, f"{name}, {method}"
                yield Figure(f"{label}: luma", gains[:, 0].mean(), "dB", at_least=least_luma)
                yield Figure(f"{label}: luma, worst clip", gains[:, 0].min(), "dB", at_least=least_clip)
                yield Figure(f"{label}: colour", gains[:, 1].mean(), "dB", at_least=least_colour)
                yield Figure(f"{label}: VMAF", gains[:, 2].mean(), "")
                yield Figure(f"{label}: flicker over Lanczos's", (ours / lanczos)[:, 3].mean(), "x")
            yield Figure(f"{name}: luma lost to sharpening", (video - default)[:, 0].mean(), "dB", at_most=0.5)
            yield Figure(f"{name}: flicker over neural's, worst clip", (video / fast)[:, 3].max(), "x", at_most=1)
