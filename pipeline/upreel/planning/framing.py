"""The crop and the aspect of the source's picture, and what the user is told of them."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

from upreel.errors import SettingsError
from upreel.frames.shape import Shape
from upreel.media.description import SourceInfo, VideoInfo
from upreel.media.framing import Crop, Framing
from upreel.media.plan import StreamPlan
from upreel.settings import Settings

_LARGE_BARS = Fraction(1, 10)  # of the frame's area
_DISC_SIZES = {(width, height) for width in (704, 720) for height in (480, 486, 576)}


def choose_framing(source: SourceInfo, settings: Settings) -> Framing:
    video = source.video
    usual, steps = video.usual_shape or video.stored_shape, video.layout.subsampling
    stated = Crop() if settings.crop == "none" else video.stated_crop(usual)
    if settings.aspect is not None:  # of what a player shows, before any crop of ours
        shown = stated.of_shape(usual)
        aspect = 1 / settings.aspect if video.orientation.transpose else settings.aspect
        usual = replace(usual, pixel_aspect=aspect * shown.height / shown.width)
    crop = stated
    if isinstance(settings.crop, tuple):
        crop = _given_crop(settings.crop, video.upright(usual), source.name).stored(video.orientation).aligned(steps)
    elif settings.crop == "auto":
        crop = _with_bars(stated, video, usual)
    return Framing(usual, crop, stated=settings.aspect is not None)


def _with_bars(crop: Crop, video: VideoInfo, usual: Shape) -> Crop:
    """What --crop auto takes, and so what the note promises."""
    both = crop | video.bars.widened(video.layout.subsampling)
    return both if both.leaves_some_of(usual) else crop


def _given_crop(numbers: tuple[int, ...], shown: Shape, name: str) -> Crop:
    """From width, height and perhaps left and top. Without those it is centred, as in FFmpeg."""
    width, height, left, top = (*numbers, (shown.width - numbers[0]) // 2, (shown.height - numbers[1]) // 2)[:4]
    crop = Crop(left, shown.width - width - left, top, shown.height - height - top)
    if min(vars(crop).values()) < 0:
        written = ":".join(map(str, numbers))
        raise SettingsError(f"{name}: the crop {written} reaches beyond its {shown.width}x{shown.height}; give W:H:X:Y")
    return crop


def framing_notes(video: VideoInfo, settings: Settings, framing: Framing | None) -> list[str]:
    if framing is None:
        return []
    notes, usual = [], framing.usual
    if video.usual_shape:
        first, most = (_named(video.upright(shape)) for shape in (video.stored_shape, video.usual_shape))
        notes.append(
            f"the source begins as {first}, but most of it is {most}, and so is the output; --aspect overrides"
        )
    if not video.aspect_tagged and not framing.stated and (usual.width, usual.height) in _DISC_SIZES:
        notes.append(
            f"the source states no aspect, so its pixels are taken as square; at {usual.width}x{usual.height} "
            "it probably needs --aspect 4:3 or --aspect 16:9"
        )
    return notes + _crop_notes(video, settings, framing)


def framing_warnings(streams: Iterable[StreamPlan], framing: Framing | None) -> list[str]:
    return [
        f"{planned.stream.label} cannot follow the crop, so players may squeeze it; --crop none keeps its shape"
        for planned in streams
        if framing and framing.crop and planned.action == "copy" and planned.stream.codec == "dvb_subtitle"
    ]


def _crop_notes(video: VideoInfo, settings: Settings, framing: Framing) -> list[str]:
    applied = written_crop(video, framing.crop, framing.usual)
    if settings.crop == "auto":
        seen = " at the source's start, which is all that can be seen of it beforehand" * video.scan.opening_only
        found = f"black bars are cropped to {applied}" if framing.crop else "no black bars were found"
        return [f"{found}{seen}; --crop W:H:X:Y sets the crop"]
    if settings.crop is not None:
        return []
    notes = [f"the container's crop to {applied} is applied; --crop none keeps the whole frame"] * bool(framing.crop)
    bars = _with_bars(framing.crop, video, framing.usual)
    inner, outer = bars.of_shape(framing.usual), framing.picture
    if _area(inner) <= (1 - _LARGE_BARS) * _area(outer):
        notes.append(
            f"there are black bars around {written_crop(video, bars, framing.usual)}; --crop auto removes them"
        )
    return notes


def _area(shape: Shape) -> int:
    return shape.width * shape.height


def written_crop(video: VideoInfo, crop: Crop, stored: Shape) -> str:
    """As --crop takes it."""
    crop = crop.upright(video.orientation)
    inner = crop.of_shape(video.upright(stored))
    return f"{inner.width}:{inner.height}:{crop.left}:{crop.top}"


def _named(shape: Shape) -> str:
    aspect = shape.aspect.limit_denominator(20)
    return f"{shape.width}x{shape.height} at {aspect.numerator}:{aspect.denominator}"
