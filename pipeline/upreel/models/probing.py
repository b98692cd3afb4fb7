"""Learns a model by running it on small made-up images. That is done on the CPU, so every device gets the same."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from upreel.models.calling import Caller, Shape, Unsuitable, find_signature, find_sizes, made_up_image, no_scale
from upreel.models.description import Profile, Signature, Sizes
from upreel.models.runtime import Session, steps_by_run

TILE_BYTES = 1 << 30
GLOBAL_TILE_BYTES = 2 << 30  # a global model gives its own result only for a frame that goes through whole
RANGES = {"1": (0.0, 1.0), "255": (0.0, 255.0), "signed": (-1.0, 1.0)}

_GUESSED_RANGES = (("255", "255"), ("1", "255"), ("255", "1"), ("signed", "signed"), ("1", "signed"))  # in, out
_UNLIKE, _ALIKE = 0.15, 0.07  # mean distances from the input, where white is 1
_STRIP, _BAND = (16, 176), 16  # pixels; a change in the band can be followed for 80 to each side
_UNSEEN = 0.25 / 255  # the largest change in a line of pixels that counts as none
_FELT = 0.005 / 255  # at the strip's ends; a frame's statistics can differ far more than a band makes them
_LEAST_GLOBAL_OVERLAP = 8  # in so small an image, what is global drowns what is local
_LIVE_SHARE = 2.0  # the peak memory of a run, over what its hungriest operator reads and writes


def probe(session: Session, constants: Mapping[str, float], value_range: str | None) -> Profile:
    """`session` is a profiled one. Raises Unsuitable, or Refusal."""
    signature, shape, out = find_signature(session, constants)
    call = Caller(session, signature)
    sizes = find_sizes(call, shape, out)
    with np.errstate(all="ignore"):
        faithful = _settle_range(call, sizes, shape, value_range)
    if not faithful and sizes.trim:
        raise Unsuitable(no_scale(shape, out))
    if not faithful and (sizes.scale, signature.channels, signature.input.frames) == (1, 1, 3):
        raise Unsuitable("is no upscaler: it turns an RGB image into a mask or a map")
    fields = [_receptive_field(call, sizes, axis) for axis in (0, 1)]
    overlap, is_global = max(reach for reach, _ in fields), any(everywhere for _, everywhere in fields)
    overlap = max(overlap, _LEAST_GLOBAL_OVERLAP * is_global)
    budget = GLOBAL_TILE_BYTES if is_global else TILE_BYTES
    tile_pixels = _most_pixels(call, sizes, budget)
    return Profile(call.signature, sizes, overlap, is_global, budget // tile_pixels, tile_pixels, faithful)


def _with_ranges(signature: Signature, *names: str) -> Signature:
    source, result = (
        port if port.dtype == "uint8" else replace(port, black=RANGES[name][0], white=RANGES[name][1])
        for port, name in zip((signature.input, signature.output), names, strict=True)
    )
    return replace(signature, input=source, output=result)


def _settle_range(call: Caller, sizes: Sizes, shape: Shape, asked: str | None) -> bool:
    """Gives the caller the range in which the output looks like the input, and returns whether there is one.

    Nearly all models take 0 to 1, and many work in any range, so another must be clearly better.
    """
    image, plain = made_up_image(shape, call.signature.channels), call.signature
    enlarged = image.repeat(sizes.scale, 1).repeat(sizes.scale, 2)
    expected = enlarged[:, sizes.trim : -sizes.trim or None, sizes.trim : -sizes.trim or None]

    def result_in(*ranges: str) -> NDArray:
        call.signature = _with_ranges(plain, *ranges)
        return call(image)

    first = result_in(asked or "1", asked or "1")
    if np.abs(first - expected).mean() < (_ALIKE if sizes.trim else _UNLIKE):  # a trim may be a smaller scale
        return True
    for ranges in () if asked else _GUESSED_RANGES:
        if np.abs(result_in(*ranges) - expected).mean() < _ALIKE:
            return True
    call.signature = _with_ranges(plain, asked or "1", asked or "1")
    if not np.isfinite(first).all():
        raise Unsuitable("gives NaN or infinity for an ordinary image; export it again, in full precision")
    if np.ptp(first) == 0:
        raise Unsuitable("is no upscaler: it gives a blank image")
    return False


def _receptive_field(call: Caller, sizes: Sizes, axis: int) -> tuple[int, bool]:
    """How far along an axis the output changes when a band of the input does, and whether it does to the very ends."""
    margin = 2 * -(-sizes.trim // sizes.scale)
    lengths = _STRIP if axis else _STRIP[::-1]
    shape = sizes.height.fitting(lengths[0] + margin), sizes.width.fitting(lengths[1] + margin)
    image, length = made_up_image(shape, call.signature.channels), shape[axis]
    band = min(_BAND, length // 8)
    start = (length - band) // 2 - 1  # astride the blocks of a model that works in such
    changed = image.copy()
    lines = np.moveaxis(changed, axis + 1, 0)[start : start + band]
    lines[:] = np.random.default_rng(1).random(lines.shape) ** 3  # darker too, which a global mean would feel
    change = np.abs(call(changed) - call(image)).max(axis=(0, 2 - axis))
    if not np.isfinite(change).all():
        raise Unsuitable("gives NaN or infinity for an ordinary image; export it again, in full precision")
    places = (np.arange(len(change)) + sizes.trim) // sizes.scale
    distances = np.maximum(start - places, places - (start + band - 1))
    floor = change[distances >= 0.8 * distances.max()].max()
    return int(distances[change > _UNSEEN + 2 * floor].max(initial=0)), bool(floor > _FELT)


def _most_pixels(call: Caller, sizes: Sizes, budget: int) -> int:
    """In a tile that takes `budget` bytes. The need grows with the area, or for full attention with its square."""
    signature, needs = call.signature, dict[int, int]()
    # From the end, where every run has succeeded: those of the strips, and one of the first size.
    for pixels, steps in list(zip(call.pixels_by_run[::-1], steps_by_run(call.session)[::-1], strict=False))[:5]:
        needs[pixels] = max((int(step["activation_size"]) + int(step["output_size"]) for step in steps), default=1)
    small, large = min(needs), max(needs)
    quadratic = needs[large] / large > math.sqrt(large / small) * needs[small] / small * 1.05
    copies = 2 * 4 * signature.batch * signature.channels * (signature.input.frames + 2 * sizes.scale**2)
    share = budget / (_LIVE_SHARE * needs[large] + copies * large)
    return max(1, int(large * (math.sqrt(share) if quadratic else share)))
