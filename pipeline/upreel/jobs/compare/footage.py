"""What the methods are tried on: frames from across a video, or one image, and their originals if there are any."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from upreel.errors import InputError, SettingsError
from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.frames.shape import Shape, check_output_size
from upreel.jobs.compare.sampler import Burst, Sampler
from upreel.jobs.compare.trial_encoder import TrialEncoder
from upreel.media.colour import BT709, HDR_TRANSFERS, IDENTITY, SRGB, Colour
from upreel.media.images.reading import Still, read_still
from upreel.media.images.sequences import find_sequence, is_image
from upreel.media.input.opening import open_file, shown_name
from upreel.methods.table import FARTHEST_REACH
from upreel.methods.treatment import Treatment
from upreel.picture.frame import FrameUpscaler
from upreel.picture.recipe import Recipe
from upreel.planning.ignored import UNMET_BY_IMAGES, Unmet, ignored_options
from upreel.planning.model import scale_for
from upreel.planning.sizing import output_shape
from upreel.planning.unmet import unmet_by_video
from upreel.quality.metrics import SSIM_WINDOW
from upreel.settings import Settings

_FRAMES_ENCODED = 40  # in all, for the encoder's cost
_MOST_PLAYED = 60  # frames; more would outgrow WebP's height
_ASPECT_TOLERANCE = 0.02


@dataclass(frozen=True)
class Sample:
    seconds: float
    planes: list[Plane]
    original: list[Plane] | None
    later: Sequence[list[Plane]] = ()  # the frames after it, for a method that reads them
    earlier: Sequence[list[Plane]] = ()


@dataclass
class Footage:
    name: str
    recipe: Recipe  # of the real job, but for the method
    colour: Colour
    samples: list[Sample]
    original_format: FrameFormat | None = None
    frames: int = 1  # that the whole job would write
    encoder: str = ""
    decode_seconds: float = 0.0  # processor time per frame, as is the next
    encode_seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    rate: float = 0.0  # frames a second
    read_second: Callable[[float], Burst | None] = lambda _start: None


def gather_footage(
    source: str, reference: str | None, count: int, settings: Settings, note: Callable[[str], None]
) -> Footage:
    settings = replace(settings, scale=scale_for(settings))  # a model's holds for the methods too
    if reference is not None and _is_still(source) != _is_still(reference):
        raise SettingsError(f"{reference}: an image and a video cannot be compared; give two of a kind")
    if _is_still(source):
        return _from_image(source, reference, settings)
    return _from_video(source, reference, count, settings, note)


def empty_planes(described: FrameFormat) -> list[Plane]:
    return described.planes_in(np.empty(described.nbytes, np.uint8))


def _ignored(settings: Settings, unmet: Unmet) -> list[str]:
    """The warnings. Picture options are not judged: each is for those of the methods that can heed it."""
    return ignored_options(settings, unmet)[1]


def _is_still(path: str) -> bool:
    return is_image(path) and find_sequence(path) is None


def _from_image(source: str, reference: str | None, settings: Settings) -> Footage:
    name, still = shown_name(source), _read_image(source)
    small, original = still.format, None if reference is None else _read_image(reference)
    shape = output_shape(Shape(small.width, small.height), settings)
    if reference is not None and original is not None:
        shape = Shape(original.format.width, original.format.height)
        _check_reference(Shape(small.width, small.height), shape, shown_name(reference))
    check_output_size(shape.width, shape.height, name)
    recipe = Recipe(small, replace(small, width=shape.width, height=shape.height), Treatment("lanczos"))
    _check_sizes(recipe, name)
    sample = Sample(0, _planes_of(still), _planes_of(original) if original else None)
    colour = Colour(IDENTITY, BT709, SRGB, full_range=True)
    warnings = [*still.warnings, *(original.warnings if original else []), *_ignored(settings, UNMET_BY_IMAGES)]
    return Footage(
        name,
        recipe,
        colour,
        [sample],
        original.format if original else None,
        warnings=warnings,
    )


def _read_image(path: str) -> Still:
    with open_file(path) as file:
        return read_still(file, shown_name(path), lambda _width, _height: None)


def _planes_of(still: Still) -> list[Plane]:
    return list(np.moveaxis(still.pixels, 2, 0).copy())


def _from_video(
    source: str, reference: str | None, count: int, settings: Settings, note: Callable[[str], None]
) -> Footage:
    settings = replace(settings, method="lanczos", set={})  # each trial puts in its own
    sampler, originals = Sampler(source, settings), None
    if reference is not None:
        if isinstance(settings.crop, tuple):
            raise SettingsError("crop: one set of numbers cannot fit the source and its reference; give auto")
        as_large = replace(settings, stream=None, scale=1, height=None, width=None, size=None)
        originals = Sampler(reference, as_large)
        if originals.plan.encoding.rate != sampler.plan.encoding.rate == originals.plan.source.video.rate:
            originals = Sampler(reference, replace(as_large, deinterlace="off"))  # shrinking blended its fields
        sampler.resize(_size_of_reference(sampler, originals))
        originals.convert_like(sampler.plan)
    plan = sampler.plan
    _check_sizes(plan.recipe, plan.source.name)
    if plan.source.video.colour.transfer in HDR_TRANSFERS:
        note("HDR is shown without tone mapping, so the page looks pale; an upscaled file does not")
    footage = _sample(sampler, originals, count, plan.source.duration) if plan.source.duration else None
    footage = footage or _sample(sampler, originals, count, sampler.counted_duration(), exact=True)
    if footage is None:
        names = " and ".join(each.plan.source.name for each in (sampler, originals) if each)
        raise InputError(f"{names}: no frame in the part asked for; give an earlier --start")
    footage.warnings += _ignored(settings, unmet_by_video(plan, settings))
    return footage


def _sample(
    sampler: Sampler, originals: Sampler | None, count: int, duration: Fraction, exact: bool = False
) -> Footage | None:
    """None if there is no frame, or if the video ends before a `duration` that is not `exact`."""
    plan = sampler.plan
    start, rate = plan.start, plan.encoding.rate
    span = min(duration - start, plan.end or duration)
    encoder, found = TrialEncoder(plan), list[tuple[Sample, Burst, Burst | None]]()
    times = _times(start, span, plan.source.video.rate, count)
    for time in times:
        lead = max(0, min(FARTHEST_REACH, int((time - start) * rate + Fraction(1, 2))))
        first = max(time - lead / rate, Fraction(0))
        burst = sampler.burst(first, max(1 + 2 * FARTHEST_REACH, _FRAMES_ENCODED // len(times)))
        if burst and len(burst.frames) <= lead:  # the video ends, or changes size, before the sample
            lead, burst = 0, sampler.burst(time, 1 + FARTHEST_REACH)
        if burst is None and not exact:
            return None
        original = originals.burst(time, 1) if originals and burst else None
        if burst and (original or not originals):
            encoder.encode(_enlarged(burst))
            earlier, (planes, *later) = burst.frames[:lead], burst.frames[lead : lead + 1 + FARTHEST_REACH]
            sample = Sample(float(time), planes, original.frames[0] if original else None, later, earlier)
            found.append((sample, replace(burst, frames=[]), original))
    if not found:
        return None
    kinds = [(burst.recipe, original.recipe.source if original else None) for _, burst, original in found]
    recipe, original_format = usual = Counter(kinds).most_common(1)[0][0]
    samples = [sample for (sample, _, _), kind in zip(found, kinds, strict=True) if kind == usual]
    left_out = len(times) - len(samples)
    return Footage(
        name=plan.source.name,
        recipe=recipe,
        colour=plan.encoding.colour,
        samples=samples,
        original_format=original_format,
        frames=max(1, round(span * plan.encoding.rate)),
        encoder=plan.encoding.encoder,
        decode_seconds=float(np.median([burst.decode_seconds for _, burst, _ in found])),
        encode_seconds=encoder.finish(),
        rate=float(rate),
        read_second=lambda at: sampler.burst(Fraction(at).limit_denominator(), min(round(rate), _MOST_PLAYED)),
        warnings=[f"samples left out, being past a file's end or of another size: {left_out}"] if left_out else [],
    )


def _times(start: Fraction, span: Fraction, rate: Fraction, count: int) -> list[Fraction]:
    """Evenly spread, each half a frame early, so that two files that round their times differently agree."""
    numbers = {int((start + span * (2 * index + 1) / (2 * count)) * rate) for index in range(count) if span > 0}
    return [max(number - Fraction(1, 2), Fraction(0)) / rate for number in sorted(numbers)]


def _enlarged(burst: Burst) -> Iterator[list[Plane]]:
    recipe = burst.recipe
    upscale = FrameUpscaler(replace(recipe, treatment=Treatment("lanczos", chroma="plain")))
    for planes in burst.frames:
        target = empty_planes(recipe.target)
        upscale(planes, target)
        yield target


def _size_of_reference(sampler: Sampler, originals: Sampler) -> Shape:
    small, large = sampler.plan.shown_shape, originals.plan.shown_shape
    _check_reference(small, large, originals.plan.source.name)
    rates = sampler.plan.encoding.rate, originals.plan.encoding.rate
    if abs(rates[0] / rates[1] - 1) > Fraction(1, 2000):
        raise InputError(
            f"{originals.plan.source.name}: has {float(rates[1]):.5g} frames a second, and the source "
            f"{float(rates[0]):.5g}; give the original that the source was made from"
        )
    return large


def _check_reference(small: Shape, large: Shape, name: str) -> None:
    sizes = f"{name}: is {large.width}x{large.height}, and the source {small.width}x{small.height}"
    if (
        large.width < small.width
        or large.height < small.height
        or (large.width, large.height) == (small.width, small.height)
    ):
        raise InputError(f"{sizes}; the reference must be the larger of the two")
    if abs(large.aspect / small.aspect - 1) > _ASPECT_TOLERANCE:
        raise InputError(f"{sizes}, which is another shape; give an original that shows the same area")


def _check_sizes(recipe: Recipe, name: str) -> None:
    source, target = recipe.source, recipe.target
    sizes = f"{source.width}x{source.height}"
    if min(source.width, source.height) < SSIM_WINDOW:
        raise InputError(f"{name}: {sizes} is too small to score; give at least {SSIM_WINDOW} pixels on each side")
    growth = target.width - source.width, target.height - source.height
    if min(growth) < 0 or max(growth) == 0:
        raise SettingsError(
            f"{name}: from {sizes} to {target.width}x{target.height} no method is used; choose a larger size"
        )
