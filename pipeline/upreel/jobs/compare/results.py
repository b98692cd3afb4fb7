"""The outcome of a comparison, and the words and figures that the terminal, the page and the sheet share."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from upreel.methods.treatment import Sharpen

BASELINE = "lanczos"
_CLEAR_LEAD = 0.1  # dB, by which another method must win a sample to contradict the ranking
_WIDE_SPREAD = 1.0  # dB, between a method's gains on two samples


@dataclass(frozen=True)
class Score:
    method: str
    psnr: float  # dB, of luma; infinite if the copy is perfect
    ssim: float
    vmaf: float | None
    frame_seconds: float  # processor time for one real frame, colour included
    job_seconds: float | None  # estimated wall time for a whole video, codecs included
    sample_psnrs: list[float]


@dataclass(frozen=True)
class Look:
    """A strength of sharpening. It is not ranked: it adds error on purpose."""

    method: str
    sharpen: Sharpen
    edges: float  # their steepness in the frame that is shown, where the baseline's have 1
    psnr: float
    frame_seconds: float
    job_seconds: float | None

    @property
    def name(self) -> str:
        return look_name(self.method, self.sharpen)


def look_name(method: str, sharpen: Sharpen) -> str:
    return method if sharpen == "off" else f"{method} --sharpen {sharpen}"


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
    scores: list[Score]  # best first, and without sharpening
    warnings: list[str]
    looks: list[Look]  # "off" first; none if no method sharpens, or --sharpen is off
    sharpen: Sharpen  # what a job with these options would have

    @property
    def usual_look(self) -> Look | None:
        """The one that the job would have, if that is sharpened."""
        return next((look for look in self.looks[1:] if look.sharpen == self.sharpen), None)

    def gain(self, score: Score | Look) -> float:
        """dB over the baseline."""
        return 0.0 if score.psnr == self._baseline.psnr else score.psnr - self._baseline.psnr

    def table(self) -> list[list[str]]:
        """A heading, and a row for each method. Columns with nothing to show are left out."""
        rows = [["method", "PSNR dB", f"over {BASELINE}", "SSIM", "VMAF", "ms a frame", "fps a core", "whole file"]]
        for score in self.scores:
            quality = [f"{score.psnr:.2f}", f"{self.gain(score):+.2f}", f"{score.ssim:.4f}"]
            vmaf = "" if score.vmaf is None else f"{score.vmaf:.1f}"
            speed = [three_digits(1000 * score.frame_seconds), three_digits(1 / score.frame_seconds)]
            rows.append([score.method, *quality, vmaf, *speed, time_span(score.job_seconds)])
        return _filled_columns(rows)

    def looks_table(self) -> list[list[str]]:
        """A heading, and a row for each look."""
        rows = [["--sharpen", "edge steepness", "PSNR dB", f"over {BASELINE}", "ms a frame", "whole file"]]
        for look in self.looks:
            quality = [f"{look.edges:.2f}x", f"{look.psnr:.2f}", f"{self.gain(look):+.2f}"]
            rows.append([look.sharpen, *quality, three_digits(1000 * look.frame_seconds), time_span(look.job_seconds)])
        return _filled_columns(rows)

    def job(self) -> str:
        sizes = " to ".join(f"{width}x{height}" for width, height in (self.input_size, self.output_size))
        return f"{sizes}, {len(self.sample_seconds)} of {self.frames} frames sampled" if self.encoder else sizes

    def verdict(self) -> list[str]:
        """The ranking, any doubt about it, and what it cannot tell."""
        return [line for line in (self._winner(), self._disagreement(), self._advice_on_looks()) if line]

    def explanation(self) -> list[str]:
        lines = [
            f"Scores are of luma, against {self.reference}."
            if self.reference
            else "Scores are estimates, of luma: samples were shrunk, compressed like the source, and enlarged again."
        ]
        if self.looks:
            lines.append(f"Edge steepness is that of the real enlargement, where {BASELINE}'s is 1.")
        if self.encoder:
            cores = f"{self.cores} idle core{'s' * (self.cores != 1)}"
            lines.append(f"The time for the whole file is an estimate for {cores}, with decoding and {self.encoder}.")
        return lines

    def as_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON, which has no infinity: a perfect copy's PSNR is None."""
        plain: dict[str, Any] = asdict(self) | {"estimated": self.reference is None}
        for score in plain["scores"]:
            score["sample_psnrs"] = [_finite(psnr) for psnr in score["sample_psnrs"]]
        for each in (*plain["scores"], *plain["looks"]):
            each["psnr"] = _finite(each["psnr"])
        return plain | {"samples_disagree": bool(self._disagreement())}

    @property
    def _baseline(self) -> Score:
        return next(score for score in self.scores if score.method == BASELINE)

    def _winner(self) -> str:
        best = self.scores[0]
        if self.gain(best) < 0.05:
            return f"No method scores clearly above {BASELINE} here."
        unsharpened = " with --sharpen off" * any(look.method == best.method for look in self.looks)
        wait = f", and would take about {time_span(best.job_seconds)}" if best.job_seconds else ""
        about = "" if self.reference else "an estimated "
        return f"{best.method}{unsharpened} scores best, {about}{self.gain(best):.2f} dB over {BASELINE}{wait}."

    def _disagreement(self) -> str:
        """Samples that some method copies perfectly, such as black frames, have no say."""
        names = [score.method for score in self.scores]
        by_sample = zip(*(score.sample_psnrs for score in self.scores), strict=True)
        samples = [dict(zip(names, psnrs, strict=True)) for psnrs in by_sample if math.isfinite(max(psnrs))]
        best, advice = names[0], "more --samples make the ranking surer"
        if lost := [psnrs for psnrs in samples if max(psnrs.values()) > psnrs[best] + _CLEAR_LEAD]:
            rivals = " or ".join(dict.fromkeys(max(psnrs, key=psnrs.__getitem__) for psnrs in lost))
            return f"The samples disagree: {rivals} beats {best} on {len(lost)} of {len(samples)}; {advice}."
        gains = [psnrs[best] - psnrs[BASELINE] for psnrs in samples]
        if gains and max(gains) - min(gains) > _WIDE_SPREAD:
            return f"The samples disagree: {best} gains from {min(gains):+.2f} to {max(gains):+.2f} dB; {advice}."
        return ""

    def _advice_on_looks(self) -> str:
        if not self.looks:
            return ""
        advice = "Sharpening is not ranked: it can look better and score lower, so choose its strength by eye."
        if not (look := self.usual_look):
            return advice
        option = f"--sharpen {look.sharpen}" + " (the default)" * (look.sharpen == "auto")
        wait = f", and would take about {time_span(look.job_seconds)}" if look.job_seconds else ""
        return f"{advice} Here {option} gives edges {look.edges:.2f} times as steep as {BASELINE}'s{wait}."


def _finite(psnr: float) -> float | None:
    return psnr if math.isfinite(psnr) else None


def _filled_columns(rows: list[list[str]]) -> list[list[str]]:
    return [[cell for cell, first in zip(row, rows[1], strict=True) if first] for row in rows]


def three_digits(value: float) -> str:
    return f"{value:.0f}" if value >= 99.95 else f"{value:.1f}" if value >= 9.995 else f"{value:.2f}"


def time_span(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    minutes = round(seconds / 60)
    return f"{seconds / 60:.1f} min" if minutes < 10 else f"{minutes} min" if minutes < 100 else f"{minutes / 60:.1f} h"
