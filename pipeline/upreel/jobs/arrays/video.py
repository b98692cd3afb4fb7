"""The library's call for video that the caller decodes and encodes: `upscale_frames`.

The caller's thread takes each frame from the iterable and copies it, since decoders reuse their buffers and may be
bound to a thread. Threads do the upscaling, as the kernels release the GIL. Memory is bounded by a frame and its result
for each of them, one more, the neighbours, and with `fps` the frames that retiming reads ahead.
"""

import itertools
import os
import queue
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upreel.engine import CoreBudget
from upreel.engine.budget import lanes_of
from upreel.errors import InputError, SettingsError
from upreel.frames.plane import Plane
from upreel.jobs.arrays.arguments import check_image, formats_for, settings_for, warn_of_ignored
from upreel.methods.wear.meter import measure_frame
from upreel.picture.between import FrameInterpolator
from upreel.picture.frame import FrameUpscaler
from upreel.picture.interleaved import empty_planes, join_channels, split_channels
from upreel.picture.recipe import Recipe
from upreel.picture.window import Window, sliding_windows
from upreel.planning.treatment import choose_treatment, follows_wear
from upreel.retiming.change import ChangeMeter
from upreel.retiming.records import Retiming, Scheduled, Seen
from upreel.retiming.repeats import find_pictures
from upreel.retiming.schedule import schedule
from upreel.settings import Settings
from upreel.settings.kinds import Multiple

ASSUMED_RATE = Fraction(30)  # of arrays, to tell repeated frames from a pause
TICK = Fraction(1, 120_000)
MOST_DEFAULT_THREADS = 8  # each reads a frame further ahead, and the Python between kernels holds the GIL


def upscale_frames(frames: Iterable[NDArray], **options: Any) -> Generator[NDArray, None, None]:
    """Upscales consecutive frames of a video, by default with `neural-video`, and yields a new array for each.

    Frames are arrays as for `upscale_image`. The keywords are those of `upreel upscale` that say how frames are
    enlarged, `workers`, which here are threads, and `fps` as a factor, such as "2x", which yields that many times as
    many arrays. Wrong ones raise SettingsError at once.
    """
    settings = settings_for("upscale_frames", options, also=["fps", "workers"])
    if isinstance(settings.fps, Fraction):
        raise SettingsError("fps: arrays have no frame rate; give a factor, such as '2x' or '2.5x'")
    if settings.sharpen is None:  # what a program computes from arrays does not change unasked
        settings = replace(settings, sharpen="off")
    model = choose_treatment(settings, "video", None).model
    threads = settings.workers or min(CoreBudget.share().workers, MOST_DEFAULT_THREADS)
    return _in_order(_iterator_of(frames), settings, lanes_of(model) if model else threads)


def _iterator_of(frames: Any) -> Iterator[Any]:
    if isinstance(frames, str | bytes | os.PathLike):
        raise InputError("frames: needs arrays, not a path; upscale_file reads files")
    if isinstance(frames, np.ndarray) and (frames.ndim < 3 or (frames.ndim == 3 and frames.shape[2] <= 4)):
        raise InputError(f"frames: an array of shape {frames.shape} is one image; use upscale_image, or give a list")
    if isinstance(frames, list | tuple | np.ndarray) and len(frames):
        check_image(frames[0], "frame 0")
    try:
        return iter(frames)
    except TypeError:
        raise InputError(f"frames: needs an iterable of arrays, not a {type(frames).__name__}") from None


def _in_order(frames: Iterator[Any], settings: Settings, threads: int) -> Generator[NDArray, None, None]:
    """A failure of the iterable, or a bad frame, is raised after the results of the frames before it."""
    failures: list[Exception] = []
    pending: deque[Future[NDArray]] = deque()
    pool = ThreadPoolExecutor(threads, thread_name_prefix="upreel-frames")
    try:
        for _, alike in itertools.groupby(_checked(frames, failures), _kind_of):
            for result in _results(alike, settings, pool):
                pending.append(result)
                while pending and (len(pending) > threads or pending[0].done()):
                    yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    if failures:
        raise failures[0]


def _kind_of(frame: NDArray) -> tuple[tuple[int, ...], int]:
    return frame.shape, frame.itemsize


