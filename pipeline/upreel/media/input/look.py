"""The look at a source's pixels that comes before planning: what its headers omit, or misstate."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import av

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.media.colour import Converter, guess_colour
from upreel.media.description import SourceInfo, VideoInfo
from upreel.media.filters import filter_once
from upreel.media.framing import Crop
from upreel.media.input.decoding import Decoded
from upreel.media.input.fields.watcher import FieldWatcher
from upreel.media.input.sampling import sample
from upreel.media.input.shapes import ShapeWatcher
from upreel.media.input.source import Source
from upreel.media.input.steady import steady_rate
from upreel.media.pixels import is_bottom_up, layout_of, nearest_planar, planes_of
from upreel.methods.wear.meter import measure_frame
from upreel.methods.wear.record import usual_wear

HANDFUL = 8  # frames at most, and half as many at least if there are as many
_NOTABLE_BARS = Fraction(1, 20)  # of the area; less than any that a note mentions


@dataclass(frozen=True)
class SampledFrame:
    """As stored: before any field filter, crop or rotation."""

    format: FrameFormat
    planes: list[Plane]


def look_at(source: Source, *, thorough: bool = False) -> SourceInfo:
    """The source's description, completed from frames across it.

    `thorough` is for cropping, which may not miss a scene without bars. A quicker look that finds wide bars has them
    confirmed by that same test, so that what it tells of them holds.
    """

    def looked_at(info: SourceInfo) -> SourceInfo:
        return examine(info, sample(source, thorough), opening_only=not source.rereadable, thorough=thorough)

    info, video = looked_at(source.info), source.info.video
    if info.video.opens_in_own_aspect and video.coded_aspect and video.coded_aspect != video.pixel_aspect:
        video = replace(video, pixel_aspect=video.coded_aspect, opens_in_own_aspect=True)
        info = looked_at(replace(info, video=video))
    usual = info.video.usual_shape or video.stored_shape
    inner = info.video.bars.of_shape(usual)
    if not thorough and inner.width * inner.height <= (1 - _NOTABLE_BARS) * usual.width * usual.height:
        info = replace(info, video=replace(info.video, bars=_bars_in(sample(source, thorough=True), video)))
    return info


def _bars_in(runs: Iterable[Iterable[Decoded]], video: VideoInfo) -> Crop:
    shapes, convert = ShapeWatcher(video, thorough=True), Converter()
    for run in runs:
        for decoded in run:
            frame = _planar(decoded.frame, video, convert)
            shapes.see(decoded.pixel_aspect, frame.planes, frame.format)
        shapes.end_run()
    return shapes.bars()


def examine(
    info: SourceInfo, runs: Iterable[Iterable[Decoded]], *, opening_only: bool, thorough: bool = False
) -> SourceInfo:
    """`runs` hold consecutive frames each. The frames are left as they are."""
    video, convert, handful = info.video, Converter(), _Handful()
    fields, shapes = FieldWatcher(video), ShapeWatcher(video, thorough)
    times: list[list[Fraction]] = []
    for run in runs:
        times.append([])
        for decoded in run:
            if decoded.frame.pts is not None:
                times[-1].append(decoded.frame.pts * video.time_base)
            frame = _planar(decoded.frame, video, convert)
            handful.offer(frame)
            fields.see(decoded.frame, frame.planes, frame.format)
            shapes.see(decoded.pixel_aspect, frame.planes, frame.format)
        fields.end_run()
        shapes.end_run()
    scan = replace(fields.findings(), opening_only=opening_only)
    video = replace(video, looked_at=True, scan=scan, usual_shape=shapes.usual_shape(), bars=shapes.bars())
    if shapes.returns_to_stated and info.container != "mpeg":  # there it is an IFO's or a MOI's, which players obey
        video = replace(video, opens_in_own_aspect=True)
    video = replace(video, steady_rate=steady_rate(times, info.first_frame, video.rate, video.time_base))
    return replace(info, video=_with_measures(video, handful.frames))


def _with_measures(video: VideoInfo, handful: Sequence[SampledFrame]) -> VideoInfo:
    """What needs only a few frames, spread evenly over the samples. A damaged source may give none."""
    combed = video.scan.scans[0] != "progressive" if video.scan.scans else video.interlaced
    rows = slice(None, None, 2 if combed and not video.scan.soft else 1)  # combing is no noise
    return replace(
        video, wear=usual_wear([measure_frame([p[rows] for p in one.planes], one.format) for one in handful])
    )


class _Handful:
    """Keeps frames at even steps, of a number that is not known beforehand."""

    def __init__(self) -> None:
        self.frames: list[SampledFrame] = []
        self._step, self._offered = 1, 0

    def offer(self, frame: SampledFrame) -> None:
        if self._offered % self._step == 0:
            self.frames.append(frame)
        if len(self.frames) > HANDFUL:
            self.frames, self._step = self.frames[::2], 2 * self._step
        self._offered += 1


def _planar(frame: av.VideoFrame, video: VideoInfo, convert: Converter) -> SampledFrame:
    layout, colour = nearest_planar(layout_of(frame.format.name)), guess_colour(frame)
    if is_bottom_up(frame) or frame.format.name.replace("yuvj", "yuv") != layout.planar_name:
        (copy,) = filter_once(frame, "copy")  # converting would tag the frame itself
        frame = convert(copy, colour, layout.planar_name, colour)
    described = FrameFormat(
        frame.width, frame.height, layout.family, layout.depth, layout.subsampling, video.siting,
        colour.full_range, layout.alpha,
    )  # fmt: skip
    return SampledFrame(described, planes_of(frame))
