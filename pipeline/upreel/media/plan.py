"""From a source's description and the settings to a frozen plan. Every error that can be known early is raised here."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import av

from upreel.frames.formats import FrameFormat, Siting
from upreel.media.colour import BT470BG, BT709, Colour
from upreel.media.containers import Container
from upreel.media.input.probe import Chapter, SourceInfo, VideoInfo
from upreel.media.output import codecs
from upreel.media.output.tags import custom_tags, cut_chapters, lasting_tags
from upreel.media.pixels import PixelLayout, layout_of, nearest_planar
from upreel.methods.table import DEFAULT_METHOD, resolve_parameters
from upreel.picture.recipe import Recipe
from upreel.picture.sizing import Shape, check_output_size, output_shape, window_in
from upreel.planning.streams import Fate, decide_fates
from upreel.settings import Settings

COARSEST_TICK = Fraction(1, 10_000)  # seconds: leaves room for fields and for the shift to a common origin
_SAYS_PIXEL_ASPECT = ("h264", "hevc", "mpeg4")  # in the bitstream; PyAV can tell only MP4's and MOV's muxer
_STANDARD_RATES_ONLY = ("mpeg1video", "mpeg2video", "dvvideo")

Parameters = tuple[tuple[str, bool | int | float | str], ...]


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
class Plan:
    source: SourceInfo
    settings: Settings
    container: Container
    encoding: Encoding
    method: str
    parameters: Parameters
    fates: tuple[Fate, ...]
    tags: Mapping[str, str]
    chapters: tuple[Chapter, ...]
    origin: Fraction  # seconds on the source's clock that are zero in the output
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def duration(self) -> Fraction | None:
        """The output's length, if the source's header is true."""
        rest = self.source.duration and self.source.duration - (self.settings.start or 0)
        return min((span for span in (rest, self.settings.duration) if span and span > 0), default=None)

    @property
    def recipe(self) -> Recipe:
        """For frames like the source's first."""
        video = self.source.video
        return self.recipe_for(Shape(video.width, video.height, video.pixel_aspect), video.layout)

    def working_layout(self, source: PixelLayout) -> PixelLayout:
        """What a decoded frame is converted to before it is enlarged: the output's, but with the source's chroma."""
        target = self.encoding.layout
        subsampling = source.subsampling if source.family == target.family == "yuv" else (1, 1)
        return nearest_planar(replace(target, subsampling=subsampling))

    def recipe_for(self, stored: Shape, layout: PixelLayout) -> Recipe:
        """A frame of another shape than the first is fitted inside the output."""
        video, target = self.source.video, self.encoding.frame
        subsampling = self.working_layout(layout).subsampling
        source = replace(target, width=stored.width, height=stored.height, subsampling=subsampling, siting=video.siting)
        window = None
        if stored != Shape(video.width, video.height, video.pixel_aspect):
            shown = stored.transposed() if video.orientation.transpose else stored
            window = window_in(self.encoding.shape, shown, target.subsampling)
        source = video.orientation.of_format(source)
        return Recipe(source, target, self.method, self.parameters, self.settings.chroma, window)


def make_plan(source: SourceInfo, settings: Settings, container: Container) -> Plan:
    notes: list[str] = []
    encoding = _plan_encoding(source, settings, container, notes)
    method = settings.method or DEFAULT_METHOD
    parameters = method_parameters(method, settings, source.video.lossless, notes)
    fates = decide_fates(source, container)
    origin = source.origin + (settings.start or 0)
    tags, chapters = lasting_tags(source.tags), cut_chapters(source, origin, settings.duration)
    warnings = [*_picture_losses(source.video, encoding, settings), *(fate.warning for fate in fates if fate.warning)]
    if chapters and not container.chapters:
        chapters = ()
        warnings.append(f"the chapters are left out: {container.label} cannot hold them; write .mkv to keep them")
    has_cover = any(fate.stream.kind == "cover" and fate.action == "copy" for fate in fates)
    if lost := list(tags) if not container.tags else custom_tags(tags, container) if has_cover else []:
        tags = {key: value for key, value in tags.items() if key not in lost}
        warnings.append(f"{container.label} cannot hold these tags: {', '.join(lost)}; write .mkv to keep them")
    return Plan(
        source, settings, container, encoding, method, parameters, fates, tags, chapters, origin,
        tuple(notes), tuple(warnings),
    )  # fmt: skip


def check_settings(settings: Settings, container: Container) -> None:
    """Raises the SettingsErrors that need no source, taking it to be 8-bit 4:2:0."""
    usual = layout_of("yuv420p")
    encoder = codecs.choose_encoder(settings, container, usual)
    codecs.choose_pixel_format(settings, container, encoder, usual)
    codecs.encoder_options(settings, encoder, None, [])
    resolve_parameters(settings.method or DEFAULT_METHOD, settings.set)


def method_parameters(method: str, settings: Settings, lossless: bool, notes: list[str]) -> Parameters:
    """Checked and complete. Weights left at `auto` are chosen by how the source was stored."""
    parameters = resolve_parameters(method, settings.set)
    if parameters.get("weights") == "auto":
        parameters["weights"] = chosen = "clean" if lossless else "compressed"
        other = "compressed" if lossless else "clean"
        notes.append(f"using the weights for {chosen} sources; --set weights={other} takes the others")
    return tuple(parameters.items())


