"""New edge-directed interpolation in NumPy."""

import numpy as np
from numpy.typing import NDArray

WINDOW = 8  # known pixels along each side of the training window
REACH = 10  # input pixels that the two steps together look beyond a pixel


def double(picture: NDArray, threshold: float, ridge: float) -> NDArray:
    """The input stays at the even positions. Both parameters are in squared levels of the picture."""
    padded = np.pad(picture, REACH, mode="edge")
    grid = np.zeros((2 * padded.shape[0], 2 * padded.shape[1]))
    grid[::2, ::2] = padded
    y, x = np.indices(grid.shape)
    _fill(grid, (y % 2 == 1) & (x % 2 == 1), np.array([[0, 2], [2, 0]]), threshold, ridge)
    _fill(grid, (y + x) % 2 == 1, np.array([[1, 1], [1, -1]]), threshold, ridge)
    return grid[2 * REACH : -2 * REACH, 2 * REACH : -2 * REACH]


def _fill(grid: NDArray, unknown: NDArray, sides: NDArray, threshold: float, ridge: float) -> None:
    """Each unknown pixel is the centre of a cell of known ones, whose two `sides` are (y, x) vectors."""
    corners = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) @ sides // 2

    def at(offset: NDArray, planes: NDArray = grid) -> NDArray:
        return np.roll(planes, -offset, axis=(0, 1))

    def over_window(products: NDArray) -> NDArray:
        for side in sides:
            products = sum((at(step * side, products) for step in range(1, WINDOW)), products)
        return at((WINDOW - 1) * corners[0], products)[unknown]

    around = np.stack([at(2 * corner) for corner in corners], axis=-1)  # what predicts each known pixel
    covariance = over_window(around[..., :, None] * around[..., None, :]) + ridge * WINDOW**2 * np.eye(4)
    correlation = over_window(around * grid[..., None]) + ridge * WINDOW**2 / 4
    weights = np.linalg.solve(covariance, correlation[..., None])[..., 0]
    neighbours = np.stack([at(corner)[unknown] for corner in corners], axis=-1)
    smooth = neighbours.var(axis=1) <= threshold
    grid[unknown] = np.where(smooth, neighbours.mean(axis=1), (weights * neighbours).sum(axis=1))
