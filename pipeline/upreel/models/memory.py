"""How large a tile may be: what a model needs for each pixel, and how much one run of it is allowed."""

import math
from dataclasses import replace

from upreel.machine import total_memory
from upreel.models.description import Model, Placement, Signature, Sizes
from upreel.models.runtime import trace
from upreel.models.tensors import feed_still, made_up_image

GIB = 1 << 30
TILE_BYTES = GIB
# A global model gives its own result only for a frame that goes through whole, so it is allowed more.
GLOBAL_TILE_BYTES = 2 * GIB  # on a GPU, whose memory is not known
MOST_GLOBAL_TILE_BYTES, GLOBAL_SHARE = 8 * GIB, 1 / 3  # on the CPU; the share is of the machine's memory

_WEIGHED_SIDE = 32
_LIVE_SHARE = 2.0  # the peak memory of a run, over what its hungriest operator reads and writes


def weigh(place: Placement, signature: Signature, sizes: Sizes) -> tuple[int, bool]:
    """The pixels that fit in TILE_BYTES, and whether some operator's need grows with the square of the area."""
    small = sizes.fitting(_WEIGHED_SIDE, _WEIGHED_SIDE)
    shapes = sorted({small, sizes.fitting(2 * small[0], 2 * small[1])})
    images = [made_up_image(shape, signature.channels) for shape in shapes]
    runs = trace(place.path, "cpu", place.threads, lambda session: [feed_still(session, signature, i) for i in images])
    needs = [{name: int(s["activation_size"]) + int(s["output_size"]) for name, s in steps.items()} for steps in runs]
    pixels, growth = math.prod(shapes[-1]), math.prod(shapes[-1]) / math.prod(shapes[0])
    copies = 2 * 4 * pixels * signature.batch * signature.channels * (signature.input.frames + 2 * sizes.scale**2)
    factors, quadratic = [TILE_BYTES / copies], False
    for name, need in needs[-1].items():
        factor = TILE_BYTES / (_LIVE_SHARE * need + copies)
        steep = need > growth**1.4 * needs[0].get(name, need)
        factors.append(math.sqrt(factor) if steep else factor)
        quadratic |= steep
    return max(1, int(pixels * min(factors))), quadratic


def with_allowance(model: Model, asked_gib: float | None) -> Model:
    """A freshly probed model, with tiles for the memory that was asked for, or that suits it and its device."""
    profile, allowed = model.profile, float(TILE_BYTES)
    if asked_gib:
        allowed = asked_gib * GIB
    elif profile.is_global and model.placement.device == "cpu":
        allowed = min(MOST_GLOBAL_TILE_BYTES, total_memory() * GLOBAL_SHARE)
    elif profile.is_global:
        allowed = GLOBAL_TILE_BYTES
    factor = allowed / TILE_BYTES
    pixels = max(1, int(profile.tile_pixels * (min(factor, math.sqrt(factor)) if profile.quadratic else factor)))
    return replace(model, profile=replace(profile, tile_pixels=pixels, pixel_bytes=int(allowed / pixels)))
