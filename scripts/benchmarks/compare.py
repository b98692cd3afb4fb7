"""The gain over Lanczos that `upreel compare` states, against the true gain on the same frames of the original."""

import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.command import FFMPEG
from benchmarks.figure import Figure
from benchmarks.footage import CLIPS
from upreel.jobs.compare.footage import gather_footage
from upreel.jobs.compare.trial import Trial, measure_wear, shrink_and_wear
from upreel.quality.metrics import decibels, mean_squared_error
from upreel.settings import Settings

METHODS = ("neural-video", "neural")
SAMPLES = 5  # the command's default
TOLERANCE = 0.4  # dB, on compressed video
COMPRESSED = {f"x264 CRF {crf}": ("", f"libx264 -crf {crf}") for crf in (18, 23, 26, 31)} | {
    "MPEG-2": ("", "mpeg2video -q:v 4 -g 15 -bf 2"),
    "HEVC CRF 26": ("", "libx265 -crf 26 -x265-params log-level=none:pools=none"),
}
KINDS = COMPRESSED | {"noise": (",noise=c0s=9:c0f=t", "libx264 -crf 19"), "lossless": ("", "ffv1")}


def _excess(original: Path, filters: str, encoder: str) -> np.ndarray:
    """Each method's stated gain less its true one."""
    settings = Settings(preset="ultrafast", chroma="plain")
    with tempfile.TemporaryDirectory() as folder:
        small = Path(folder, "small.mkv")
        wear = ("-vf", f"scale=iw/2:ih/2:flags=bicubic{filters}", "-c:v", *encoder.split(), "-threads", "1")
        subprocess.run((*FFMPEG, "-i", original, *wear, small), check=True)
        footage = gather_footage(str(small), str(original), SAMPLES, settings, print)
    measured = measure_wear(footage)
    shrunk, scores = shrink_and_wear(footage, measured), []
    for method in ("lanczos", *METHODS):
        trial = Trial(footage, method, {}, settings, measured)
        errors = ([mean_squared_error(*pair) for pair in trial.pairs(samples)] for samples in (shrunk, []))
        stated, true = (decibels(float(np.mean(each))) for each in errors)
        scores.append(stated - true)
    return np.array(scores[1:]) - scores[0]


def run(data: Path, kinds: Sequence[str] = tuple(KINDS)) -> Iterator[Figure]:
    for kind in kinds:
        excesses = np.array([_excess(data / "clips" / f"{clip}.mkv", *KINDS[kind]) for clip in CLIPS])
        for method, excess in zip(METHODS, excesses.T, strict=True):
            label, limit = f"{kind}, {method}: stated less true gain", TOLERANCE if kind in COMPRESSED else None
            yield Figure(f"{label}, mean", excess.mean(), "dB")
            yield Figure(f"{label}, clips within {TOLERANCE} dB", int((np.abs(excess) <= TOLERANCE).sum()), "")
            yield Figure(f"{label}, worst clip, either way", np.abs(excess).max(), "dB", at_most=limit)
