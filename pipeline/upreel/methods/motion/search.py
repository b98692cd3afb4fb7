"""Where each 16x16 block of a frame lies in its neighbours, and which of them belong to another shot.

Blocks are matched from an eighth of the size up, each starting from the vectors of the four nearest blocks above it.
Two steps of Lucas and Kanade then find sixteenths of a pixel. No block depends on another of its own level.
`twin` has the same in NumPy.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from upreel.frames.plane import Plane
from upreel.kernels.compiling import inline, kernel, subroutine
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros
from upreel.kernels.vector import load_ints, store
from upreel.kernels.whole import BLOCK, block_difference, lane_sum, load_block, load_samples, zero_ints
from upreel.methods.motion.padded import CENTRE, FIRST, STRAY, PaddedPlanes

PHASES = 16  # a vector counts sixteenths of a pixel
ROUNDS = 2
LONGEST_STEP = 12  # of a round, in sixteenths
DAMPING = 2000  # what a slope of 0.7 levels a pixel adds to a block's sums: flat blocks stay where they were matched


def steps_within(reach: int) -> NDArray[np.int32]:
    steps = [(y, x) for y in range(-reach, reach + 1) for x in range(-reach, reach + 1) if y or x]
    return np.array(sorted(steps, key=lambda step: step[0] ** 2 + step[1] ** 2), np.int32)


STEPS = (steps_within(1)[:4], *map(steps_within, (1, 2, 5)))  # tried at each level, from the full size down


def same_shot(differences: NDArray, contrasts: NDArray) -> NDArray[np.bool_]:
    """For each neighbour, from its blocks at half the size.

    A block's contrast is its difference from itself, moved by one sample across or down, whichever is less. Noise adds
    to both alike, so blank walls and black bars speak neither for a cut nor against one.
    """
    inner = tuple(slice(1, -1) if blocks > 2 else slice(None) for blocks in contrasts.shape)  # the others are padding
    differences, contrasts, level = differences[:, *inner], contrasts[inner], BLOCK * BLOCK
    unlike = (differences > np.minimum(contrasts * 5 // 4 + level, contrasts * 3 // 4 + 10 * level)).sum(axis=(1, 2))
    alike = (differences < contrasts - level // 4).sum(axis=(1, 2))
    return (unlike <= 4 * alike) | (4 * unlike <= contrasts.size)


def unbroken(usable: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """What lies beyond a cut is beyond it, however well it matches."""
    return usable & usable[[1, 1, 2, 2]]


class Motion:
    """One window's luma and its motion. `follow` overwrites all of it."""

    def __init__(self, shape: tuple[int, int], depth: int) -> None:
        self.depth = depth
        shapes = [(-(-shape[0] >> level), -(-shape[1] >> level)) for level in range(len(STEPS))]
        self.levels = [PaddedPlanes(size, np.uint8) for size in shapes]
        self.luma = self.levels[0] if depth == 8 else PaddedPlanes(shape, np.uint16)
        self._fields = [np.zeros((CENTRE, *level.blocks, 2), np.int32) for level in self.levels]
        self._fields.append(np.zeros((CENTRE, 1, 1, 2), np.int32))
        self._differences = [np.zeros((CENTRE + 1, *level.blocks), np.int32) for level in self.levels]
        self._slopes = aligned_zeros((3, BLOCK * BLOCK), np.int32)
        self.vectors = self._fields[0]  # (neighbour, row of blocks, column, down and across)
        self.usable = np.zeros(CENTRE, np.bool_)

    def follow(self, centre: Plane, neighbours: Sequence[Plane | None]) -> None:
        """`neighbours` are in the order of NEIGHBOURS. One that the clip does not have is None."""
        self.usable = unbroken(np.array([plane is not None for plane in neighbours]))
        for index, plane in enumerate((*neighbours, centre)):
            if plane is not None:
                self.luma.put(index, plane)
                if self.depth > 8:
                    self.levels[0].put_high_bits(index, self.luma, self.depth)
                for larger, smaller in zip(self.levels, self.levels[1:], strict=False):
                    smaller.put_halved(index, larger)
        for level in reversed(range(len(STEPS))):
            planes, differences = self.levels[level].samples, self._differences[level]
            _match(planes, self.usable, self._fields[level + 1], STEPS[level], self._fields[level], differences)
            if level == 1:
                _measure_contrast(planes, differences[CENTRE])
                self.usable = unbroken(self.usable & same_shot(differences[:CENTRE], differences[CENTRE]))
        _refine(self.levels[0].samples, self.usable, self.vectors, self._slopes)


@inline
def _within(shift: int, block: int, blocks: int, unit: int) -> int:
    return min(max(shift, -(block * BLOCK + STRAY) * unit), ((blocks - 1 - block) * BLOCK + STRAY) * unit)


