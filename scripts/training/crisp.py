"""What a sharpener aims at, at each strength, and how its distance from that is counted.

Terms that reward gradient energy by itself are met with a fine grid pattern. These only get worse with one.
"""

import functools

import cv2
import numpy as np
import torch

from upreel.methods.wear.record import Softness

MARGIN = 4  # source pixels that `crisp_target` wants around what is used of it
AMOUNT = 1.6  # of the unsharp mask, at full strength
OVERSHOOT = 0.08  # the amount that may leave the local range
BRIGHT_HALOS, DARK_HALOS = 0.55, 1.3  # amounts per unit of coarse contrast that a camera added; 3 would keep it all
TEXTURE_SHARE = 0.45  # of the amount, where gradients have no common direction: more looks painted
FAINT = 60.0  # squared levels: gradients well below this are left to the absolute error, or noise would be amplified


def crisp_target(truth: np.ndarray, strength: float, softness: Softness) -> np.ndarray:
    """An unsharp mask on the 4x truth, held within the local range, so that edges steepen and get no halos.

    It is wider for a softer source. A camera's halos are only reduced, and the more visible bright ones most:
    without their contrast the result would look softer than the source.
    """
    coarse = np.array([softness.coarse_across, softness.coarse_down])
    width, halos = 3.6 * (1 + 1.1 * max(float(coarse.mean()) - 0.1, 0)), float(-coarse.clip(max=0).mean())
    exact, disc = truth.astype(np.float32), _disc(round(1.1 * width))
    detail = exact - cv2.GaussianBlur(exact, (25, 25), width)
    amount = (AMOUNT * strength + halos) * (TEXTURE_SHARE + (1 - TEXTURE_SHARE) * _coherence(exact))
    steeper = np.clip(exact + amount * detail, cv2.erode(truth, disc), cv2.dilate(truth, disc))
    return steeper + OVERSHOOT * strength * detail + halos * np.minimum(BRIGHT_HALOS * detail, DARK_HALOS * detail)


@functools.cache
def _disc(radius: int) -> np.ndarray:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1, 2 * radius + 1))


def _coherence(image: np.ndarray) -> np.ndarray:
    """1 along a clear edge or line, and 0 in texture and in flat areas."""
    half = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    across, down = (cv2.Sobel(half, -1, *order, scale=1 / 8) for order in ((1, 0), (0, 1)))
    xx, yy, xy = (cv2.GaussianBlur(one, (9, 9), 2) for one in (across * across, down * down, across * down))
    return cv2.resize(cv2.magnitude(xx - yy, 2 * xy) / (xx + yy + 2), image.shape[::-1])


def distance(made: torch.Tensor, target: torch.Tensor, strength: torch.Tensor, factor: int) -> torch.Tensor:
    """For each of some square patches, at `factor` times the source's size.

    The absolute error alone gives the median of all that could be true, which is faint where that is in doubt. So
    gradients are also compared as SSIM compares samples, which is least when their sizes agree. Two more terms are
    the gradient along the target's edges, which is their wobble, and what leaves its local range, which is a halo.
    """
    (made_x, made_y), (true_x, true_y) = _gradients(made, factor), _gradients(target, factor)
    window = _windows(made_x.shape[1], factor)
    products = made_x * made_x, made_y * made_y, made_x * made_y, made_x * true_x + made_y * true_y
    xx, yy, xy, shared = window @ torch.stack(products) @ window.T
    true_xx, true_yy, true_xy = window @ torch.stack([true_x * true_x, true_y * true_y, true_x * true_y]) @ window.T
    energy, true_energy = xx + yy, true_xx + true_yy
    unlike = (energy + true_energy - 2 * shared) / (energy + true_energy + FAINT) * (true_energy + FAINT).sqrt()
    directed = ((true_xx - true_yy).square() + 4 * true_xy.square() + 1e-3).sqrt()
    along = (energy - ((xx - yy) * (true_xx - true_yy) + 4 * xy * true_xy) / directed) / 2
    wobble = (along.clamp(min=0) + 1).sqrt() * (directed / (true_energy + FAINT)) ** 3
    boldness = (2.5 * strength).clamp(max=1)
    total = (made - target).abs().mean((1, 2)) + 1.8 * boldness * unlike.mean((1, 2)) + 2 * wobble.mean((1, 2))
    total = total + 3 * _halos(made, target, factor).mean((1, 2))
    return total / (1 + boldness + 0.5 * strength)  # about as large at every strength


def _halos(made: torch.Tensor, target: torch.Tensor, factor: int) -> torch.Tensor:
    square = np.ones((2 * factor + 1, 2 * factor + 1), np.uint8)
    lowest, highest = (
        torch.from_numpy(np.stack([limit(patch, square) for patch in target.numpy()]))
        for limit in (cv2.erode, cv2.dilate)
    )
    return (made - made.detach().clamp(lowest, highest)).abs()


def _gradients(images: torch.Tensor, factor: int) -> tuple[torch.Tensor, torch.Tensor]:
    """Along both diagonals, over half a source pixel."""
    step = factor // 2
    falling = images[:, step:, step:] - images[:, :-step, :-step]
    return falling, images[:, step:, :-step] - images[:, :-step, step:]


@functools.cache
def _windows(size: int, factor: int) -> torch.Tensor:
    """(window, sample): triangles three source pixels wide, one pixel apart."""
    middles = torch.arange(factor, size - factor + 1, factor)[:, None] - 0.5
    weights = (1 - (middles - torch.arange(size)).abs() / (1.5 * factor)).clamp(min=0)
    return weights / weights.sum(1, keepdim=True)
