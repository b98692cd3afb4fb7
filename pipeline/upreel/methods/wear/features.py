"""What tells wear from detail, in a sample of a frame's 16x16 blocks.

Noise differs from frame to frame along the motion, where detail does not. A codec leaves more zeros in the DCT on its
own grid than beside it, and copies blocks unchanged. A deinterlacer leaves every other row smoother.

This is plain NumPy, which planning can use without a compiler. `window` makes the same `Measures` faster.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from upreel.methods.wear.blocks import OFF_GRID, SIDE, sampled_blocks
from upreel.methods.wear.panes import Pane

FLOOR = np.float32(0.1)  # about the variance of rounding to 8 bits
COMB_TAPS = (1 / 16, 0.0, -9 / 16, 1.0, -9 / 16, 0.0, 1 / 16)  # a row, less the cubic through the other field

_LUMINANCE = np.array([0.299, 0.587, 0.114], np.float32)
_FREQUENCIES = np.arange(SIDE)
ROW_DCT = np.cos(np.pi / SIDE * np.outer(_FREQUENCIES + 0.5, _FREQUENCIES)) * np.where(_FREQUENCIES, 0.5, 8**-0.5)
_DCT = np.kron(ROW_DCT, ROW_DCT).astype(np.float32)
_COMB = np.sum([tap * np.eye(10, 16, k, dtype=np.float32) for k, tap in enumerate(COMB_TAPS)], axis=0)


def _bands(edges: Sequence[int]) -> NDArray[np.float32]:
    """(coefficient, band): the matrix that takes each band's mean, leaving out the mean level."""
    band = np.searchsorted(edges, _FREQUENCIES, "right")
    member = np.equal.outer(np.add.outer(band * (len(edges) + 1), band).ravel(), np.arange((len(edges) + 1) ** 2))
    member[0] = False
    member = member[:, member.any(axis=0)]
    return (member / member.sum(axis=0)).astype(np.float32)


FINE, COARSE = _bands((1, 3, 6)), _bands((2, 5))
FINEST = np.unique(FINE.argmax(axis=1).reshape(SIDE, SIDE)[3:, 3:])  # the bands that are fine both ways


class Change(NamedTuple):
    """From the frame to the one before or after it. Each is (block, ...)."""

    power: NDArray  # by COARSE band, along the motion
    copied: NDArray  # how many samples are the same, after a shift by whole samples
    vectors: NDArray  # down and across, in pixels


class Measures(NamedTuple):
    """Each is (block, ...), in 8-bit levels. A power is the mean square of DCT coefficients."""

    power: NDArray  # by FINE band
    on_grid: NDArray  # the mean logarithm of those squares, plus FLOOR
    off_grid: NDArray
    combing: NDArray  # the mean square of COMB_TAPS around odd rows, and around even ones
    level: NDArray  # the mean of the first quarter
    flattest: NDArray  # the least range of levels in any quarter
    changes: Sequence[Change]
    both_changes: NDArray  # the power of the sum of the first change and the last
    colour: NDArray  # by COARSE band
    colour_change: NDArray  # toward the first of the changes


