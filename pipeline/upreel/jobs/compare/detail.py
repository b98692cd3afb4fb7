"""Where a frame has detail that is worth a close look."""

import numpy as np
from numpy.typing import NDArray

from upreel.frames.plane import Plane

Box = tuple[int, int, int, int]  # left, top, right, bottom

_GRAIN = 3  # pixels that are averaged, so that noise does not pass for detail
_NEIGHBOURHOOD = 7  # pixels
_MARGIN = 0.06  # of each side: where tapes have their dark lines and head switching, and cameras their clocks
_BAR_SPREAD = 8  # levels, between the dark and the bright pixels of a line in a bar
_AT_THE_SIDES = 0.4  # the weight, against 1 in the middle, where the subject mostly is


def detail_of(grey: Plane) -> NDArray[np.float32]:
    """For each pixel, how much the picture changes in its calmest direction: a lone straight edge counts for nothing.

    `grey` has 8 bits. Outside `picture_box` the detail is 0.
    """
    down, across = map(np.asarray, np.gradient(_local_mean(grey, _GRAIN)))
    xx, yy, xy = (_local_mean(product, _NEIGHBOURHOOD) for product in (across**2, down**2, across * down))
    calmest = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)  # the structure tensor's smaller eigenvalue
    detail = np.maximum(calmest, 0) ** 0.25  # so that much faint detail, as in a face, outweighs a few bright corners
    left, top, right, bottom = picture_box(grey)
    weights = np.zeros(grey.shape, np.float32)
    weights[top:bottom, left:right] = np.outer(_arch(bottom - top), _arch(right - left))
    return np.asarray(detail * weights, np.float32)


def picture_box(grey: Plane) -> Box:
    """What is left without the bars and a margin."""
    (left, right), (top, bottom) = (_inside(grey, axis) for axis in (0, 1))
    return left, top, right, bottom


def busiest(detail: NDArray[np.float32], size: tuple[int, int], count: int, within: Box) -> list[Box]:
    """Up to `count` boxes of that size, or of the image's if that is less, which lie well apart.

    They stay `within` that box, or around its middle where they are the larger.
    """
    width, height = min(size[0], detail.shape[1]), min(size[1], detail.shape[0])
    totals = _box_sums(detail, width, height)
    allowed = np.zeros(totals.shape, bool)
    allowed[_starts(*within[1::2], height, len(totals)), _starts(*within[::2], width, totals.shape[1])] = True
    totals[~allowed] = -np.inf
    apart_x, apart_y = max(width, detail.shape[1] // 8), max(height, detail.shape[0] // 8)
    boxes: list[Box] = []
    while len(boxes) < count and np.isfinite(totals.max()):
        top, left = map(int, np.unravel_index(totals.argmax(), totals.shape))
        boxes.append((left, top, left + width, top + height))
        totals[max(top - apart_y, 0) : top + apart_y, max(left - apart_x, 0) : left + apart_x] = -np.inf
    return boxes


def _box_sums(values: NDArray, width: int, height: int) -> NDArray[np.float64]:
    """By the top left corner of each box that fits."""
    sums = np.pad(values, (1, 0)).cumsum(0, np.float64).cumsum(1)
    return np.asarray(sums[height:, width:] - sums[:-height, width:] - sums[height:, :-width] + sums[:-height, :-width])


def _local_mean(values: NDArray, side: int) -> NDArray[np.float64]:
    return _box_sums(np.pad(values, side // 2, "edge"), side, side) / side**2


def _inside(grey: Plane, axis: int) -> tuple[int, int]:
    dark, bright = np.percentile(grey, (2, 98), axis)
    lively = np.flatnonzero(bright - dark > _BAR_SPREAD)
    start, end = (int(lively[0]), int(lively[-1]) + 1) if len(lively) >= _NEIGHBOURHOOD else (0, len(dark))
    margin = round(_MARGIN * (end - start))
    return start + margin, end - margin


def _arch(length: int) -> NDArray:
    return np.asarray(1 - (1 - _AT_THE_SIDES) * np.linspace(-1, 1, length) ** 2)


def _starts(start: int, end: int, length: int, places: int) -> slice:
    if end - start >= length:
        return slice(start, end - length + 1)
    centred = min(max((start + end - length) // 2, 0), places - 1)
    return slice(centred, centred + 1)
