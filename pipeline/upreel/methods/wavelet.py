"""`wavelet`: wavelet and Bezier-surface interpolation (Tian, Tian, Liu, Zhang and Lin, 2003).

The picture becomes the low band of one twice its size, whose detail bands are guessed by enlarging its own. Every step
is linear and separable, and so is the resampling to the output's grid: the kernel sums three polyphase filters.
"""

import numpy as np
import pywt
from numpy.typing import NDArray

from upreel.frames.grid import Axis, Grid
from upreel.frames.plane import Geometry, Plane, PlaneScaler
from upreel.kernels.compiling import kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_zeros, whole_vectors
from upreel.kernels.vector import load, store_pixels
from upreel.methods.filters import Taps, apply_taps, axis_taps
from upreel.methods.resample import Tables, make_tables, resample_row

_MODE = "periodization"  # bands exactly half as long; a margin keeps the wrap-around out of the picture
_NEGLIGIBLE = 5e-4  # of a sample's value: taps that add less than this to the output are left out


def build(geometry: Geometry, *, wavelet: str, gain: float, grid: Grid | None = None) -> PlaneScaler:
    grid = grid or Grid.centred(geometry)
    plain, smooth, detail = _impulse_responses(wavelet)
    terms = ((plain, plain), (gain * smooth + gain**2 * detail, detail), (gain * detail, smooth))
    folded = [(_fold(across, grid.across, wavelet), _fold(down, grid.down, wavelet)) for across, down in terms]
    tables = tuple(make_tables(_trim(across, down), _trim(down, across)) for across, down in folded)
    rows = aligned_zeros((len(tables), whole_vectors(geometry.out_width)))
    return lambda source, target: _sum_filters(source, tables, rows, float(geometry.peak), target)


def reference(source: Plane, geometry: Geometry, *, wavelet: str, gain: float, grid: Grid | None = None) -> NDArray:
    grid = grid or Grid.centred(geometry)
    margin = _margin(wavelet)
    padded = np.pad(source.astype(np.float64), [(margin, margin + size % 2) for size in source.shape], mode="edge")
    across, down = (axis_taps(_in_doubled(axis, wavelet, margin)) for axis in (grid.across, grid.down))
    return apply_taps(double(padded, wavelet, gain), across, down)


def double(picture: NDArray, wavelet: str, gain: float) -> NDArray:
    """The paper's method, for even sizes. The diagonal band is high-pass twice, and takes the gain twice."""
    bands = {"aa": 2 * picture}
    for name, band in pywt.dwtn(picture, wavelet, _MODE).items():
        if name != "aa":
            bands[name] = gain ** name.count("d") * bezier_double(bezier_double(band, name[0]).T, name[1]).T
    return pywt.idwtn(bands, wavelet, _MODE)


def bezier_double(band: NDArray, kind: str) -> NDArray:
    """Doubles the first axis with C1 cubic Bezier curves; done on both axes, that is the bicubic surface.

    Low-pass ("a") samples lie on even pixels and high-pass ("d") ones on odd pixels, so their grids differ.
    """
    padded = np.pad(band, ((2, 2), (0, 0)), mode="reflect", reflect_type="odd")  # the next is 2 * last - the one before
    positions = np.arange(2 * len(band)) / 2 - (0.25 if kind == "d" else 0)
    cell = np.floor(positions).astype(int)
    t = (positions - cell)[:, None]
    before, start, end, after = (padded[cell + offset] for offset in range(1, 5))
    inner = start + (end - before) / 6, end - (after - start) / 6
    return (1 - t) ** 3 * start + 3 * (1 - t) ** 2 * t * inner[0] + 3 * (1 - t) * t**2 * inner[1] + t**3 * end


def _margin(wavelet: str) -> int:
    """An even number of input pixels, beyond which one pixel has no effect."""
    return 2 * pywt.Wavelet(wavelet).dec_len + 8


def _impulse_responses(wavelet: str) -> tuple[NDArray, NDArray, NDArray]:
    """On one axis, through the plain low band, the enlarged low band and the enlarged high band.

    Each has a column for an impulse at input pixel `_margin`, and one for the next pixel, moved back to match.
    """
    margin = _margin(wavelet)
    impulses = np.eye(2 * margin)[:, margin : margin + 2]
    low, high = pywt.dwt(impulses, wavelet, _MODE, axis=0)
    bands = ((np.sqrt(2) * impulses, None), (bezier_double(low, "a"), None), (None, bezier_double(high, "d")))
    responses = [pywt.idwt(*pair, wavelet, _MODE, axis=0) for pair in bands]
    plain, smooth, detail = (np.column_stack([both[:, 0], np.roll(both[:, 1], -2)]) for both in responses)
    return plain, smooth, detail


def _in_doubled(axis: Axis, wavelet: str, margin: int) -> Axis:
    """Where the output's samples lie in the doubled picture, for an input with `margin` more pixels on each side."""
    response = _impulse_responses(wavelet)[0][:, 0]
    delay = np.average(np.arange(len(response)), weights=response) - 2 * _margin(wavelet)  # 0 for 9/7, 1/2 for Haar
    start = 2 * (axis.start + margin) + round(delay, 6)
    return Axis(2 * (axis.in_size + 2 * margin), axis.out_size, 2 * axis.step, start)


def _fold(response: NDArray, axis: Axis, wavelet: str) -> Taps:
    """One filter that doubles with `response`, and then resamples to the output."""
    margin = _margin(wavelet)
    resample = axis_taps(_in_doubled(axis, wavelet, 0))
    inputs = resample.first[:, None] // 2 + np.arange(-margin // 2, margin // 2 + 4)
    weights = np.zeros(inputs.shape)
    for tap, weight in enumerate(resample.weights.T):
        weights += weight[:, None] * response[(resample.first + tap)[:, None] - 2 * inputs + 2 * margin, inputs % 2]
    return Taps(axis.in_size, inputs[:, 0], weights)


def _trim(taps: Taps, other_axis: Taps) -> Taps:
    effect = np.abs(taps.weights).max(axis=0) * np.abs(other_axis.weights).max()
    first, last = np.flatnonzero(effect > _NEGLIGIBLE)[[0, -1]] if effect.max() > _NEGLIGIBLE else (0, 0)
    kept = taps.weights[:, first : last + 1]
    lost = taps.weights.sum(axis=1) - kept.sum(axis=1)  # given back, so that a flat field stays flat
    return Taps(taps.in_size, taps.first + first, kept + lost[:, None] / kept.shape[1])


@kernel
def _sum_filters(source: NDArray, tables: tuple[Tables, ...], rows: NDArray, peak: float, target: NDArray) -> None:
    height, width = target.shape
    for y in range(height):
        for term in range(len(tables)):
            resample_row(source, tables[term], y, rows[term], peak)
        for x in range(0, width, LANES):
            store_pixels(target, (y, x), load(rows, (0, x)) + load(rows, (1, x)) + load(rows, (2, x)), peak, width - x)
