"""What a sharpener aims at, at each strength, and how its distance from that is counted.

Terms that reward gradient energy by itself are met with a fine grid pattern. These only get worse with one.
"""

import functools

import cv2
import numpy as np
import torch

from upreel.methods.wear.record import Softness

Gradients = tuple[torch.Tensor, torch.Tensor]

MARGIN = 4  # source pixels that `crisp_target` wants around what is used of it
STEEPENING = 0.55, 0.9  # the unsharp mask's amount, per unit of strength and of its square
TEXTURE_SHARE = 0.45  # of that amount, where gradients have no common direction: more looks painted
RELIEF, FAINT_RELIEF = 0.17, 1.1  # gains in contrast at full strength: of all that is narrow, and more if it is faint
FAINT, FAINT_SLOPE = 5.0, 8.0  # grey levels
HALO_RELIEF = 0.6  # per unit of coarse contrast that a camera added
SHORTFALL, HALOS = 8.0, 12.0  # weights in the loss
WOBBLE = {2: 2.2, 4: 0.6}  # by factor: the small network needs more against jaggies, which makes the large one paint


def crisp_target(truth: np.ndarray, strength: float, softness: Softness) -> np.ndarray:
    """The 4x truth with steeper edges, and more contrast in lines and texture. Neither adds a halo.

    Both reach wider for a softer source. A camera's own sharpening is replaced with more of both: without its
    contrast the result would look softer than the source.
    """
    coarse = np.array([softness.coarse_across, softness.coarse_down])
    reach, halos = 1 + 1.1 * float(np.clip(coarse.mean() - 0.1, 0, 0.55)), float(-coarse.clip(max=0).mean())
    steeper = _steepened(truth, 2.6 * reach, (STEEPENING[0] + STEEPENING[1] * strength) * strength + halos)
    relief = _relief(truth, round(5 * reach))
    faint = FAINT * np.tanh(relief / FAINT)
    return (steeper + (RELIEF * strength + HALO_RELIEF * halos) * relief + FAINT_RELIEF * strength * faint).clip(0, 255)


def _steepened(image: np.ndarray, width: float, amount: float) -> np.ndarray:
    """An unsharp mask that is held within the local range."""
    exact, disc = image.astype(np.float32), _disc(round(1.2 * width))
    detail = (exact - cv2.GaussianBlur(exact, (21, 21), width)) * (
        TEXTURE_SHARE + (1 - TEXTURE_SHARE) * _coherence(exact)
    )
    return np.clip(exact + amount * detail, cv2.erode(image, disc), cv2.dilate(image, disc))


def _relief(image: np.ndarray, radius: int) -> np.ndarray:
    """The white top-hat less the black one: what is narrower than a disc. It is zero on both sides of a step."""
    bright, dark = (cv2.morphologyEx(image, kind, _disc(radius)) for kind in (cv2.MORPH_TOPHAT, cv2.MORPH_BLACKHAT))
    return bright.astype(np.float32) - dark


@functools.cache
def _disc(radius: int) -> np.ndarray:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1, 2 * radius + 1))


def _coherence(image: np.ndarray) -> np.ndarray:
    """1 along a clear edge or line, and 0 in texture and in flat areas."""
    half = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    across, down = (cv2.Sobel(half, -1, *order, scale=1 / 8) for order in ((1, 0), (0, 1)))
    xx, yy, xy = (cv2.GaussianBlur(one, (9, 9), 2) for one in (across * across, down * down, across * down))
    return cv2.resize(cv2.magnitude(xx - yy, 2 * xy) / (xx + yy + 2), image.shape[::-1])


def distance(
    made: torch.Tensor, target: torch.Tensor, strength: torch.Tensor, usual_error: torch.Tensor, factor: int
) -> torch.Tensor:
    """For each of some square patches, at `factor` times the source's size, in units of its usual error.

    The error alone gives the mean of all that could be true, which is soft where that is in doubt. So on the target's
    clear edges, a slope that falls short of the target's counts as well, and the more the stronger. That steepens an
    edge only where it is in doubt, and so costs less error than a sharper target does. Two more terms are the gradient
    along straight edges, which is their wobble, and what leaves the target's local range, which is a halo.
    """
    gradients = _gradients(made, factor), _gradients(target, factor)
    knee = 3 * usual_error[:, None, None]  # errors count squared below it, and by their size above
    errors = 3 * (((made - target).square() + knee * knee).sqrt() - knee) + HALOS * _halos(made, target, factor)
    faithful = (errors.mean((1, 2)) + SHORTFALL * strength * _shortfall(*gradients)) / (1 + 2 * strength)
    return (faithful + WOBBLE[factor] * _wobble(*gradients, factor)) / usual_error


def _shortfall(made: Gradients, true: Gradients) -> torch.Tensor:
    slope = (true[0] * true[0] + true[1] * true[1] + 1).sqrt()
    clear = (slope / (slope.square().mean((1, 2), keepdim=True).sqrt() + 3) - 1.2).clamp(0, 1)
    return (clear * (1.15 * slope - (made[0] * true[0] + made[1] * true[1]) / slope).clamp(min=0)).mean((1, 2))


def _wobble(made: Gradients, true: Gradients, factor: int) -> torch.Tensor:
    """From the structure tensors, where the target's has one direction."""
    window = _windows(made[0].shape[1], factor)
    (xx, yy, xy), (true_xx, true_yy, true_xy) = (
        window @ torch.stack([x * x, y * y, x * y]) @ window.T for x, y in (made, true)
    )
    directed = ((true_xx - true_yy).square() + 4 * true_xy.square() + 1e-3).sqrt()
    along = (xx + yy - ((xx - yy) * (true_xx - true_yy) + 4 * xy * true_xy) / directed) / 2
    return ((along.clamp(min=0) + 1).sqrt() * (directed / (true_xx + true_yy + FAINT_SLOPE**2)) ** 3).mean((1, 2))


def _halos(made: torch.Tensor, target: torch.Tensor, factor: int) -> torch.Tensor:
    square = np.ones((2 * factor + 1, 2 * factor + 1), np.uint8)
    lowest, highest = (
        torch.from_numpy(np.stack([limit(patch, square) for patch in target.numpy()]))
        for limit in (cv2.erode, cv2.dilate)
    )
    return (made - made.detach().clamp(lowest, highest)).abs()


def _gradients(images: torch.Tensor, factor: int) -> Gradients:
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