def colour_corners(corners: NDArray, luma_shape: tuple[int, ...], shape: tuple[int, ...]) -> NDArray:
    """Of one transform of colour at the middle of each block of luma."""
    middles = (corners + SIDE) * np.divide(shape, luma_shape)
    return np.maximum(np.minimum(np.rint(middles).astype(int) - SIDE // 2, np.subtract(shape, SIDE)), 0)


def cut_blocks(plane: NDArray, corners: NDArray, side: int, depth: int) -> NDArray[np.float32]:
    """(block, row, column) in 8-bit levels. Outside the plane, its border repeats."""
    before, after = np.maximum(-corners.min(axis=0), 0), np.maximum(corners.max(axis=0) + side - plane.shape, 0)
    if before.any() or after.any():
        plane, corners = np.pad(plane, np.column_stack([before, after]), "edge"), corners + before
    windows = as_strided(plane, (len(plane) - side + 1, plane.shape[1] - side + 1, side, side), plane.strides * 2)
    blocks = windows[corners[:, 0], corners[:, 1]].astype(np.float32)
    return blocks if depth == 8 else blocks * np.float32(1 / (1 << depth - 8))


def squares_of(blocks: NDArray) -> NDArray[np.float32]:
    """(block, transform, coefficient): the squares of the DCTs that tile each block."""
    tiles = blocks.reshape(len(blocks), -1, SIDE, blocks.shape[2] // SIDE, SIDE).swapaxes(2, 3)
    return np.square(tiles.reshape(-1, SIDE * SIDE) @ _DCT).reshape(len(blocks), -1, SIDE * SIDE)


def band_means(values: NDArray, bands: NDArray) -> NDArray[np.float32]:
    return values.reshape(len(values), -1) @ (np.tile(bands, (values.shape[1], 1)) / values.shape[1])


def measure_alone(luma: Sequence[NDArray], colour: Sequence[NDArray], depth: int, pane: Pane | None = None) -> Measures:
    """`luma` is one plane or R, G and B, and `colour` is U and V or nothing. With a `pane`, they are its part."""
    corners = sampled_blocks(luma[0].shape, pane)
    cuts = [cut_blocks(plane, corners, 2 * SIDE + OFF_GRID, depth) for plane in luma]
    wider = cuts[0] if len(cuts) == 1 else np.rint(np.tensordot(_LUMINANCE, cuts, 1))
    own, nothing = wider[:, : 2 * SIDE, : 2 * SIDE], np.zeros((len(wider), COARSE.shape[1]), np.float32)
    squares = squares_of(own)
    colour_power: NDArray = nothing
    if colour:
        blocks = [
            cut_blocks(plane, colour_corners(corners, luma[0].shape, plane.shape), SIDE, depth) for plane in colour
        ]
        colour_power = band_means(squares_of(np.hstack(blocks)), COARSE)
    return Measures(
        power=band_means(squares, FINE),
        on_grid=band_means(np.log(squares + FLOOR), FINE),
        off_grid=band_means(np.log(squares_of(wider[:, OFF_GRID:, OFF_GRID:]) + FLOOR), FINE),
        combing=np.square(_COMB @ own).reshape(len(own), -1) @ np.tile(np.eye(2).repeat(16, axis=0) / 80, (5, 1)),
        level=np.sqrt(squares[:, 0, :1]) / SIDE,
        flattest=np.ptp(own.reshape(-1, 2, SIDE, 2, SIDE), axis=(2, 4)).min(axis=(1, 2)),
        changes=(),
        both_changes=nothing,
        colour=colour_power,
        colour_change=nothing,
    )


def features_of(measures: Measures) -> NDArray[np.float32]:
    """(block, feature): what the meter reads."""
    count, changes, each = len(measures.power), measures.changes, []
    for power, copied, vectors in changes:
        speed = np.log1p(16 * np.abs(vectors).sum(axis=1, keepdims=True))
        each.append(np.hstack([np.log(power + FLOOR), copied / 64, 4 * np.abs(vectors - np.rint(vectors)), speed]))
    in_time = [np.zeros((count, 3 * COARSE.shape[1] + 8))]
    if each:
        in_time = [np.minimum(each[0], each[-1]), np.maximum(each[0], each[-1]), np.log(measures.both_changes + FLOOR)]
    parity = 4 * np.diff(np.log(measures.combing + FLOOR))
    spectra = np.log(measures.power + FLOOR), measures.on_grid, 4 * (measures.off_grid - measures.on_grid)
    presence = np.full((count, 2), (min(len(changes), 1), len(changes)))
    colour = np.log(measures.colour + FLOOR), np.log(measures.colour_change + FLOOR)
    everything = [*spectra, parity, np.abs(parity), measures.level / 64, *in_time, presence, *colour]
    return np.hstack(everything, dtype=np.float32)
