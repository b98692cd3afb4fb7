"""One method on the footage: how well it scores, and how long it takes."""

import itertools
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from upreel.engine import CoreBudget
from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.jobs.compare.footage import Footage, Sample, empty_planes
from upreel.jobs.compare.results import Score
from upreel.jobs.compare.wearing import worn_like
from upreel.media.vmaf import SMALLEST_SIDE, vmaf_available, vmaf_scores
from upreel.methods.luminance import luminance_reference
from upreel.methods.treatment import Sharpen
from upreel.methods.wear.meter import measure_frame
from upreel.methods.wear.record import Wear, usual_wear
from upreel.picture.frame import FrameUpscaler
from upreel.picture.recipe import Recipe
from upreel.picture.window import Window
from upreel.planning.treatment import choose_treatment
from upreel.quality import metrics
from upreel.settings import Settings

_LEAST_TIMED = 0.1  # seconds: several ticks of the coarsest processor clock, which is Windows'
_LEAST_SIDE = 120  # pixels; a smaller frame has too few blocks for a method to measure its wear
_START_UP = 1.0  # seconds that a job takes to load and to start its workers


def luma_of(planes: list[Plane], described: FrameFormat, depth: int | None = None) -> Plane:
    """At the frame's own depth, unless another is given."""
    depth = depth or described.depth
    luma = luminance_reference(np.array(planes[:3])) if described.family == "rgb" else planes[0]
    if described.family != "rgb" and depth == described.depth:
        return planes[0]
    return np.rint(luma * (((1 << depth) - 1) / ((1 << described.depth) - 1))).astype(
        np.uint8 if depth == 8 else np.uint16
    )


def shrink_and_wear(footage: Footage, wear: Wear) -> list[Sample]:
    """Each sample's luma, as the original of a copy that is shrunk by the job's scale and worn as the source is.

    A copy that would be tiny is repeated in mirror images, and so is its original.
    """
    source, target, inset = footage.recipe.source, footage.recipe.target, footage.recipe.inset
    enlarged = inset[2:] if inset else (target.width, target.height)
    width, height = (max(1, round(a * a / b)) for a, b in zip((source.width, source.height), enlarged, strict=True))
    across, down = math.ceil(_LEAST_SIDE / width), math.ceil(_LEAST_SIDE / height)

    def tiled(luma: Plane) -> Plane:
        more = (0, (down - 1) * len(luma)), (0, (across - 1) * luma.shape[1])
        return cast(Plane, np.pad(luma, more, "symmetric"))

    shrunk = []
    for sample in footage.samples:
        lumas = [luma_of(planes, source) for planes in (*sample.earlier, sample.planes, *sample.later)]
        small = [tiled(metrics.shrink(luma, width, height, (1 << source.depth) - 1)) for luma in lumas]
        run, at = [[luma] for luma in worn_like(small, source.depth, wear)], len(sample.earlier)
        shrunk.append(Sample(sample.seconds, run[at], [tiled(lumas[at])], run[at + 1 :], run[:at]))
    return shrunk


def measure_wear(footage: Footage) -> Wear:
    return usual_wear([measure_frame(sample.planes, footage.recipe.source) for sample in footage.samples])


