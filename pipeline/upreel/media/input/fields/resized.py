"""Combing that was resized with the picture, so that rows are no longer fields.

Its teeth are a wave down the frame that keeps its place, times the difference between two fields. That difference is
much like the one between two frames. So the ripples of a row, times the row's change, add up to the bare wave over
any number of frames, while those of fine detail cancel.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from upreel.media.filters import filter_once
from upreel.media.input.fields.fixed import Progressive, Timed
from upreel.media.input.fields.strips import Strips

_FAINTEST, _HIGHEST = 2, 16  # levels of a ripple; a higher one counts no more
_LARGEST_CHANGE = 64  # levels, summed over four rows
_LONGEST_WAVE = 7  # rows
_FEWEST_ROWS = 64
_CLEAR, _STRONG = 9, 0.08  # the wave's height: over that of the others, and as a correlation
_FINENESS = 8  # frequencies that are tried, for each that the height can tell apart


class WaveFinder:
    """For frames of one size."""

    def __init__(self) -> None:
        self._earlier: tuple[Strips, Strips] | None = None
        self._products: NDArray[np.int64] | None = None  # by row: their sum, and the sum of their sizes
        self._pixels = 0  # in each of those sums

    def see(self, strips: Strips) -> None:
        if len(strips) < _FEWEST_ROWS:
            return
        strips = np.ascontiguousarray(strips[:, ::2])
        earlier, self._earlier = self._earlier, (strips, _ripples(strips))
        if earlier is not None:
            change = strips - earlier[0]
            change = (2 * change[4:-4] + change[3:-5] + change[5:-3]).clip(-_LARGEST_CHANGE, _LARGEST_CHANGE)
            products = (earlier[1] + self._earlier[1]) * change
            sums = np.array([each.sum(axis=1, dtype=np.int64) for each in (products, np.abs(products))])
            self._products = sums if self._products is None else self._products + sums
            self._pixels += strips.shape[1]

    def end_run(self) -> None:
        self._earlier = None

    def wavelength(self) -> Fraction | None:
        """In rows. None if there is no wave, or it is that of fields which are still rows."""
        if self._products is None:
            return None
        sums, sizes = self._products
        rows, correlation = len(sums), sums / (sizes + sizes.mean() / 2 + self._pixels)
        heights = np.abs(np.fft.rfft(correlation, _FINENESS * rows)) * 2 / rows
        cycles = np.arange(len(heights)) / _FINENESS  # down the frame
        short = cycles > rows / _LONGEST_WAVE
        peak = int(np.argmax(heights * short))
        others = heights[short & (np.abs(cycles - cycles[peak]) > 4)]
        stands_out = heights[peak] > max(_STRONG, _CLEAR * np.sqrt(np.mean(np.square(others))))
        return Fraction(_FINENESS * rows, peak) if stands_out and cycles[peak] < rows / 2 - 1 else None


class Blender(Progressive):
    """Takes the wave out of every frame, which blends its two fields and softens it vertically."""

    def __init__(self, wavelength: Fraction) -> None:
        reach = math.ceil(wavelength) - 1
        taps = [round(8 * (wavelength - abs(row))) for row in range(-reach, reach + 1)]  # a triangle: two boxes in turn
        matrix = " ".join(map(str, taps))
        self._options = ":".join(f"{at}m={matrix}:{at}rdiv=1/{sum(taps)}:{at}mode=column" for at in range(4))

    def push(self, timed: Timed) -> list[Timed]:
        if timed.frame.height < _FEWEST_ROWS:
            return [timed]
        return [replace(timed, frame=frame) for frame in filter_once(timed.frame, "convolution", self._options)]


def _ripples(strips: Strips) -> Strips:
    """How far a pixel lies above the rows around it, or below, where rows on both sides do the opposite."""
    middle = strips[2:-2]
    ridges = np.zeros_like(middle)
    for above, below in ((strips[1:-3], strips[3:-1]), (strips[:-4], strips[4:])):
        ridges += middle - np.minimum(
            np.maximum(middle, np.minimum(above, below) - _FAINTEST), np.maximum(above, below) + _FAINTEST
        )
    high, low = ridges > 0, ridges < 0
    among_high, among_low = ((each[:-4] | each[1:-3]) & (each[3:-1] | each[4:]) for each in (high, low))
    return ridges[2:-2].clip(-_HIGHEST, _HIGHEST) * (high[2:-2] & among_low | low[2:-2] & among_high)
