"""The motion between two frames, from each to the other: a vector for every patch, and how far it is trusted.

Patches are matched from a small size up. Each tries the vectors of its parents, and then those of the patches around
it, and pays for differing from them. A step of Lucas and Kanade finds the sixteenths of a pixel. No patch depends on
another of its own pass.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from upreel.kernels.compiling import inline, kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_copy
from upreel.kernels.vector import load, splat, total
from upreel.kernels.whole import BLOCK, PATCH, block_difference, load_block, load_patch
from upreel.methods.between import cuts
from upreel.methods.motion.padded import PAD, PaddedPlanes
from upreel.methods.motion.search import PHASES, steps_within

SMALLEST_HALVED = 40  # samples on the shorter side
SMALLEST_JUDGED_HALVED = 128  # cuts are judged at half the size, unless a block would then hold several motions
OUTSIDE = 24  # how far beyond the frame a moved patch or cell may begin; further out, the edge is the same
DISAGREEMENT = 4  # what a pixel's difference from a neighbour's vector costs, in summed levels
MOST_DISAGREEMENT = 10  # pixels; beyond that it is another object
DAMPING = 0.3  # a squared slope: flat patches stay where they were matched
LONGEST_STEP = 12  # sixteenths
USUAL_ERROR = 4.0  # levels; a patch that is off by as much has a quarter of the trust
LEAVING_PATCHES = 6  # from each edge
INHERITED_TRUST = 0.8
AROUND = np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1), (-2, -2), (2, 2), (-2, 2), (2, -2)], np.int32)
_BELL = np.exp(-((np.arange(BLOCK) - (BLOCK - 1) / 2) ** 2) / (2 * 4.8**2))
WINDOW = aligned_copy(np.outer(_BELL, _BELL) / _BELL.sum() ** 2)
RIM = (BLOCK - PATCH) // 2  # by which the window is wider than its patch


_WIDE, _NEAR, _CROSS = steps_within(10), steps_within(1), steps_within(1)[:4]


def passes_at(level: int, levels: int) -> list[NDArray[np.int32]]:
    """The steps that each pass tries from its best vector. Level 0 is the largest, and the dearest."""
    return [_WIDE if level == levels - 1 else _NEAR if level else _CROSS, *[_CROSS] * (2 if level else 1)]


def level_shapes(shape: tuple[int, int]) -> list[tuple[int, int]]:
    shapes = [shape]
    while min(shapes[-1]) >= SMALLEST_HALVED:
        shapes.append((-(-shapes[-1][0] // 2), -(-shapes[-1][1] // 2)))
    return shapes


def patch_counts(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[0] // PATCH), -(-shape[1] // PATCH)


def follow_out(patches: NDArray, shape: tuple[int, ...]) -> None:
    """A patch that leaves the frame has no match. It takes the vector from further in, if that leads it out."""
    for frame, axis, outwards in itertools.product((0, 1), (0, 1), (-1, 1)):
        lines = patches[frame].swapaxes(0, axis)[::-outwards]  # from that edge inwards
        last = shape[axis] - len(lines) * PATCH if outwards > 0 else 0  # the last patch may overhang
        for depth in reversed(range(min(LEAVING_PATCHES, len(lines) - 1))):
            own, inner = lines[depth], lines[depth + 1] * (1, 1, INHERITED_TRUST)
            leaves = inner[:, axis] * outwards * (1 - 2 * frame) > max(depth * PATCH + last, 0) + 1
            np.copyto(own, inner, "same_kind", (leaves & (inner[:, 2] > own[:, 2]))[:, None])


class PairMotion:
    """Put the two lumas into `luma`, and call `find`."""

    def __init__(self, shape: tuple[int, int]) -> None:
        shapes = level_shapes(shape)
        self._levels = [PaddedPlanes(size, np.uint8, 2) for size in shapes]
        self._fields = [np.zeros((2, 2, *patch_counts(level.shape), 2), np.int32) for level in self._levels]
        self._cut_level = int(min(shape) >= SMALLEST_JUDGED_HALVED)
        self._block_costs = np.zeros((2, *patch_counts(shapes[self._cut_level])), np.int32)
        self.luma = self._levels[0]
        self.patches = np.zeros((2, *patch_counts(shape), 3), np.float32)
        """(frame, row, column): pixels down and across from the first frame to the second, and the trust."""

    def find(self) -> bool:
        """Returns whether the frames are of one shot. If not, `patches` mean nothing.

        What looks like a cut may be a fade or a change of exposure, so the second luma is then relit as the first.
        """
        self._follow()
        if not cuts.blocks_match(*self._block_costs) and (curve := cuts.relighting(*self.luma.inside)) is not None:
            self.luma.samples[1] = curve[self.luma.samples[1]]
            self._follow()
        return cuts.blocks_match(*self._block_costs) or cuts.motion_agrees(self.patches)

    def _follow(self) -> None:
        for larger, smaller in zip(self._levels, self._levels[1:], strict=False):
            for frame in range(2):
                smaller.put_halved(frame, larger)
        field = np.zeros((2, 1, 1, 2), np.int32)
        for level, planes in reversed(list(enumerate(self._levels))):
            for turn, steps in enumerate(passes_at(level, len(self._levels))):
                earlier, field = field, self._fields[level][turn % 2]
                _match(planes.samples, *planes.shape, earlier, turn == 0, steps, field)
            if level == self._cut_level:
                _measure_blocks(planes.samples, *planes.shape, field, self._block_costs)
        _refine(self.luma.samples, *self.luma.shape, field, WINDOW, self.patches)
        follow_out(self.patches, self.luma.shape)


@inline
def _clamp(index: int, count: int) -> int:
    return min(max(index, 0), count - 1)


@inline
def place(planes: NDArray, frame: int, y: int, x: int, height: int, width: int) -> int:
    """The flat index of a position in padded planes, brought to within OUTSIDE of the frame."""
    y, x = min(max(y, -OUTSIDE), height + OUTSIDE - BLOCK), min(max(x, -OUTSIDE), width + OUTSIDE - BLOCK)
    return (frame * planes.shape[1] + PAD + y) * planes.shape[2] + PAD + x


@inline
def _vector(field: NDArray, frame: int, row: int, column: int, gain: int) -> tuple[int, int]:
    row, column = _clamp(row, field.shape[1]), _clamp(column, field.shape[2])
    return gain * field[frame, row, column, 0], gain * field[frame, row, column, 1]


@inline
def _guides(earlier: NDArray, frame: int, row: int, column: int, from_parents: bool) -> tuple:
    """The four vectors that a patch pays to differ from."""
    if from_parents:
        up, left = row // 2, column // 2
        down, right = up + row % 2 * 2 - 1, left + column % 2 * 2 - 1
        return (
            _vector(earlier, frame, up, left, 2), _vector(earlier, frame, up, right, 2),
            _vector(earlier, frame, down, left, 2), _vector(earlier, frame, down, right, 2),
        )  # fmt: skip
    return (
        _vector(earlier, frame, row - 1, column, 1), _vector(earlier, frame, row + 1, column, 1),
        _vector(earlier, frame, row, column - 1, 1), _vector(earlier, frame, row, column + 1, 1),
    )  # fmt: skip


@inline
def _apart(guide: tuple[int, int], y: int, x: int) -> int:
    return min(abs(y - guide[0]) + abs(x - guide[1]), MOST_DISAGREEMENT)


@inline
def _better(best: tuple[int, int, int], y: int, x: int, patch: tuple) -> tuple[int, int, int]:
    """`best` is a vector and its cost."""
    planes, height, width, other, top, left, own, (a, b, c, d) = patch
    if y == best[0] and x == best[1]:
        return best
    cost = DISAGREEMENT * (_apart(a, y, x) + _apart(b, y, x) + _apart(c, y, x) + _apart(d, y, x))
    if cost >= best[2]:
        return best
    moved = load_patch(planes, place(planes, other, top + y, left + x, height, width), planes.shape[2])
    cost += block_difference(own, moved)
    return (y, x, cost) if cost < best[2] else best


@kernel
def _match(
    planes: NDArray, height: int, width: int, earlier: NDArray, from_parents: bool, steps: NDArray, field: NDArray
) -> None:
    for frame in range(2):
        for row in range(field.shape[1]):
            for column in range(field.shape[2]):
                top, left = row * PATCH, column * PATCH
                own = load_patch(planes, place(planes, frame, top, left, height, width), planes.shape[2])
                guides = _guides(earlier, frame, row, column, from_parents)
                patch, best = (planes, height, width, 1 - frame, top, left, own, guides), (1 << 30, 0, 1 << 30)
                if from_parents:
                    for y, x in guides:
                        best = _better(best, y, x, patch)
                    best = _better(best, 0, 0, patch)
                else:
                    for near in range(len(AROUND)):
                        y, x = _vector(earlier, frame, row + AROUND[near, 0], column + AROUND[near, 1], 1)
                        best = _better(best, y, x, patch)
                    down, across = (best[0] + PATCH // 2) // PATCH, (best[1] + PATCH // 2) // PATCH
                    y, x = _vector(earlier, 1 - frame, row + down, column + across, -1)  # the way back
                    best = _better(best, y, x, patch)
                y, x, _ = best
                for step in range(len(steps)):
                    best = _better(best, y + steps[step, 0], x + steps[step, 1], patch)
                field[frame, row, column, 0], field[frame, row, column, 1], _ = best


@kernel
def _measure_blocks(planes: NDArray, height: int, width: int, field: NDArray, costs: NDArray) -> None:
    """What `blocks_match` needs, of the block around each patch of the first frame: its difference and contrast."""
    stride = planes.shape[2]
    for row in range(field.shape[1]):
        for column in range(field.shape[2]):
            top, left = row * PATCH - RIM, column * PATCH - RIM
            at, (y, x) = place(planes, 0, top, left, height, width), _vector(field, 0, row, column, 1)
            own, moved = load_block(planes, at, stride), place(planes, 1, top + y, left + x, height, width)
            costs[0, row, column] = block_difference(own, load_block(planes, moved, stride))
            across = block_difference(own, load_block(planes, at + 1, stride))
            costs[1, row, column] = min(across, block_difference(own, load_block(planes, at + stride, stride)))


@inline
def _sixteenths(step: float) -> float:
    return np.rint(min(max(step * PHASES, -LONGEST_STEP), LONGEST_STEP)) / PHASES


@kernel
def _refine(planes: NDArray, height: int, width: int, field: NDArray, window: NDArray, patches: NDArray) -> None:
    stride, quarter = planes.shape[2], np.float32(0.25)
    for frame in range(2):
        for row in range(field.shape[1]):
            for column in range(field.shape[2]):
                top, left, (y, x) = row * PATCH - RIM, column * PATCH - RIM, _vector(field, frame, row, column, 1)
                own = place(planes, frame, top, left, height, width)
                other = place(planes, 1 - frame, top + y, left + x, height, width)
                yy = xy = xx = along_y = along_x = errors = splat(0)
                for across in range(0, BLOCK, LANES):
                    a, b = own + across, other + across
                    above = load(planes, a - stride) + load(planes, b - stride)
                    first, second = load(planes, a), load(planes, b)
                    for down in range(BLOCK):
                        error, here, weight = second - first, first + second, load(window, (down, across))
                        sides = load(planes, a + 1) + load(planes, b + 1) - load(planes, a - 1) - load(planes, b - 1)
                        a, b = a + stride, b + stride
                        first, second = load(planes, a), load(planes, b)
                        slope_y, slope_x, above = (first + second - above) * quarter, sides * quarter, here
                        weighted_y, weighted_x = slope_y * weight, slope_x * weight
                        yy, xy, xx = yy + weighted_y * slope_y, xy + weighted_y * slope_x, xx + weighted_x * slope_x
                        along_y, along_x = along_y + weighted_y * error, along_x + weighted_x * error
                        errors += abs(error) * weight
                sum_yy, sum_xy, sum_xx = total(yy) + DAMPING, total(xy), total(xx) + DAMPING
                sum_y, sum_x, determinant = total(along_y), total(along_x), sum_yy * sum_xx - sum_xy * sum_xy
                onwards, found = 1 - 2 * frame, patches[frame, row, column]
                found[0] = onwards * (y + _sixteenths((sum_xy * sum_x - sum_xx * sum_y) / determinant))
                found[1] = onwards * (x + _sixteenths((sum_xy * sum_y - sum_yy * sum_x) / determinant))
                found[2] = (USUAL_ERROR / (USUAL_ERROR + total(errors))) ** 2