class Trial:
    """The method sharpens as `sharpen` says, whatever the settings do."""

    def __init__(
        self, footage: Footage, method: str, given: Mapping[str, str], settings: Settings, wear: Wear,
        sharpen: Sharpen = "off",
    ) -> None:  # fmt: skip
        self._footage, self._method, self._sharpen = footage, method, sharpen
        self._settings = replace(settings, method=method, set=given, sharpen=sharpen)
        self._wear = wear
        treatment = choose_treatment(self._settings, "video", self._wear)
        self._model = treatment.model
        recipe = replace(footage.recipe, treatment=treatment)
        self._upscale, self._reach = FrameUpscaler(recipe), recipe.reach
        self._target = empty_planes(footage.recipe.target)

    def enlarge(self, sample: Sample) -> list[Plane]:
        """The real enlargement, which lasts until the next."""
        self._upscale(sample.planes, self._target, self._window(sample).neighbours)
        return self._target

    def score(self, budget: CoreBudget, shrunk: Sequence[Sample]) -> Score:
        """The squared errors of all samples are pooled, so that a black frame's infinite PSNR does no harm."""
        depth = self._footage.recipe.source.depth
        errors, similarities, vmafs = [], [], []
        for original, copy in self.pairs(shrunk):
            errors.append(metrics.mean_squared_error(original, copy))
            similarities.append(metrics.ssim(original, copy, (1 << depth) - 1))
            if vmaf_available() and min(original.shape) >= SMALLEST_SIDE:
                vmafs += vmaf_scores([(original, copy)], depth)  # alone, or the jump between samples counts as motion
        seconds = self._time()
        if self._model:  # one instance, which has had the whole machine
            budget = replace(budget, workers=1)
        return Score(
            method=self._method,
            psnr=metrics.decibels(float(np.mean(errors)), (1 << depth) - 1),
            ssim=float(np.mean(similarities)),
            vmaf=float(np.mean(vmafs)) if vmafs else None,
            frame_seconds=seconds,
            job_seconds=estimate_job(self._footage, seconds, budget) if self._footage.encoder else None,
            sample_psnrs=[metrics.decibels(error, (1 << depth) - 1) for error in errors],
        )

    def pairs(self, shrunk: Sequence[Sample]) -> Iterator[tuple[Plane, Plane]]:
        """Each original luma and the method's copy: of `shrunk` if there are any, or else of the reference."""
        return self._against_itself(shrunk) if shrunk else self._against_originals()

    def _against_originals(self) -> Iterator[tuple[Plane, Plane]]:
        target, described = self._footage.recipe.target, self._footage.original_format
        for sample in self._footage.samples:
            assert sample.original is not None and described is not None
            yield luma_of(sample.original, described, target.depth), luma_of(self.enlarge(sample), target)

    def _against_itself(self, shrunk: Sequence[Sample]) -> Iterator[tuple[Plane, Plane]]:
        source = replace(self._footage.recipe.source, family="gray", alpha=False)
        assert shrunk[0].original is not None
        small, large = (
            replace(source, width=planes[0].shape[1], height=len(planes[0]))
            for planes in (shrunk[0].planes, shrunk[0].original)
        )
        upscale = FrameUpscaler(Recipe(small, large, choose_treatment(self._settings, "image", self._wear)))
        first_tile = np.s_[: source.height, : source.width]
        for sample in shrunk:
            assert sample.original is not None
            copy = np.empty_like(sample.original[0])
            upscale(sample.planes, [copy], self._window(sample).neighbours)
            yield sample.original[0][first_tile], copy[first_tile]

    def _window(self, sample: Sample) -> Window[list[Plane]]:
        return Window.around([*sample.earlier, sample.planes, *sample.later], len(sample.earlier), self._reach)

    def _time(self) -> float:
        # This loads the kernels, and touches the buffers. `auto` may need its network for only some of the samples.
        for sample in self._footage.samples[: None if self._sharpen == "auto" else 1]:
            self.enlarge(sample)
        clock = time.perf_counter if self._model else time.thread_time  # a model has threads of its own, or a GPU
        samples, runs, started = itertools.cycle(self._footage.samples), 0, clock()
        while (spent := clock() - started) < _LEAST_TIMED:
            self.enlarge(next(samples))
            runs += 1
        return spent / runs


def estimate_job(footage: Footage, upscale_seconds: float, budget: CoreBudget) -> float:
    """The stages share the cores, but none goes faster than its own threads or workers let it."""
    stages = {
        "all": (footage.decode_seconds + upscale_seconds + footage.encode_seconds) / budget.cores,
        "decode": footage.decode_seconds,
        "upscale": upscale_seconds / budget.workers,
        "encode": footage.encode_seconds / budget.encoder_threads,
    }
    return _START_UP + footage.frames * max(stages.values())
