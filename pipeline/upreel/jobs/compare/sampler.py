"""A few frames from anywhere in a video, prepared as a job would prepare them."""

import itertools
import time
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from upreel.errors import InputError
from upreel.filesystem import is_stream
from upreel.frames.plane import Plane
from upreel.frames.shape import Shape
from upreel.jobs.plan import plan_video
from upreel.media.containers import container_named
from upreel.media.input.opening import shown_name
from upreel.media.input.reader import Reader
from upreel.media.input.source import Source
from upreel.media.plan import Encoding, Plan
from upreel.picture.recipe import Recipe
from upreel.settings import Settings


@dataclass(frozen=True)
class Burst:
    """Consecutive frames with one recipe."""

    recipe: Recipe
    frames: list[list[Plane]]
    decode_seconds: float  # processor time per frame


class Sampler:
    """Times are seconds from the video's first frame."""

    def __init__(self, path: str, settings: Settings) -> None:
        if is_stream(path):
            raise InputError(f"{shown_name(path)}: cannot be sampled, as it can be read only once; give a file")
        with plan_video(path, container_named("matroska"), settings) as planned:
            self.plan: Plan = planned.plan
        self._path, self._settings = path, settings
        info = self.plan.source
        self._first = info.streams[info.video.index].start or info.origin

    def resize(self, shape: Shape) -> None:
        """Makes the job's output exactly this large, even if no encoder would take it."""
        frame = replace(self.plan.encoding.frame, width=shape.width, height=shape.height)
        self._encode_as(replace(self.plan.encoding, frame=frame))

    def convert_like(self, other: Plan) -> None:
        """Gives frames in the depth and colour of `other`, at their own size. A guessed matrix is left as it is."""
        ours, encoding = self.plan.source.video, other.encoding
        if (ours.untagged or other.source.video.untagged) and ours.layout.family == encoding.frame.family == "yuv":
            encoding = replace(encoding, colour=replace(encoding.colour, matrix=ours.colour.matrix))
        self._encode_as(replace(encoding, time_base=self.plan.encoding.time_base))

    def counted_duration(self) -> Fraction:
        """For a header that states none, or a false one. It reads the whole file, but decodes next to nothing."""
        with Source(self._path, self._settings) as source:
            return source.count_video_packets() / self.plan.source.video.rate

    def burst(self, start: Fraction, count: int) -> Burst | None:
        """Up to `count` frames; None past the end."""
        plan = replace(self.plan, start=start, end=None, origin=self._first + start)
        with Source(self._path, self._settings) as source:
            reading = Reader(source, plan).frames((Fraction(0), None), plain_times=True)
            first = next(reading, None)
            started = time.thread_time()
            rest = list(itertools.islice(reading, count - 1))
            seconds = (time.thread_time() - started) / max(len(rest), 1)
        if first is None:
            return None
        frames = []
        for prepared in (first, *rest):
            if prepared.recipe == first.recipe:
                frames.append(first.recipe.source.planes_in(np.empty(first.recipe.source.nbytes, np.uint8)))
                prepared.fill(frames[-1])
        return Burst(first.recipe, frames, seconds)

    def _encode_as(self, encoding: Encoding) -> None:
        self.plan = replace(self.plan, decisions=replace(self.plan.decisions, encoding=encoding))
