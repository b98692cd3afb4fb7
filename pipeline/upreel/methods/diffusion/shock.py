"""Bidirectional diffusion in vector code: backward across edges, forward along them."""

import math

from numpy.typing import NDArray

from upreel.kernels.canvas import MARGIN, mirror, new_canvas
from upreel.kernels.compiling import inline, kernel
from upreel.kernels.processor import LANES
from upreel.kernels.rows import aligned_copy, aligned_zeros
from upreel.kernels.vector import Vector, exp2, load, select, splat, sqrt, store
from upreel.methods.diffusion.flow import FLAT, Flow

_LOG2_E = math.log2(math.e)


class Diffuser:
    """Sharpens pictures of one size, on canvases with mirrored margins."""

    def __init__(self, height: int, width: int, flow: Flow) -> None:
        self._width, self._steps = width, flow.steps
        self._settings = (flow.dt, flow.k, flow.c2, flow.improved)
        self._blur = aligned_copy(flow.blur())
        self._curvature, self._spare = new_canvas(height, width), new_canvas(height, width)
        self._row = aligned_zeros(self._spare.shape[1:])

    def __call__(self, canvas: NDArray) -> NDArray:
        """Overwrites `canvas`, and returns the canvas that holds the result."""
        result = self._spare
        for _ in range(self._steps):
            _curvature_across(canvas, self._width, self._curvature)
            mirror(self._curvature, self._width)
            _step(canvas, self._width, self._curvature, self._blur, self._row, self._settings, result)
            mirror(result, self._width)
            canvas, result = result, canvas
        return canvas


@inline
def _derivatives(u: NDArray, at: int) -> tuple[Vector, Vector, Vector]:
    """The squared gradient, and the second derivatives across and along the edge."""
    down = u.shape[1]
    left, right, above, below = load(u, at - 1), load(u, at + 1), load(u, at - down), load(u, at + down)
    ux, uy = 0.5 * (right - left), 0.5 * (below - above)
    uxx, uyy = left + right - 2 * load(u, at), above + below - 2 * load(u, at)
    corners = load(u, at + down + 1) - load(u, at + down - 1) - (load(u, at - down + 1) - load(u, at - down - 1))
    mixed, xx, yy = 0.5 * corners * ux * uy, ux * ux, uy * uy
    per_squared = 1 / (xx + yy + FLAT)
    return xx + yy, (uxx * xx + uyy * yy + mixed) * per_squared, (uxx * yy + uyy * xx - mixed) * per_squared


@kernel
def _curvature_across(u: NDArray, width: int, curvature: NDArray) -> None:
    down = u.shape[1]
    for y in range(MARGIN, u.shape[0] - MARGIN):
        for at in range(y * down + MARGIN, y * down + MARGIN + width, LANES):
            store(curvature, at, _derivatives(u, at)[1])


@inline
def _blurred(array: NDArray, at: int, step: int, blur: NDArray) -> Vector:
    total = splat(0)
    for tap in range(blur.size):
        total += blur[tap] * load(array, at + (tap - blur.size // 2) * step)
    return total


@kernel
def _step(
    u: NDArray,
    width: int,
    curvature: NDArray,
    blur: NDArray,
    row: NDArray,
    settings: tuple[float, float, float, bool],
    result: NDArray,
) -> None:
    dt, k, c2, improved = settings
    down = u.shape[1]
    for y in range(MARGIN, u.shape[0] - MARGIN):
        for x in range(0, down, LANES):
            store(row, x, _blurred(curvature, y * down + x, down, blur))
        for x in range(MARGIN, MARGIN + width, LANES):
            squared, _, along = _derivatives(u, y * down + x)
            side = _blurred(row, x, 1, blur)
            shock = sqrt(squared)
            if improved:
                decay = exp2(abs(side) * (-2 * _LOG2_E))
                shock *= (1 - exp2(squared * (-_LOG2_E / k**2))) * (1 - decay) / (1 + decay)  # the last is |tanh|
            shock = select(side > 0, shock, select(side < 0, -shock, 0))
            store(result, (y, x), load(u, (y, x)) + dt * (c2 * along - shock))
