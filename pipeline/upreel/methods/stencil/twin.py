"""Contour stencil interpolation by whole factors, in NumPy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from upreel.methods.stencil.model import OBLIQUE, OUTSIDE, LocalModel


def enlarge(source: NDArray, factor_x: int, factor_y: int, model: LocalModel, passes: int) -> NDArray:
    picture = source.astype(np.float64)
    stencils = choose_stencils(picture)
    sharpened = picture
    for _ in range(passes):
        camera = np.outer(model.camera(), model.camera())
        doubled = _blend_models(sharpened, stencils, model, 2, 2)
        windows = sliding_window_view(_middle(doubled, 2 * np.array(picture.shape) + len(camera) - 2), camera.shape)
        sharpened = sharpened + picture - np.einsum("yxij,ij->yx", windows[::2, ::2], camera)
    enlarged = _blend_models(sharpened, stencils, model, factor_x, factor_y)
    return _middle(enlarged, np.array(picture.shape) * (factor_y, factor_x))


def choose_stencils(picture: NDArray) -> NDArray:
    """For each pixel, and OUTSIDE more beyond each edge, the direction along which the picture varies least."""
    v = np.pad(picture, OUTSIDE + 2, mode="edge")

    def variation(differences: NDArray, pairs: tuple[int, int], length: float) -> NDArray:
        weights = np.outer(*(np.convolve(np.ones(count), [1, 2, 1]) for count in pairs))
        return np.einsum("yxij,ij->yx", sliding_window_view(np.abs(differences), weights.shape), weights) / length

    level = variation(v[:, 1:] - v[:, :-1], (3, 2), 6)
    upright = variation(v[1:] - v[:-1], (2, 3), 6)
    falling = variation(v[1:, 1:] - v[:-1, :-1], (2, 2), 4 * np.sqrt(2))
    rising = variation(v[1:, :-1] - v[:-1, 1:], (2, 2), 4 * np.sqrt(2))
    scores, before = [], upright
    for direction in (rising, level, falling, upright):
        scores += [OBLIQUE * (before + direction), direction]
        before = direction
    return np.argmin(scores, axis=0)


def _blend_models(picture: NDArray, stencils: NDArray, model: LocalModel, factor_x: int, factor_y: int) -> NDArray:
    """Every pixel adds its patch. The result reaches beyond the picture, equally on all sides."""
    rows, columns = stencils.shape
    samples = sliding_window_view(np.pad(picture, OUTSIDE + 1, mode="edge"), (3, 3)).reshape(rows, columns, 9)
    patches = model.patches(factor_x, factor_y)
    total = np.zeros(((rows - 1) * factor_y + patches.shape[2], (columns - 1) * factor_x + patches.shape[3]))
    for y, x in np.ndindex(patches.shape[2:]):
        total[y::factor_y, x::factor_x][:rows, :columns] += (samples * patches[stencils, :, y, x]).sum(axis=-1)
    return total


def _middle(picture: NDArray, shape: NDArray) -> NDArray:
    top, left = (picture.shape - shape) // 2
    return picture[top : top + shape[0], left : left + shape[1]]
