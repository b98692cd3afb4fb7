"""The networks' inputs, a band of 16 rows at a time: bytes that say how a sample differs from those around it.

They are differences, so a flat field gives ZERO everywhere, and so does a neighbour that is missing or beyond a cut.
Each four bytes make a quad, which is one word of the ring.

    luma      a quad for each neighbour: its four sub-pixels along the motion, less the centre frame's own;
              then two quads of the eight samples around, less the sample
    colour    a quad for each neighbour: U, V and luma along the motion, less the centre frame's;
              then a quad each for U, V and luma, of the four samples beside, less the sample
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from upreel.frames.plane import Plane
from upreel.kernels.compiling import inline, kernel, subroutine
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros
from upreel.kernels.vector import Vector, load_ints, store
from upreel.kernels.whole import BLOCK, load_samples, zero_ints
from upreel.kernels.words import pack_word
from upreel.methods.motion.padded import CENTRE, FIRST, MARGIN, STRAY, PaddedPlanes
from upreel.methods.motion.search import PHASES, Motion
from upreel.methods.motion.warp import GAIN_BITS, LINES_SHAPE, begin_doubling, sub_pixels
from upreel.methods.steered.weights import ZERO

STEPS_PER_LEVEL = 2  # of all but luma's samples around, which need the range more than the precision
LUMA_QUADS, COLOUR_QUADS = CENTRE + 2, CENTRE + 3
COLOUR_BLOCK = 8  # samples on a side that share a vector
RING_ROWS = 2 * BLOCK  # the band being read, and the one before, which the gates lag into
AROUND = tuple((y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x)
BESIDE = ((-1, 0), (0, -1), (0, 1), (1, 0))


class LumaInputs:
    """Of the window that `motion` followed last."""

    quads = LUMA_QUADS

    def __init__(self, motion: Motion) -> None:
        self._motion, self._scratch = (
            motion,
            [aligned_zeros(shape, np.int32) for shape in (LINES_SHAPE, (4, BLOCK * BLOCK))],
        )
        self.planes = [motion.luma]

    def fill(self, band: int, ring: NDArray[np.int32]) -> None:
        motion = self._motion
        _luma_band(motion.luma.samples, motion.depth, motion.vectors, motion.usable, band, *self._scratch, ring)


class ColourInputs:
    """Of the same window, once `take` has had its colour."""

    quads = COLOUR_QUADS

    def __init__(self, motion: Motion, shape: tuple[int, int], subsampling: tuple[int, int]) -> None:
        self._motion, self._subsampling = motion, subsampling
        self.planes = [PaddedPlanes(shape, motion.luma.samples.dtype) for _ in "UV"]
        self._guide = motion.levels[1] if subsampling == (2, 2) else PaddedPlanes(shape, np.uint8)
        self._vectors = colour_vectors(motion.vectors, self._guide.blocks, subsampling)

    def take(self, centre: Sequence[Plane], neighbours: Sequence[Sequence[Plane] | None]) -> None:
        (across, down), motion = self._subsampling, self._motion
        for index, planes in enumerate((*neighbours, centre)):
            if planes is not None:
                for padded, plane in zip(self.planes, planes, strict=True):
                    padded.put(index, plane)
                if self._guide is not motion.levels[1]:
                    self._guide.put(index, motion.levels[0].inside[index, ::down, ::across])
        self._vectors = colour_vectors(motion.vectors, self._guide.blocks, self._subsampling)

    def fill(self, band: int, ring: NDArray[np.int32]) -> None:
        (u, v), motion = (padded.samples for padded in self.planes), self._motion
        _colour_band(u, v, self._guide.samples, motion.depth, self._vectors, motion.usable, band, ring)


def colour_vectors(vectors: NDArray, blocks: tuple[int, int], subsampling: tuple[int, int]) -> NDArray[np.int32]:
    """For each block of colour, the vector of the luma at its middle, in sixteenths of its own samples."""
    starts = [np.arange(0, count * BLOCK, COLOUR_BLOCK, dtype=np.int32) for count in blocks]
    for axis, (start, factor) in enumerate(zip(starts, subsampling[::-1], strict=True), 1):
        vectors = vectors.take(((start + COLOUR_BLOCK // 2 - MARGIN) * factor + MARGIN) // BLOCK, axis, mode="clip")
    for axis, (start, factor) in enumerate(zip((starts[0][:, None], starts[1]), subsampling[::-1], strict=True)):
        lowest, highest = -(start + STRAY), start.max() - start + STRAY - COLOUR_BLOCK
        vectors[..., axis] = ((vectors[..., axis] + factor // 2) // factor).clip(lowest * PHASES, highest * PHASES)
    return vectors


@inline
def _store_quad(ring: NDArray, row: int, quad: int, x: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    store(ring, (row, quad, x), pack_word(a, b, c, d))


@inline
def _lift(shift: int) -> int:
    """What makes a shift to the right round, and puts no difference at ZERO."""
    return (ZERO << shift) + (1 << shift >> 1)


@inline
def _byte(difference: Vector, shift: int) -> Vector:
    return (difference + _lift(shift)) >> shift


@inline
def _near_byte(planes: NDArray, at: int, offset: int, gain: int, shift: int) -> Vector:
    return _byte((load_samples(planes, at + offset) - load_samples(planes, at)) << gain, shift)


@inline
def _store_near(ring: NDArray, place: tuple, planes: NDArray, at: int, offsets: tuple, gain: int, shift: int) -> None:
    a, b = _near_byte(planes, at, offsets[0], gain, shift), _near_byte(planes, at, offsets[1], gain, shift)
    c, d = _near_byte(planes, at, offsets[2], gain, shift), _near_byte(planes, at, offsets[3], gain, shift)
    _store_quad(ring, place[0], place[1], place[2], a, b, c, d)


@subroutine
def _store_nothing(ring: NDArray, top: int, rows: int, quad: int, left: int, columns: int) -> None:
    same = zero_ints() + ZERO
    for y in range(top, top + rows):
        for x in range(left, left + columns, LANES):
            _store_quad(ring, y, quad, x, same, same, same, same)


@kernel
def _luma_band(
    planes: NDArray,
    depth: int,
    vectors: NDArray,
    usable: NDArray,
    band: int,
    lines: NDArray,
    own: NDArray,
    ring: NDArray,
) -> None:
    """Into `ring` (row, word, column), whose first column and first band begin MARGIN before the plane."""
    (_, height, stride), top, shift = planes.shape, band * BLOCK % len(ring), GAIN_BITS - 1
    before, after = (-stride - 1, -stride, 1 - stride, -1), (1, stride - 1, stride, stride + 1)
    for column in range(vectors.shape[2]):
        left = column * BLOCK
        corner = (FIRST + band * BLOCK) * stride + FIRST + left
        doubling = begin_doubling(planes, depth, CENTRE * height * stride + corner, np.intp(0), np.intp(0), lines)
        for at in range(0, BLOCK * BLOCK, LANES):
            still = sub_pixels(lines, at, doubling)
            for sub_pixel in range(4):
                store(own, (sub_pixel, at), still[sub_pixel] - _lift(shift))
        for neighbour in range(CENTRE):
            if not usable[neighbour]:
                _store_nothing(ring, top, np.intp(BLOCK), neighbour, left, np.intp(BLOCK))
                continue
            down, across = np.intp(vectors[neighbour, band, column, 0]), np.intp(vectors[neighbour, band, column, 1])
            doubling = begin_doubling(planes, depth, neighbour * height * stride + corner, down, across, lines)
            for at in range(0, BLOCK * BLOCK, LANES):
                a, b, c, d = sub_pixels(lines, at, doubling)
                a, b = (a - load_ints(own, (0, at))) >> shift, (b - load_ints(own, (1, at))) >> shift
                c, d = (c - load_ints(own, (2, at))) >> shift, (d - load_ints(own, (3, at))) >> shift
                _store_quad(ring, top + (at >> 4), neighbour, left + (at & 15), a, b, c, d)
    for y in range(BLOCK):
        for x in range(0, vectors.shape[2] * BLOCK, LANES):
            at = (CENTRE * height + FIRST + band * BLOCK + y) * stride + FIRST + x
            _store_near(ring, (top + y, CENTRE, x), planes, at, before, 0, depth - 8)
            _store_near(ring, (top + y, CENTRE + 1, x), planes, at, after, 0, depth - 8)


@inline
def _between(planes: NDArray, at: int, phase: int) -> Vector:
    left = load_samples(planes, at)
    return (left << 4) + (load_samples(planes, at + 1) - left) * phase


@inline
def _blend_byte(upper: Vector, lower: Vector, phase: int, own: Vector, shift: int) -> Vector:
    return _byte((upper << 4) + (lower - upper) * phase - (own << 8), shift)


@kernel
def _colour_band(
    u: NDArray, v: NDArray, guide: NDArray, depth: int, vectors: NDArray, usable: NDArray, band: int, ring: NDArray
) -> None:
    """As `_luma_band`, but bilinear. `guide` is 8-bit luma at the colour's size.

    A vector may be wider than a block. Its spare lanes are written over by the next block.
    """
    (_, height, stride), top, shift = u.shape, band * BLOCK % len(ring), 7 + depth - 8
    columns, nothing = vectors.shape[2], zero_ints() + ZERO
    for neighbour in range(CENTRE):
        if not usable[neighbour]:
            _store_nothing(ring, top, np.intp(BLOCK), neighbour, np.intp(0), columns * COLOUR_BLOCK)
            continue
        for first in range(0, BLOCK, COLOUR_BLOCK):
            row = (band * BLOCK + first) // COLOUR_BLOCK
            for column in range(columns):
                down, across = vectors[neighbour, row, column, 0], vectors[neighbour, row, column, 1]
                corner = (FIRST + row * COLOUR_BLOCK) * stride + FIRST + column * COLOUR_BLOCK
                own = CENTRE * height * stride + corner
                at = (neighbour * height + (down >> 4)) * stride + corner + (across >> 4)
                down, across = down & 15, across & 15
                upper = _between(u, at, across), _between(v, at, across), _between(guide, at, across)
                for y in range(COLOUR_BLOCK):
                    at += stride
                    lower = _between(u, at, across), _between(v, at, across), _between(guide, at, across)
                    a = _blend_byte(upper[0], lower[0], down, load_samples(u, own), shift)
                    b = _blend_byte(upper[1], lower[1], down, load_samples(v, own), shift)
                    c = _blend_byte(upper[2], lower[2], down, load_samples(guide, own), 7)
                    _store_quad(ring, top + first + y, neighbour, column * COLOUR_BLOCK, a, b, c, nothing)
                    upper, own = lower, own + stride
    beside = -stride, -1, 1, stride
    for y in range(BLOCK):
        for x in range(0, columns * COLOUR_BLOCK, LANES):
            at = (CENTRE * height + FIRST + band * BLOCK + y) * stride + FIRST + x
            _store_near(ring, (top + y, CENTRE, x), u, at, beside, 1, depth - 8)
            _store_near(ring, (top + y, CENTRE + 1, x), v, at, beside, 1, depth - 8)
            _store_near(ring, (top + y, CENTRE + 2, x), guide, at, beside, 1, 0)
