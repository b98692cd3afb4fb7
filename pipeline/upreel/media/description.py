"""The frozen description of a source, which probing gives and planning reads."""

# ruff: noqa: RUF009  (the defaults are frozen)

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from upreel.frames.formats import Siting
from upreel.frames.shape import Shape
from upreel.media.colour import Colour, Mastering
from upreel.media.framing import Crop
from upreel.media.orientation import Orientation
from upreel.media.pixels import PixelLayout
from upreel.media.scan import ScanFindings
from upreel.methods.wear.record import Wear


@dataclass(frozen=True)
class VideoInfo:
    """Sizes and the pixel aspect are as stored, before the orientation."""

    index: int
    codec: str
    lossless: bool
    width: int
    height: int
    pixel_aspect: Fraction
    orientation: Orientation
    layout: PixelLayout
    siting: Siting
    colour: Colour
    untagged: bool
    mastering: Mastering | None
    light_level: tuple[int, int] | None  # MaxCLL and MaxFALL
    uncarried: tuple[str, ...]  # kinds of side data on the first frame that an output may lose
    interlaced: bool
    rate: Fraction  # nominal: only timestamps say when a frame is shown
    time_base: Fraction
    aspect_tagged: bool = True
    crop: Crop = Crop()  # the container tells players to hide these edges; decoders apply only the bitstream's crop
    decoder_colour: Colour | None = None  # a fixed claim that the container's tags, in `colour`, contradict
    header_rate: Fraction | None = None  # an average that a stray timestamp has spoilt, and that `rate` replaces
    coded_aspect: Fraction | None = None  # the first frame's pixel aspect, which the container's may replace
    squeezed_views: bool = False  # of stereo 3D: a player stretches each to the whole frame
    # The rest comes of the look, which a job that has its decisions already goes without.
    looked_at: bool = False
    scan: ScanFindings = ScanFindings()
    opens_in_own_aspect: bool = False  # the container states that of later frames, and corrects none
    usual_shape: Shape | None = None  # of most frames, if the first has another
    bars: Crop = Crop()  # in frames of the usual shape
    wear: Wear | None = None
    steady_rate: Fraction | None = None  # if the timestamps are those of one rate, but rounded

    @property
    def stored_shape(self) -> Shape:
        return Shape(self.width, self.height, self.pixel_aspect)

    def stated_crop(self, usual: Shape) -> Crop:
        """The container's, if it makes sense for frames of that shape."""
        crop = self.crop.widened(self.layout.subsampling)
        fits = (usual.width, usual.height) == (self.width, self.height) and crop.leaves_some_of(usual)
        return crop if fits else Crop()

    def upright(self, stored: Shape) -> Shape:
        return stored.transposed() if self.orientation.transpose else stored


@dataclass(frozen=True)
class AudioForm:
    codec: str
    rate: int
    layout: str = field(compare=False)  # FFmpeg's name
    channels: int
    samples: int = field(compare=False)  # in a packet

    @property
    def seconds(self) -> Fraction:
        return Fraction(self.samples, self.rate)


@dataclass(frozen=True)
class StreamInfo:
    index: int
    kind: str  # video, cover, audio, subtitle, attachment, data or unknown
    codec: str  # FFmpeg's name for the format; empty if it cannot be read
    tags: Mapping[str, str]
    disposition: int
    start: Fraction | None  # seconds, on the source's clock
    channels: int  # of audio
    rank: int = 0  # outputs list lower ones first; in a VOB the index tells only which stream begins first
    empty: bool = False  # a video that was passed over because it has no packet
    foreign: bool = False  # of another programme than the video's
    forms: tuple[AudioForm, ...] = ()  # of audio that does not keep to its header's; the longest comes first

    @property
    def label(self) -> str:
        """Such as "audio stream 2 (ac3, fre, Commentary)"."""
        kind = "cover art" if self.kind == "cover" else self.kind
        facts = [self.codec, *(self.tags.get(key, "") for key in ("language", "title", "filename"))]
        known = ", ".join(fact for fact in facts if fact not in ("", "und")) or self.tags.get("handler_name", "")
        return f"{kind} stream {self.index}" + (f" ({known.strip()})" if known else "")


@dataclass(frozen=True)
class Chapter:
    start: Fraction
    end: Fraction
    tags: Mapping[str, str]


@dataclass(frozen=True)
class SourceInfo:
    name: str  # for messages
    container: str  # the first of the demuxer's names: mov, matroska, mpegts...
    video: VideoInfo
    streams: tuple[StreamInfo, ...]  # all of them, by index
    tags: Mapping[str, str]
    chapters: tuple[Chapter, ...]
    origin: Fraction  # seconds on the source's clock of the first frame, audio or subtitle
    duration: Fraction | None  # as the header claims it
    first_frame: Fraction  # seconds on the source's clock
    form: Literal["video", "sequence", "bare", "disc"] = "video"
    notes: tuple[str, ...] = ()  # what opening it found or chose
    warnings: tuple[str, ...] = ()
    plays: int | None = None  # of an animation; 0 is for ever

    @property
    def video_tags(self) -> Mapping[str, str]:
        return next((each.tags for each in self.streams if each.index == self.video.index), {})
