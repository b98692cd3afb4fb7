"""Learns a model by running it on small made-up images. That is done on the CPU, so every device gets the same."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from upreel.models.calling import Sides, StillRunner, Unsuitable, find_signature, find_sizes, no_scale
from upreel.models.description import Placement, Profile, Signature, Sizes
from upreel.models.memory import TILE_BYTES, weigh
from upreel.models.runtime import open_session
from upreel.models.tensors import made_up_image

RANGES = {"1": (0.0, 1.0), "255": (0.0, 255.0), "signed": (-1.0, 1.0)}

# In, and out. Signed on both sides is never guessed: such a model keeps 0 to 1 too, and one that darkens would pass.
_GUESSED_RANGES = (("255", "255"), ("1", "255"), ("255", "1"), ("1", "signed"))
_UNLIKE, _ALIKE = 0.15, 0.07  # mean distances from the input, where white is 1
_STRIP_WIDTH, _STRIP_LENGTHS = 16, (176, 704)  # pixels; a change can be followed for 80 to each side, or else 320
_BANDS = 11  # in a strip's length; the middle one is changed
_UNSEEN = 0.25 / 255  # the largest change in a line of pixels that counts as none
_FELT = 0.005 / 255  # at the strip's ends; a frame's statistics can differ far more than a band makes them
_LEAST_GLOBAL_OVERLAP = 8  # in so small an image, what is global drowns what is local
_NOT_FINITE = "gives NaN or infinity for an ordinary image; export it again, in full precision"


def probe(place: Placement, constants: Mapping[str, float], value_range: str | None) -> Profile:
    """Raises Unsuitable, or Refusal."""
    session = open_session(place.path, "cpu", place.threads)
    signature, shape, out = find_signature(session, constants)
    call = StillRunner(session, signature)
    sizes = find_sizes(call, shape, out)
    with np.errstate(all="ignore"):
        faithful = _settle_range(call, sizes, shape, value_range)
    if not faithful and _may_be_fraction(sizes):
        raise Unsuitable(no_scale(shape, out))
    if not faithful and (sizes.scale, signature.channels, signature.input.frames) == (1, 1, 3):
        raise Unsuitable("is no upscaler: it turns an RGB image into a mask or a map")
    fields = [_receptive_field(call, sizes, axis) for axis in (0, 1)]
    overlap, is_global = max(reach for reach, _ in fields), any(everywhere for _, everywhere in fields)
    is_global = is_global or _depends_on_size(call, sizes, overlap)
    overlap = max(overlap, _LEAST_GLOBAL_OVERLAP * is_global)
    pixels, quadratic = weigh(place, call.signature, sizes)
    return Profile(call.signature, sizes, overlap, is_global, TILE_BYTES // pixels, pixels, faithful, quadratic)


def _may_be_fraction(sizes: Sizes) -> bool:
    """At one fixed size, a loss at the edges and a smaller scale give the same shapes."""
    return bool(sizes.loss) and not (sizes.height.step or sizes.width.step)


def _with_ranges(signature: Signature, *names: str) -> Signature:
    source, result = (
        port if port.dtype == "uint8" else replace(port, black=RANGES[name][0], white=RANGES[name][1])
        for port, name in zip((signature.input, signature.output), names, strict=True)
    )
    return replace(signature, input=source, output=result)


def _settle_range(call: StillRunner, sizes: Sizes, shape: Sides, asked: str | None) -> bool:
    """Gives `call` the range in which the output looks like the input, and returns whether there is one.

    Nearly all models take 0 to 1, and many work in any range, so another must be clearly better.
    """
    image, plain = made_up_image(shape, call.signature.channels), call.signature
    rows, columns = (
        _source_places(sizes, length).clip(0, side - 1)
        for side, length in zip(shape, sizes.output_shape(*shape), strict=True)
    )
    expected = image[:, rows[:, None], columns]

    def result_in(*ranges: str) -> NDArray:
        call.signature = _with_ranges(plain, *ranges)
        return call(image)

    first = result_in(asked or "1", asked or "1")
    if np.abs(first - expected).mean() < (_ALIKE if _may_be_fraction(sizes) else _UNLIKE):
        return True
    for ranges in () if asked else _GUESSED_RANGES:
        result = result_in(*ranges)
        if np.abs(result - expected).mean() < _ALIKE and not _is_tint(first - result):
            return True
    call.signature = _with_ranges(plain, asked or "1", asked or "1")
    if not np.isfinite(first).all():
        raise Unsuitable(_NOT_FINITE)
    if np.ptp(first) == 0:
        raise Unsuitable("is no upscaler: it gives a blank image")
    return False


def _is_tint(difference: NDArray) -> bool:
    """A model that only adds a colour seems faithful from 0 to 255, where that colour is too faint to show."""
    return bool(np.abs(difference).max() < 1 and np.ptp(difference, axis=(1, 2)).max() < _UNSEEN)


def _source_places(sizes: Sizes, length: int) -> NDArray:
    """For each pixel along a side of the output, the input pixel that it lies in."""
    return (np.arange(length) + sizes.trim) // sizes.scale


def _strip(sizes: Sizes, axis: int, length: int) -> Sides:
    sides = _STRIP_WIDTH + 2 * sizes.padding, length + 2 * sizes.padding
    return sizes.fitting(*(sides if axis else sides[::-1]))


def _receptive_field(call: StillRunner, sizes: Sizes, axis: int) -> tuple[int, bool]:
    """How far along an axis the output depends on the input, and whether it does at any distance."""
    short, long = (_strip(sizes, axis, length) for length in _STRIP_LENGTHS)
    near, to_the_ends = _spread(call, sizes, axis, short)
    if to_the_ends and long != short:
        far, to_the_ends = _spread(call, sizes, axis, long)
        return max(near, far), to_the_ends
    return near, to_the_ends


def _spread(call: StillRunner, sizes: Sizes, axis: int, shape: Sides) -> tuple[int, bool]:
    """How far along an axis the output changes when a band of the input does, and whether it does to the very ends."""
    image, length = made_up_image(shape, call.signature.channels), shape[axis]
    band = max(1, length // _BANDS)
    start = (length - band) // 2 - 1  # astride the blocks of a model that works in such
    changed = image.copy()
    lines = np.moveaxis(changed, axis + 1, 0)[start : start + band]
    lines[:] = np.random.default_rng(1).random(lines.shape) ** 3  # darker too, which a global mean would feel
    change = np.abs(call(changed) - call(image)).max(axis=(0, 2 - axis))
    if not np.isfinite(change).all():
        raise Unsuitable(_NOT_FINITE)
    places = _source_places(sizes, len(change))
    distances = np.maximum(start - places, places - (start + band - 1))
    floor = change[distances >= 0.8 * distances.max()].max()
    return int(distances[change > _UNSEEN + 2 * floor].max(initial=0)), bool(floor > _FELT)


def _depends_on_size(call: StillRunner, sizes: Sizes, overlap: int) -> bool:
    """Whether a strip begins differently when it is cut short, as where a Resize aligns the corners."""
    whole, part = (_strip(sizes, 1, length + 2 * overlap) for length in (_STRIP_LENGTHS[0], _STRIP_LENGTHS[0] // 2))
    image = made_up_image(whole, call.signature.channels)
    shared = np.s_[..., : sizes.output_shape(*part)[1] // 2]
    return bool(np.abs(call(image)[shared] - call(image[..., : part[1]])[shared]).mean() > _UNSEEN)
