"""Morphological component analysis and bidirectional diffusion in NumPy, on 8-bit levels. Borders are mirrored."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from upreel.methods.diffusion import dictionaries as d
from upreel.methods.diffusion.flow import FLAT, Flow


def structure_of(picture: NDArray, rounds: int) -> NDArray:
    """Each part in turn takes what its dictionary holds sparsely, above a threshold that falls from round to round."""
    texture = np.zeros_like(picture)
    for threshold in d.thresholds(rounds):
        structure = _flatten(threshold_wavelets(picture - texture, threshold), d.TOTAL_VARIATION * threshold)
        texture = _threshold_dct(picture - structure, threshold)
    return structure


def diffuse(u: NDArray, flow: Flow) -> NDArray:
    blur = flow.blur()[flow.blur_radius :].tolist()
    for _ in range(flow.steps):
        ux, uy = (_shift(u, 0, 1) - _shift(u, 0, -1)) / 2, (_shift(u, 1, 0) - _shift(u, -1, 0)) / 2
        uxx, uyy = _shift(u, 0, 1) + _shift(u, 0, -1) - 2 * u, _shift(u, 1, 0) + _shift(u, -1, 0) - 2 * u
        uxy = (_shift(u, 1, 1) + _shift(u, -1, -1) - _shift(u, 1, -1) - _shift(u, -1, 1)) / 4
        squared = ux**2 + uy**2
        across = (uxx * ux**2 + 2 * uxy * ux * uy + uyy * uy**2) / (squared + FLAT)
        along = (uxx * uy**2 - 2 * uxy * ux * uy + uyy * ux**2) / (squared + FLAT)
        side = _filter(across, blur, blur)
        shock = (1 - np.exp(-squared / flow.k**2)) * np.tanh(side) if flow.improved else np.sign(side)
        u = u + flow.dt * (flow.c2 * along - shock * np.sqrt(squared))
    return u


def threshold_wavelets(picture: NDArray, threshold: float, level: int = 0) -> NDArray:
    """Drops the small details of the undecimated transform, and keeps its low band."""
    if level == d.LEVELS:
        return picture
    analysis, synthesis = (d.ANALYSIS_LOW, d.ANALYSIS_HIGH), (d.SYNTHESIS_LOW, d.SYNTHESIS_HIGH)
    result = np.zeros_like(picture)
    for down, across in product((0, 1), repeat=2):
        band = _filter(picture, analysis[down], analysis[across], 2**level)
        band = band * (abs(band) > threshold) if down or across else threshold_wavelets(band, threshold, level + 1)
        result += _filter(band, synthesis[down], synthesis[across], 2**level)
    return result


def _flatten(a: NDArray, threshold: float) -> NDArray:
    """A total-variation step: soft-thresholds the Haar details of the four 2x2 cells that hold each pixel."""
    removed = np.zeros_like(a)
    for y, x in product((-1, 1), repeat=2):
        b, c, e = _shift(a, 0, x), _shift(a, y, 0), _shift(a, y, x)
        for detail in (a - b + c - e, a + b - c - e, a - b - c + e):
            removed += np.clip(detail / 2, -threshold, threshold) / 8
    return a - removed


def _threshold_dct(picture: NDArray, threshold: float) -> NDArray:
    forward, inverse = d.dct_matrices()
    limits, hop = d.dct_thresholds(threshold), d.BLOCK // 2
    height, width = picture.shape
    padded = np.pad(picture, (hop, d.BLOCK), mode="reflect")
    result = np.zeros_like(padded)
    for y, x in product(range(0, height + hop, hop), range(0, width + hop, hop)):
        block = np.s_[y : y + d.BLOCK, x : x + d.BLOCK]
        spectrum = forward @ padded[block] @ forward.T
        result[block] += inverse @ (spectrum * (abs(spectrum) > limits)) @ inverse.T
    return result[hop : hop + height, hop : hop + width]


def _filter(picture: NDArray, down: Sequence[float], across: Sequence[float], step: int = 1) -> NDArray:
    """By two symmetric filters, each given from its centre outward, with their taps `step` pixels apart."""
    rows = np.sum([down[abs(i)] * _shift(picture, i * step, 0) for i in range(1 - len(down), len(down))], axis=0)
    return np.sum([across[abs(i)] * _shift(rows, 0, i * step) for i in range(1 - len(across), len(across))], axis=0)


def _shift(picture: NDArray, y: int, x: int) -> NDArray:
    height, width = picture.shape
    padded = np.pad(picture, ((abs(y),) * 2, (abs(x),) * 2), mode="reflect")
    return padded[abs(y) + y :, abs(x) + x :][:height, :width]