def _checked(frames: Iterator[Any], failures: list[Exception]) -> Iterator[NDArray]:
    """A clip's first frame is copied here, as it waits while the clip before gives its last results."""
    kind = None
    try:
        for number, frame in enumerate(frames):
            check_image(frame, f"frame {number}")
            kind, before = _kind_of(frame), kind
            yield np.asarray(frame) if kind == before else np.array(frame)
    except Exception as error:
        failures.append(error)


class _Clip:
    """Consecutive frames of one shape and type. The first decides what follows the wear, so that nothing flickers."""

    def __init__(self, first: NDArray, settings: Settings) -> None:
        self._source, target = formats_for(first.shape, first.itemsize, settings)
        wear = measure_frame(self.copy(first), self._source) if follows_wear(settings, "video") else None
        self.recipe = Recipe(self._source, target, choose_treatment(settings, "video", wear))
        warn_of_ignored(self.recipe, settings)
        self._out_shape = (target.height, target.width, *first.shape[2:])
        self._idle: queue.LifoQueue[tuple[FrameUpscaler, list[Plane]]] = queue.LifoQueue()
        self._interpolators: queue.LifoQueue[FrameInterpolator] = queue.LifoQueue()

    def copy(self, frame: NDArray) -> list[Plane]:
        planes = empty_planes(self._source)
        split_channels(frame, planes)
        return planes

    def upscale(self, window: Window[list[Plane]]) -> NDArray:
        """On several threads at once, each with an upscaler and buffers that no other is using."""
        try:
            upscaler, targets = self._idle.get_nowait()
        except queue.Empty:
            upscaler, targets = FrameUpscaler(self.recipe), empty_planes(self.recipe.target)
        out = np.empty(self._out_shape, self._source.dtype)
        if len(targets) == 1:
            upscaler(window.centre, [out.reshape(out.shape[:2])], window.neighbours)
        else:
            upscaler(window.centre, targets, window.neighbours)
            join_channels(targets, out)
        self._idle.put((upscaler, targets))
        return out

    def upscale_to_planes(self, window: Window[list[Plane]]) -> list[Plane]:
        planes = empty_planes(self.recipe.target)
        split_channels(self.upscale(window), planes)
        return planes

    def between(self, before: Future[list[Plane]], after: Future[list[Plane]], phase: float) -> NDArray:
        """Both were submitted before this was, so waiting for them holds nothing up for ever."""
        planes = (after if phase else before).result()
        if 0 < phase < 1:
            try:
                interpolator = self._interpolators.get_nowait()
            except queue.Empty:
                interpolator = FrameInterpolator(self._source, self.recipe.target)
            planes = empty_planes(self.recipe.target)
            interpolator(before.result(), after.result(), phase, planes, pair=(before, after))
            self._interpolators.put(interpolator)
        out = np.empty(self._out_shape, self._source.dtype)
        join_channels(planes, out)
        return out


def _results(frames: Iterator[NDArray], settings: Settings, pool: ThreadPoolExecutor) -> Iterator[Future[NDArray]]:
    first = next(frames)
    clip = _Clip(first, settings)
    copies, reach = map(clip.copy, itertools.chain([first], frames)), clip.recipe.reach
    if not isinstance(settings.fps, Multiple):
        yield from (pool.submit(clip.upscale, window) for window in sliding_windows(copies, reach))
        return
    before = None
    for window in sliding_windows(_retimed(copies, clip.recipe.source.depth, settings.fps.factor), reach):
        if window.centre.wanted:
            after = pool.submit(clip.upscale_to_planes, window.map(lambda each: each.frame))
            for cue in window.centre.cues:
                yield pool.submit(clip.between, before or after, after, cue.phase)
            before = after


def _retimed(frames: Iterator[list[Plane]], depth: int, factor: Fraction) -> Iterator[Scheduled[list[Plane]]]:
    retiming, meter = Retiming(ASSUMED_RATE, ASSUMED_RATE * factor, TICK), ChangeMeter()
    step = int(retiming.source_step)
    seen = (Seen(frame, number * step, step, meter(frame, depth)) for number, frame in enumerate(frames))
    return schedule(find_pictures(seen, retiming), retiming)
