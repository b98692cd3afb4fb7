"""The measures of a window of frames along its motion: a NumPy twin, then kernels in which each lane is a block.

The kernels' arrays are (group of LANES blocks, sample or band, lane).
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from upreel.kernels.compiling import inline, kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros, in_vectors
from upreel.kernels.vector import Vector, gather, load, load_ints, log, maximum, minimum, select, splat, store
from upreel.kernels.whole import BLOCK
from upreel.methods.motion.padded import CENTRE, MARGIN, PAD, PaddedPlanes
from upreel.methods.motion.search import PHASES, Motion
from upreel.methods.motion.warp import CUBIC_TAPS
from upreel.methods.wear import features
from upreel.methods.wear.blocks import MOST_BLOCKS, OFF_GRID, SIDE, sampled_blocks
from upreel.methods.wear.features import COARSE, COMB_TAPS, FINE, FLOOR, Change, Measures
from upreel.methods.wear.panes import Pane

_NEAREST = (1, 2)  # the frames before and after, among the neighbours
_WIDE = BLOCK + 3  # holds a block with the cubic's taps, or with its copy beside the grid
_DCT = features.ROW_DCT.astype(np.float32)
_TAPS = (CUBIC_TAPS / 64).astype(np.float32)
_QUARTERS = np.array([0, SIDE, SIDE * _WIDE, SIDE * _WIDE + SIDE])
_U_AND_V = _QUARTERS[:2].copy()


def reference(motion: Motion, colour: Sequence[PaddedPlanes], pane: Pane | None = None) -> Measures:
    luma, depth = motion.luma.inside, motion.depth
    corners = sampled_blocks(motion.luma.shape, pane)
    alone = features.measure_alone([luma[CENTRE]], [planes.inside[CENTRE] for planes in colour], depth, pane)
    own, frames = features.cut_blocks(luma[CENTRE], corners, BLOCK, depth), _usable(motion)

    def power(blocks: NDArray) -> NDArray:
        return features.band_means(features.squares_of(blocks), COARSE)

    def colour_of(frame: int, vectors: NDArray | int) -> NDArray:
        moved = features.colour_corners(corners + vectors, motion.luma.shape, colour[0].shape)
        return np.hstack([features.cut_blocks(planes.inside[frame], moved, SIDE, depth) for planes in colour])

    changes, differences = [], []
    for frame in frames:
        vectors = _vectors_at(motion, frame, corners)
        wide = features.cut_blocks(luma[frame], corners + vectors // PHASES - 1, _WIDE, depth)
        windows, (down, across) = sliding_window_view(wide, (4, 4), (1, 2)), _TAPS[vectors.T % PHASES]
        differences.append(np.einsum("byxij,bi,bj->byx", windows, down, across) - own)
        copied = (wide[:, 1:-2, 1:-2] == own).sum(axis=(1, 2))[:, None]
        changes.append(Change(power(differences[-1]), copied, vectors / PHASES))
    if changes and colour:
        alone = alone._replace(colour_change=power(colour_of(frames[0], changes[0].vectors) - colour_of(CENTRE, 0)))
    return alone._replace(changes=changes, both_changes=power(differences[0] + differences[-1])) if changes else alone


def _usable(motion: Motion) -> list[int]:
    return [frame for frame in _NEAREST if motion.usable[frame]]


def _vectors_at(motion: Motion, frame: int, corners: NDArray) -> NDArray[np.int32]:
    rows, columns = (corners.T + MARGIN) // BLOCK
    return motion.vectors[frame, rows, columns]


class WindowMeasurer:
    """Of the window that `motion` followed last. `colour` holds U and V of the same frames, if they have any."""

    def __init__(self, motion: Motion, colour: Sequence[PaddedPlanes] = ()) -> None:
        self._motion, self._colour = motion, colour
        self._buffers = aligned_zeros((4, MOST_BLOCKS // LANES, _WIDE * _WIDE, LANES))
        self._work = aligned_zeros((_WIDE * _WIDE, LANES))

    def __call__(self, pane: Pane | None = None) -> Measures:
        """With a `pane`, the window is of its part of the frames."""
        motion, frames = self._motion, _usable(self._motion)
        self._corners = corners = sampled_blocks(motion.luma.shape, pane)
        self._lanes = in_vectors(np.arange(len(corners)))
        own, wide, *differences = self._buffers[:, : len(self._lanes)]
        self._cut(motion.luma, CENTRE, PAD + corners, _WIDE, own)
        power, on_grid = self._bands(own, _QUARTERS, FINE, logs=True)
        _, off_grid = self._bands(own, _QUARTERS + OFF_GRID * (_WIDE + 1), FINE, logs=True)
        rows, changes = np.empty((len(own), 4, LANES), np.float32), []
        _comb(own, rows)
        for frame, difference in zip(frames, differences, strict=False):
            vectors = _vectors_at(motion, frame, corners)
            self._cut(motion.luma, frame, PAD + corners + vectors // PHASES - 1, _WIDE, wide)
            taps = np.ascontiguousarray(_TAPS[vectors[self._lanes] % PHASES].transpose(0, 2, 3, 1))
            copied = np.empty((len(own), 1, LANES), np.float32)
            _differ(wide, taps, own, self._work, difference, copied)
            changes.append(
                Change(self._bands(difference, _QUARTERS, COARSE)[0], self._by_block(copied), vectors / PHASES)
            )
        both = colour = colour_change = np.zeros((len(corners), COARSE.shape[1]))
        if changes:
            np.add(differences[0], differences[len(changes) - 1], out=wide)
            both, _ = self._bands(wide, _QUARTERS, COARSE)
        if self._colour:
            self._cut_colour(CENTRE, 0, own)
            colour, _ = self._bands(own, _U_AND_V, COARSE)
            if changes:
                self._cut_colour(frames[0], changes[0].vectors, wide)
                own[:, : SIDE * _WIDE] -= wide[:, : SIDE * _WIDE]
                colour_change, _ = self._bands(own, _U_AND_V, COARSE)
        combing, level, flattest = np.hsplit(self._by_block(rows), [2, 3])
        return Measures(power, on_grid, off_grid, combing, level, flattest[:, 0], changes, both, colour, colour_change)

    def _cut(
        self, planes: PaddedPlanes, frame: int, corners: NDArray, side: int, blocks: NDArray, left: int = 0
    ) -> None:
        offsets = (corners @ (planes.samples.shape[2], 1)).astype(np.int32)[self._lanes]
        _gather(planes.samples[frame], offsets, side, np.float32(1 / (1 << self._motion.depth - 8)), left, blocks)

    def _cut_colour(self, frame: int, vectors: NDArray | int, blocks: NDArray) -> None:
        corners = PAD + features.colour_corners(self._corners + vectors, self._motion.luma.shape, self._colour[0].shape)
        for planes, left in zip(self._colour, _U_AND_V.tolist(), strict=True):
            self._cut(planes, frame, corners, SIDE, blocks, left)

    def _bands(self, blocks: NDArray, starts: NDArray, bands: NDArray, logs: bool = False) -> tuple[NDArray, NDArray]:
        sums = np.zeros((2, len(blocks), bands.shape[1], LANES), np.float32)
        _add_bands(blocks, starts, bands.argmax(axis=1), bands.max(axis=1) / len(starts), logs, self._work, *sums)
        return self._by_block(sums[0]), self._by_block(sums[1])

    def _by_block(self, values: NDArray) -> NDArray:
        return values.swapaxes(1, 2).reshape(-1, values.shape[1])[: len(self._corners)]


@kernel
def _gather(plane: NDArray, offsets: NDArray, side: int, scale: float, left: int, blocks: NDArray) -> None:
    for group in range(len(offsets)):
        corners = load_ints(offsets, (group, 0))
        for y in range(side):
            for x in range(side):
                store(blocks, (group, y * _WIDE + left + x, 0), gather(plane, (y, x), corners) * scale)


@inline
def _eight(values: NDArray, first: int, step: int) -> tuple:
    a, b, c, d = (first * LANES, (first + step) * LANES, (first + 2 * step) * LANES, (first + 3 * step) * LANES)
    on = 4 * step * LANES
    low = load(values, a), load(values, b), load(values, c), load(values, d)
    return (*low, load(values, a + on), load(values, b + on), load(values, c + on), load(values, d + on))


@inline
def _coefficient(samples: tuple, frequency: int) -> Vector:
    total = samples[0] * _DCT[0, frequency]
    for at in range(1, SIDE):
        total += samples[at] * _DCT[at, frequency]
    return total


@kernel
def _add_bands(
    blocks: NDArray,
    starts: NDArray,
    band: NDArray,
    share: NDArray,
    logs: bool,
    work: NDArray,
    powers: NDArray,
    means: NDArray,
) -> None:
    """Adds each square of the DCTs at `starts` to its band of `powers`, and with `logs` its logarithm to `means`."""
    for group in range(len(blocks)):
        for start in starts:
            for y in range(SIDE):
                row = _eight(blocks[group], start + y * _WIDE, 1)
                for across in range(SIDE):
                    store(work, (y * SIDE + across, 0), _coefficient(row, across))
            for across in range(SIDE):
                column = _eight(work, across, SIDE)
                for down in range(SIDE):
                    value, at = _coefficient(column, down), (group, band[down * SIDE + across], 0)
                    store(powers, at, load(powers, at) + value * value * share[down * SIDE + across])
                    if logs:
                        store(means, at, load(means, at) + log(value * value + FLOOR) * share[down * SIDE + across])


@kernel
def _comb(blocks: NDArray, results: NDArray) -> None:
    """`Measures.combing`, `level` and `flattest`."""
    rows = BLOCK + 1 - len(COMB_TAPS)
    for group in range(len(blocks)):
        for parity in range(2):
            total = splat(0)
            for y in range(parity, rows, 2):
                for x in range(BLOCK):
                    value = load(blocks, (group, (y + 3) * _WIDE + x, 0))
                    for tap in range(0, len(COMB_TAPS), 2):
                        value += load(blocks, (group, (y + tap) * _WIDE + x, 0)) * COMB_TAPS[tap]
                    total += value * value
            store(results, (group, parity, 0), total * (2 / (rows * BLOCK)))
        total = splat(0)
        for at in range(SIDE * SIDE):
            total += load(blocks, (group, at // SIDE * _WIDE + at % SIDE, 0))
        store(results, (group, 2, 0), total * (1 / SIDE**2))
        least = splat(256)
        for start in _QUARTERS:
            lowest, highest = splat(256), splat(0)
            for at in range(SIDE * SIDE):
                sample = load(blocks, (group, start + at // SIDE * _WIDE + at % SIDE, 0))
                lowest, highest = minimum(lowest, sample), maximum(highest, sample)
            least = minimum(least, highest - lowest)
        store(results, (group, 3, 0), least)


@inline
def _filter(values: NDArray, first: int, step: int, taps: NDArray) -> Vector:
    total = load(values, (first, 0)) * load(taps, (0, 0))
    for tap in range(1, 4):
        total += load(values, (first + tap * step, 0)) * load(taps, (tap, 0))
    return total


@kernel
def _differ(wide: NDArray, taps: NDArray, own: NDArray, work: NDArray, difference: NDArray, copied: NDArray) -> None:
    """`taps` is (group, down and across, tap, lane)."""
    for group in range(len(wide)):
        for y in range(_WIDE):
            for at in range(y * _WIDE, y * _WIDE + BLOCK):
                store(work, (at, 0), _filter(wide[group], at, 1, taps[group, 1]))
        same = splat(0)
        for y in range(BLOCK):
            for at in range(y * _WIDE, y * _WIDE + BLOCK):
                sample = load(own, (group, at, 0))
                store(difference, (group, at, 0), _filter(work, at, _WIDE, taps[group, 0]) - sample)
                same += select(load(wide, (group, at + _WIDE + 1, 0)) == sample, splat(1), 0)
        store(copied, (group, 0, 0), same)
