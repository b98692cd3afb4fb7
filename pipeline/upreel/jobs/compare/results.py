"""The outcome of a comparison, and the words and figures that the terminal, the page and the sheet share."""

import math
from dataclasses import asdict, dataclass
from typing import Any

BASELINE = "lanczos"


@dataclass(frozen=True)
class Score:
    method: str
    psnr: float  # dB, of luma; infinite if the copy is perfect
    ssim: float
    vmaf: float | None
    frame_seconds: float  # processor time for one real frame, colour included
    job_seconds: float | None  # estimated wall time for a whole video, codecs included


@dataclass(frozen=True)
class Comparison:
    input: str
    reference: str | None
    input_size: tuple[int, int]
    output_size: tuple[int, int]
    frames: int  # of the whole job
    sample_seconds: list[float]
    encoder: str  # empty for an image
    cores: int
    scores: list[Score]  # best first
    warnings: list[str]

    def gain(self, score: Score) -> float:
        """dB over the baseline."""
        baseline = next(each for each in self.scores if each.method == BASELINE)
        return 0.0 if score.psnr == baseline.psnr else score.psnr - baseline.psnr

    def table(self) -> list[list[str]]:
        """A heading, and a row for each method. Columns with nothing to show are left out."""
        rows = [["method", "PSNR dB", f"over {BASELINE}", "SSIM", "VMAF", "ms a frame", "fps a core", "whole file"]]
        for score in self.scores:
            quality = [f"{score.psnr:.2f}", f"{self.gain(score):+.2f}", f"{score.ssim:.4f}"]
            vmaf = "" if score.vmaf is None else f"{score.vmaf:.1f}"
            speed = [three_digits(1000 * score.frame_seconds), three_digits(1 / score.frame_seconds)]
            rows.append([score.method, *quality, vmaf, *speed, time_span(score.job_seconds)])
        return [[cell for cell, first in zip(row, rows[1], strict=True) if first] for row in rows]

    def job(self) -> str:
        sizes = " to ".join(f"{width}x{height}" for width, height in (self.input_size, self.output_size))
        return f"{sizes}, {len(self.sample_seconds)} of {self.frames} frames sampled" if self.encoder else sizes

    def verdict(self) -> str:
        best = self.scores[0]
        if self.gain(best) < 0.05:
            return f"No method scores clearly above {BASELINE} here."
        wait = f", and would take about {time_span(best.job_seconds)}" if best.job_seconds else ""
        about = "" if self.reference else "an estimated "
        return f"{best.method} scores best, {about}{self.gain(best):.2f} dB over {BASELINE}{wait}."

    def explanation(self) -> list[str]:
        lines = [
            f"Scores are of luma, against {self.reference}."
            if self.reference
            else "Scores are estimates, of luma: samples were shrunk, compressed like the source, and enlarged again."
        ]
        if self.encoder:
            cores = f"{self.cores} idle core{'s' * (self.cores != 1)}"
            lines.append(f"The time for the whole file is an estimate for {cores}, with decoding and {self.encoder}.")
        return lines

    def as_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON, which has no infinity: a perfect copy's PSNR is None."""
        plain: dict[str, Any] = asdict(self) | {"estimated": self.reference is None}
        for score in plain["scores"]:
            score["psnr"] = score["psnr"] if math.isfinite(score["psnr"]) else None
        return plain


def three_digits(value: float) -> str:
    return f"{value:.0f}" if value >= 99.95 else f"{value:.1f}" if value >= 9.995 else f"{value:.2f}"


def time_span(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    minutes = round(seconds / 60)
    return f"{seconds / 60:.1f} min" if minutes < 10 else f"{minutes} min" if minutes < 100 else f"{minutes / 60:.1f} h"
