"""A few frames from anywhere in a video, prepared as a job would prepare them, and what its codecs cost per frame."""

import contextlib
import itertools
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from numpy.typing import NDArray

from upreel.errors import InputError
from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.media.colour import Colour, Converter
from upreel.media.containers import container_named
from upreel.media.input.opening import shown_name
from upreel.media.input.reader import Reader
from upreel.media.input.source import Source
from upreel.media.output.encoder import VideoEncoder
from upreel.media.pixels import PixelLayout, planes_of
from upreel.media.plan import Plan, make_plan
from upreel.picture.recipe import Recipe
from upreel.picture.sizing import Shape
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
        if path == "-" or Path(path).is_fifo() or Path(path).is_char_device():
            raise InputError(f"{shown_name(path)}: cannot be sampled, as it can be read only once; give a file")
        with Source(path, settings) as source:
            self.plan: Plan = make_plan(source.info, settings, container_named("matroska"))
        self._path = path
        info = self.plan.source
        self._first = info.streams[info.video.index].start or info.origin

    @property
    def shown_shape(self) -> Shape:
        """Of the source, upright."""
        video = self.plan.source.video
        stored = Shape(video.width, video.height, video.pixel_aspect)
        return stored.transposed() if video.orientation.transpose else stored

    def resize(self, shape: Shape) -> None:
        """Makes the job's output exactly this large, even if no encoder would take it."""
        frame = replace(self.plan.encoding.frame, width=shape.width, height=shape.height)
        self.plan = replace(self.plan, encoding=replace(self.plan.encoding, frame=frame))

    def convert_like(self, other: Plan) -> None:
        """Gives frames in the depth and colour of `other`, at their own size. A guessed matrix is left as it is."""
        ours, encoding = self.plan.source.video, other.encoding
        if (ours.untagged or other.source.video.untagged) and ours.layout.family == encoding.frame.family == "yuv":
            encoding = replace(encoding, colour=replace(encoding.colour, matrix=ours.colour.matrix))
        self.plan = replace(self.plan, encoding=replace(encoding, time_base=self.plan.encoding.time_base))

    def counted_duration(self) -> Fraction:
        """For a header that states none, or a false one. It reads the whole file, but decodes next to nothing."""
        count, video = 1, self.plan.source.video  # opening the source takes at least one packet
        with Source(self._path, self.plan.settings) as source, contextlib.suppress(av.FFmpegError, OSError, IndexError):
            for packet in source.container.demux(video.index):
                count += packet.size > 0
        return count / video.rate

    def burst(self, start: Fraction, count: int) -> Burst | None:
        """Up to `count` frames; None past the end."""
        settings = replace(self.plan.settings, start=start or None, duration=None)
        plan = replace(self.plan, settings=settings, origin=self._first + start)
        with Source(self._path, settings) as source:
            pictures = Reader(source, plan).pictures((Fraction(0), None), plain_times=True)
            first = next(pictures, None)
            started = time.thread_time()
            rest = list(itertools.islice(pictures, count - 1))
            seconds = (time.thread_time() - started) / max(len(rest), 1)
        if first is None:
            return None
        frames = []
        for picture in (first, *rest):
            if picture.recipe == first.recipe:
                frames.append(first.recipe.source.planes_in(np.empty(first.recipe.source.nbytes, np.uint8)))
                picture.fill(frames[-1])
        return Burst(first.recipe, frames, seconds)


class TrialEncoder:
    """The job's encoder, on one thread, writing nowhere."""

    def __init__(self, plan: Plan) -> None:
        frame = plan.encoding.frame
        across, down = frame.subsampling  # a reference may have a size that the encoder refuses
        frame = replace(frame, width=frame.width - frame.width % across, height=frame.height - frame.height % down)
        self._shapes = frame.plane_shapes
        self._encoder = VideoEncoder.alone(replace(plan.encoding, frame=frame), plan.container, threads=1)
        self._step = max(1, round(1 / (plan.encoding.rate * plan.encoding.time_base)))
        self._frames, self._seconds = 0, 0.0

    def encode(self, frames: Iterable[list[Plane]]) -> None:
        for whole in frames:
            parts = zip(whole, self._shapes, strict=True)
            planes = [plane[:height, :width].copy() for plane, (height, width) in parts]
            started = time.process_time()
            self._encoder.encode(planes, self._frames * self._step, self._step)
            self._frames += 1
            self._seconds += time.process_time() - started

    def finish(self) -> float:
        """Processor time per frame."""
        started = time.process_time()
        list(self._encoder.flush())
        return (self._seconds + time.process_time() - started) / max(self._frames, 1)


def to_rgb(planes: list[Plane], described: FrameFormat, colour: Colour) -> NDArray[np.uint8]:
    """For show: eight bits, without alpha, and with primaries and transfer as they are."""
    layout = PixelLayout(described.family, described.depth, described.subsampling, alpha=False)
    frame = av.VideoFrame(described.width, described.height, layout.planar_name)
    for target, source in zip(planes_of(frame), planes, strict=False):
        np.copyto(target, source)
    rgb = Converter()(frame, colour, "rgb24", colour.in_family(described.family, "rgb"))
    return np.array(rgb.to_ndarray(), np.uint8)
