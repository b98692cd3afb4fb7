"""PSNR and SSIM, and the protocol by which still images are scored."""

import math
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from PIL import Image

BT601_LIMITED = np.array([65.481, 128.553, 24.966]) / 255  # from full-range R, G, B; black is 16
SSIM_WINDOW = 11  # pixels; this and the next two are those of Wang, Bovik, Sheikh and Simoncelli (2004)
SSIM_SIGMA = 1.5
SSIM_STABILISERS = (0.01, 0.03)
STRONGEST_EDGES = 0.03  # of a plane's pixels


def mean_squared_error(original: np.ndarray, copy: np.ndarray) -> float:
    _require_same_shape(original, copy)
    return float(np.mean(np.square(original.astype(np.float64) - copy)))


def psnr(original: np.ndarray, copy: np.ndarray, peak: float = 255) -> float:
    """In dB, over all samples of two arrays of one shape. Infinite where they are equal."""
    return decibels(mean_squared_error(original, copy), peak)


def decibels(squared_error: float, peak: float = 255) -> float:
    """The PSNR that a mean squared error stands for."""
    return 10 * math.log10(peak**2 / squared_error) if squared_error else math.inf


def ssim(original: np.ndarray, copy: np.ndarray, peak: float = 255) -> float:
    """Mean structural similarity of two planes, over the Gaussian windows that lie wholly inside them."""
    _require_same_shape(original, copy)
    if min(original.shape) < SSIM_WINDOW:
        raise ValueError(f"SSIM needs at least {SSIM_WINDOW}x{SSIM_WINDOW} pixels")
    taps = np.exp(-0.5 * ((np.arange(SSIM_WINDOW) - SSIM_WINDOW // 2) / SSIM_SIGMA) ** 2)
    taps /= taps.sum()

    def local_mean(plane: np.ndarray) -> np.ndarray:
        for axis in (0, 1):
            plane = np.einsum("ijk,k->ij", sliding_window_view(plane, SSIM_WINDOW, axis), taps)
        return plane

    x, y = original.astype(np.float64), copy.astype(np.float64)
    mean_x, mean_y = local_mean(x), local_mean(y)
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    covariance, variances = local_mean(x * y) - product, local_mean(x * x + y * y) - squares
    c1, c2 = ((k * peak) ** 2 for k in SSIM_STABILISERS)
    return float(np.mean((2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2))))


def edge_steepness(yardstick: np.ndarray, plane: np.ndarray) -> float:
    """The slope of `plane` along the strongest edges of `yardstick`, where that has 1. It is 1 if there are none."""
    _require_same_shape(yardstick, plane)

    def slopes(pixels: np.ndarray) -> np.ndarray:
        values = pixels.astype(np.float32)
        return np.asarray(np.hypot(values[1:, 1:] - values[:-1, :-1], values[1:, :-1] - values[:-1, 1:]))

    known = slopes(yardstick)
    edges = (known >= np.quantile(known, 1 - STRONGEST_EDGES)) & (known > 0)
    return float(slopes(plane)[edges].mean() / known[edges].mean()) if edges.any() else 1.0


def limited_luma(rgb: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Limited-range BT.601 luma of an (h, w, 3) image."""
    return np.rint(16 + rgb @ BT601_LIMITED).astype(np.uint8)


def read_luma(path: Path) -> NDArray[np.uint8]:
    """An image file as limited-range BT.601 luma. Grey images are brought to that range too."""
    with Image.open(path) as image:
        return limited_luma(np.asarray(image.convert("RGB")))


def shrink(plane: np.ndarray, width: int, height: int, peak: int = 255) -> np.ndarray:
    """Antialiased bicubic (Keys, a = -0.5) in floating point, rounded to the plane's own type."""
    small = Image.fromarray(plane.astype(np.float32)).resize((width, height), Image.Resampling.BICUBIC)
    return np.clip(np.rint(np.asarray(small)), 0, peak).astype(plane.dtype)


def still_pair(luma: NDArray[np.uint8], scale: float) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """The shrunk plane, and the original cut so that it is exactly `scale` times as large."""
    ratio = Fraction(scale).limit_denominator(16)
    rows, columns = (length // ratio.numerator for length in luma.shape)
    original = np.ascontiguousarray(luma[: rows * ratio.numerator, : columns * ratio.numerator])
    return shrink(original, columns * ratio.denominator, rows * ratio.denominator), original


def still_psnr(luma: NDArray[np.uint8], scale: float, enlarge: Callable[[np.ndarray], np.ndarray]) -> float:
    """Shrink, enlarge again, and score without a border as wide as the scale, as super-resolution papers do."""
    small, original = still_pair(luma, scale)
    border = math.ceil(scale)
    inside = np.s_[border:-border, border:-border]
    return psnr(original[inside], enlarge(small)[inside])


def _require_same_shape(original: np.ndarray, copy: np.ndarray) -> None:
    if original.shape != copy.shape:
        raise ValueError(f"cannot compare shapes {original.shape} and {copy.shape}")
