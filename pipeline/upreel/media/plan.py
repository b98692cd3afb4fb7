"""The frozen plan of a video job, as `planning` makes it. Readers and writers follow it, and never the settings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

from upreel.frames.formats import FrameFormat
from upreel.frames.shape import Shape, inset_in
from upreel.media.colour import Colour
from upreel.media.containers import Container
from upreel.media.description import Chapter, SourceInfo, StreamInfo
from upreel.media.framing import Framing
from upreel.media.pixels import PixelLayout, nearest_planar
from upreel.media.scan import Cadence, FieldExtras, FieldOrder
from upreel.methods.treatment import Treatment
from upreel.methods.weight_files import WeightFiles
from upreel.models.description import Model
from upreel.picture.recipe import Recipe
from upreel.retiming.records import Retiming

FieldMode = Literal["keep", "adaptive", "deinterlace", "ivtc", "deinterlace-flagged"]  # the last is 0.1.0's default


@dataclass(frozen=True)
class Encoding:
    """All that the video encoder needs."""

    encoder: str
    options: Mapping[str, str]
    pixel_format: str
    frame: FrameFormat  # of the planes that it is given
    colour: Colour
    pixel_aspect: Fraction
    rate: Fraction
    time_base: Fraction  # of the times that it is given, and of the packets that it gives
    one_rate: bool  # the output counts frames instead of timing them

    @property
    def layout(self) -> PixelLayout:
        return PixelLayout(self.frame.family, self.frame.depth, self.frame.subsampling, self.frame.alpha)

    @property
    def shape(self) -> Shape:
        return Shape(self.frame.width, self.frame.height, self.pixel_aspect)


@dataclass(frozen=True)
class Decisions:
    """The choices that shape the video's packets. A checkpoint stores them whole, and a cluster's order carries them.

    A new field, here or in a record within, needs a default: what was done before the field existed.
    """

    treatment: Treatment
    weights: Mapping[str, str]  # the digests of those that the job reads; the names are only labels
    fields: FieldMode
    encoding: Encoding
    field_order: FieldOrder | None = None  # for deinterlacing, whatever the frames say
    cadence: Cadence | None = None  # of adaptive fields
    framing: Framing | None = None  # without one, the whole of the first frame
    steady_rate: Fraction | None = None  # the source's, if its timestamps are only rounded; frames return to its grid
    mends_timestamps: bool = False  # those of packed B-frames, and a stray first one
    container_colour: bool = False  # the container's tags beat a decoder's fixed claim
    captions: bool = False  # closed captions go into the video's packets
    one_programme: bool = False  # of a transport stream, on its own clock, and followed from PID to PID
    first_aspect: Fraction | None = None  # of the first frames' pixels, where the container states that of later ones
    field_extras: FieldExtras = FieldExtras()  # noqa: RUF009  (it is frozen)
    retimed_from: Fraction | None = None  # the deinterlaced frames' rate, if they are brought to the encoding's

    @property
    def before_retiming(self) -> "Decisions":
        """Those that reading follows: it gives the frames that a job without a rate of its own would get."""
        if self.retimed_from is None:
            return self
        return replace(self, encoding=replace(self.encoding, rate=self.retimed_from, one_rate=False), retimed_from=None)

    @property
    def weight_files(self) -> WeightFiles:
        return WeightFiles(frozenset(self.weights.values()))

    def with_model(self, model: Model) -> "Decisions":
        return replace(self, treatment=replace(self.treatment, model=model))


@dataclass(frozen=True)
class StreamPlan:
    """What becomes of a stream besides the upscaled one."""

    stream: StreamInfo
    action: Literal["copy", "convert", "drop"]
    encoder: str = ""  # of a conversion
    warning: str = ""
    bitrate: int | None = None  # of converted audio, if the user gave one


@dataclass(frozen=True)
class Plan:
    source: SourceInfo
    container: Container
    decisions: Decisions
    start: Fraction  # seconds of the source that are cut from its beginning
    end: Fraction | None  # seconds on the output's clock at which it is cut
    origin: Fraction  # seconds on the source's clock that are zero in the output
    streams: tuple[StreamPlan, ...]
    tags: Mapping[str, str]
    chapters: tuple[Chapter, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def encoding(self) -> Encoding:
        return self.decisions.encoding

    @property
    def retiming(self) -> Retiming | None:
        source_rate = self.decisions.retimed_from
        return Retiming(source_rate, self.encoding.rate, self.encoding.time_base) if source_rate else None

    @property
    def before_retiming(self) -> "Plan":
        return replace(self, decisions=self.decisions.before_retiming)

    @property
    def duration(self) -> Fraction | None:
        """The output's length, if the source's header is true."""
        rest = self.source.duration and self.source.duration - self.start
        return min((span for span in (rest, self.end) if span and span > 0), default=None)

    @property
    def allows_seeking(self) -> bool:
        """With inverse telecine by a fixed cycle, a frame depends on all that came before."""
        return self.decisions.fields != "ivtc"

    @property
    def framing(self) -> Framing:
        return self.decisions.framing or Framing(self.source.video.stored_shape)

    @property
    def shown_shape(self) -> Shape:
        """Of the source's picture: cropped and upright."""
        return self.source.video.upright(self.framing.picture)

    @property
    def recipe(self) -> Recipe:
        """For the source's usual frames."""
        return self.recipe_for(self.framing.usual, self.source.video.layout)

    def working_layout(self, source: PixelLayout) -> PixelLayout:
        """What a decoded frame is converted to before it is enlarged: the output's, but with the source's chroma."""
        target = self.encoding.layout
        subsampling = source.subsampling if source.family == target.family == "yuv" else (1, 1)
        return nearest_planar(replace(target, subsampling=subsampling))

    def recipe_for(self, stored: Shape, layout: PixelLayout) -> Recipe:
        """A frame of another shape than the usual one is fitted inside the output."""
        video, target = self.source.video, self.encoding.frame
        subsampling = self.working_layout(layout).subsampling
        kept = self.framing.picture_in(stored, subsampling)
        source = replace(target, width=kept.width, height=kept.height, subsampling=subsampling, siting=video.siting)
        inset = None
        if kept != self.framing.picture:
            inset = inset_in(self.encoding.shape, video.upright(kept), target.subsampling)
        source = video.orientation.of_format(source)
        decisions = self.decisions
        return Recipe(source, target, decisions.treatment, inset, self.encoding.colour.matrix, decisions.weight_files)