@inline
def _parent(block: int, second: int, blocks: int) -> int:
    return min(max(block // 2 + second * (block % 2 * 2 - 1), 0), blocks - 1)


@kernel
def _match(planes: NDArray, usable: NDArray, above: NDArray, steps: NDArray, field: NDArray, costs: NDArray) -> None:
    (_, height, stride), (_, rows, columns, _) = planes.shape, field.shape
    for row in range(rows):
        for column in range(columns):
            corner = (FIRST + row * BLOCK) * stride + FIRST + column * BLOCK
            own = load_block(planes, CENTRE * height * stride + corner, stride)
            for neighbour in range(CENTRE):
                best_y = best_x = from_y = from_x = 0
                least = 1 << 30
                for trial in range((5 + len(steps)) * usable[neighbour]):
                    if trial < 4:
                        up = _parent(row, trial // 2, above.shape[1])
                        left = _parent(column, trial % 2, above.shape[2])
                        y, x = 2 * above[neighbour, up, left, 0], 2 * above[neighbour, up, left, 1]
                    elif trial == 4:
                        y = x = 0
                    else:
                        y, x = from_y + steps[trial - 5, 0], from_x + steps[trial - 5, 1]
                    y, x = _within(y, row, rows, 1), _within(x, column, columns, 1)
                    if trial == 0 or y != best_y or x != best_x:
                        moved = load_block(planes, (neighbour * height + y) * stride + corner + x, stride)
                        cost = block_difference(own, moved)
                        # Noise alone makes one match about a twentieth better than another.
                        if cost + (cost >> 4) < least:
                            least, best_y, best_x = cost, y, x
                    if trial == 4:
                        from_y, from_x = best_y, best_x
                field[neighbour, row, column, 0], field[neighbour, row, column, 1] = best_y, best_x
                costs[neighbour, row, column] = least


@kernel
def _measure_contrast(planes: NDArray, contrasts: NDArray) -> None:
    _, height, stride = planes.shape
    for row in range(contrasts.shape[0]):
        for column in range(contrasts.shape[1]):
            own = (CENTRE * height + FIRST + row * BLOCK) * stride + FIRST + column * BLOCK
            block = load_block(planes, own, stride)
            across = block_difference(block, load_block(planes, own + 1, stride))
            contrasts[row, column] = min(across, block_difference(block, load_block(planes, own + stride, stride)))


@subroutine
def _find_slopes(planes: NDArray, own: int, slopes: NDArray) -> tuple[int, int, int]:
    """Keeps Sobel's slopes of a block, and its samples in sixteenths. Returns how `_mismatch` changes with a shift."""
    stride = planes.shape[2]
    yy = xy = xx = zero_ints()
    for x in range(0, BLOCK, LANES):
        at = own + x - stride
        left, middle, right = load_samples(planes, at - 1), load_samples(planes, at), load_samples(planes, at + 1)
        above, across_above, smooth_above = middle, right - left, left + right + (middle << 1)
        at += stride
        left, middle, right = load_samples(planes, at - 1), load_samples(planes, at), load_samples(planes, at + 1)
        here, across, smooth = middle, right - left, left + right + (middle << 1)
        for y in range(BLOCK):
            at += stride
            left, middle, right = load_samples(planes, at - 1), load_samples(planes, at), load_samples(planes, at + 1)
            across_below, smooth_below = right - left, left + right + (middle << 1)
            slope_y, slope_x = smooth_below - smooth_above, across_above + across_below + (across << 1)
            yy, xy, xx = yy + slope_y * (middle - above), xy + slope_y * across, xx + slope_x * across
            store(slopes, (0, y * BLOCK + x), slope_y)
            store(slopes, (1, y * BLOCK + x), slope_x)
            store(slopes, (2, y * BLOCK + x), here << 4)
            above, across_above, smooth_above = here, across, smooth
            here, across, smooth = middle, across_below, smooth_below
    return lane_sum(yy) + DAMPING, lane_sum(xy), lane_sum(xx) + DAMPING


@inline
def _mismatch(planes: NDArray, corner: int, down: int, across: int, slopes: NDArray) -> tuple[int, int]:
    """The sums of each slope times the error of a block that is moved bilinearly."""
    stride = planes.shape[2]
    along_y = along_x = zero_ints()
    for x in range(0, BLOCK, LANES):
        at = corner + (down >> 4) * stride + (across >> 4) + x
        left = load_samples(planes, at)
        upper = (left << 4) + (load_samples(planes, at + 1) - left) * (across & 15)
        for y in range(BLOCK):
            at += stride
            left = load_samples(planes, at)
            lower = (left << 4) + (load_samples(planes, at + 1) - left) * (across & 15)
            error = upper + (((lower - upper) * (down & 15)) >> 4) - load_ints(slopes, (2, y * BLOCK + x))
            along_y += error * load_ints(slopes, (0, y * BLOCK + x))
            along_x += error * load_ints(slopes, (1, y * BLOCK + x))
            upper = lower
    return lane_sum(along_y), lane_sum(along_x)


@inline
def _step(numerator: int, gain: float) -> int:
    return int(np.rint(min(max(numerator * gain, -LONGEST_STEP), LONGEST_STEP)))


@kernel
def _refine(planes: NDArray, usable: NDArray, field: NDArray, slopes: NDArray) -> None:
    """From whole pixels to sixteenths."""
    (_, height, stride), (_, rows, columns, _) = planes.shape, field.shape
    for row in range(rows):
        for column in range(columns):
            corner = (FIRST + row * BLOCK) * stride + FIRST + column * BLOCK
            yy, xy, xx = _find_slopes(planes, CENTRE * height * stride + corner, slopes)
            gain = 2.0 / max(yy * xx - xy * xy, DAMPING * DAMPING)
            for neighbour in range(CENTRE):
                y, x = field[neighbour, row, column, 0] * PHASES, field[neighbour, row, column, 1] * PHASES
                for _ in range(ROUNDS * usable[neighbour]):
                    along_y, along_x = _mismatch(planes, neighbour * height * stride + corner, y, x, slopes)
                    down, across = _step(xy * along_x - xx * along_y, gain), _step(xy * along_y - yy * along_x, gain)
                    if down == 0 and across == 0:
                        break
                    y, x = _within(y + down, row, rows, PHASES), _within(x + across, column, columns, PHASES)
                field[neighbour, row, column, 0], field[neighbour, row, column, 1] = y, x