def shrinking_note(source: Shape, target: Shape) -> list[str]:
    if target.width >= source.width and target.height >= source.height:
        return []
    sizes = f"{source.width}x{source.height} is larger than {target.width}x{target.height}"
    return [f"the source's {sizes}, so it is shrunk with Lanczos"]


def _plan_encoding(source: SourceInfo, settings: Settings, container: Container, notes: list[str]) -> Encoding:
    video = source.video
    encoder = codecs.choose_encoder(settings, container, video.layout)
    pixel_format = codecs.choose_pixel_format(settings, container, encoder, video.layout)
    codec = av.Codec(encoder, "w").canonical_name
    layout = nearest_planar(layout_of(pixel_format))
    if pixel_format == "pal8":
        layout = replace(layout, alpha=video.layout.alpha)
        notes.append("each frame is reduced to 255 colours, without half-transparency; .webm or .apng keep more")
    colour = _output_colour(video, layout, pixel_format, codec, container)
    shape = _output_shape(source, settings, layout, container.edit_lists or codec in _SAYS_PIXEL_ASPECT, notes)
    siting: Siting = "center" if codec in ("mjpeg", "mpeg1video") else video.siting
    frame = FrameFormat(
        shape.width, shape.height, layout.family, layout.depth, layout.subsampling,
        "left" if video.layout.subsampling != layout.subsampling and codec != "mjpeg" else siting,
        colour.full_range, layout.alpha,
    )  # fmt: skip
    if video.untagged:
        standard = "BT.709" if video.colour.matrix == BT709 else "BT.601" if video.colour.matrix < 9 else "BT.2020"
        notes.append(f"the source has no colour tags; at {video.width}x{video.height} it is taken as {standard}")
    coarser = any(new > old for old, new in zip(video.layout.subsampling, layout.subsampling, strict=True))
    if coarser and video.layout.family != "gray":
        notes.append(f"colour is stored as {pixel_format}, which players expect; --pix-fmt chooses another format")
    rate = _output_rate(video, settings, notes)
    one_rate = container.one_rate or codec in _STANDARD_RATES_ONLY
    options = codecs.encoder_options(settings, encoder, video, notes)
    return Encoding(encoder, options, pixel_format, frame, colour, shape.pixel_aspect, rate, _tick(video), one_rate)


def _output_colour(
    video: VideoInfo, layout: PixelLayout, pixel_format: str, codec: str, container: Container
) -> Colour:
    colour = video.colour.in_family(video.layout.family, layout.family)
    if codec == "mjpeg":  # JFIF has one matrix and one range
        return replace(colour, matrix=BT470BG, full_range=True)
    if codec == "webp" and layout.family == "yuv":
        return replace(colour, matrix=BT470BG, full_range=False)
    if codec == "prores":  # it has no flag for the range
        return replace(colour, full_range=False)
    if pixel_format.startswith("yuvj") or (layout.family == "gray" and container.muxer == "image2"):
        return replace(colour, full_range=True)
    return colour


def _output_shape(
    source: SourceInfo, settings: Settings, layout: PixelLayout, says_aspect: bool, notes: list[str]
) -> Shape:
    video = source.video
    shown = Shape(video.width, video.height, video.pixel_aspect)
    shown = shown.transposed() if video.orientation.transpose else shown
    shape = output_shape(shown, settings, layout.subsampling, square=not says_aspect)
    check_output_size(shape.width, shape.height, source.name)
    if not says_aspect and shown.pixel_aspect != 1 and settings.height is None and settings.size is None:
        notes.append("this output cannot state a pixel aspect, so the pixels are made square")
    notes += shrinking_note(shown, shape)
    return shape


def _output_rate(video: VideoInfo, settings: Settings, notes: list[str]) -> Fraction:
    if settings.ivtc:
        return video.rate * 4 / 5 if video.rate > 27 else video.rate
    if settings.deinterlace == "on" or (settings.deinterlace == "auto" and video.interlaced):
        notes.append("every field becomes a frame; --deinterlace off keeps the frames, and --ivtc suits film")
        return video.rate * 2
    return video.rate


def _tick(video: VideoInfo) -> Fraction:
    """A whole fraction of the source's tick, so that no time is rounded; but MP4 needs durations to fit 31 bits."""
    tick = Fraction(1, video.time_base.denominator)
    if tick < Fraction(1, 120_000):
        return Fraction(1, 120_000)
    while tick > COARSEST_TICK:
        tick /= 2
    return tick


def _picture_losses(video: VideoInfo, encoding: Encoding, settings: Settings) -> list[str]:
    losses = [f"the {kind} data is lost: it cannot be carried over; keep the source for it" for kind in video.uncarried]
    if video.has_crop:
        losses.append("the container's crop is lost, so edges that some players hide will show; crop the output again")
    if video.layout.alpha and not encoding.frame.alpha:
        losses.append("the alpha channel (transparency) is lost; .webm, --codec prores or --codec ffv1 keep it")
    if encoding.frame.depth < video.layout.depth:
        depths = f"{video.layout.depth} to {encoding.frame.depth} bits"
        losses.append(f"the depth falls from {depths}; .mkv with --codec ffv1 keeps it")
    if (video.mastering or video.light_level) and not codecs.carries_mastering(encoding.encoder):
        losses.append(f"the HDR10 mastering data is lost with {encoding.encoder}; --codec hevc or av1 keep it")
    if video.interlaced and settings.deinterlace == "off" and not settings.ivtc:
        losses.append("the source is interlaced, so its combing is enlarged too; --deinterlace auto removes it")
    return losses
