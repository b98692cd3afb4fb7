"""Batches of patches, drawn more often where there is detail."""

import cv2
import numpy as np
import torch

from training.pairs import Pair

GRID = 8  # small pixels between the places whose detail is measured
MOST_DETAIL = 6.0  # grey levels of bicubic's RMS error, beyond which a patch is drawn no more often


class Patches:
    def __init__(self, pairs: list[Pair], size: int, margin: int, seed: int, upright: bool = False) -> None:
        """`size` small pixels are predicted on a side, from `margin` more all round.

        `upright` patches are only mirrored: a tape smears across, not down.
        """
        self.pairs, self.margin, self.span = pairs, margin, size + 2 * margin
        self.symmetries = 4 if upright else 8
        self.random = np.random.default_rng(seed)
        places, odds = [], []
        for index, pair in enumerate(pairs):
            rows, columns = (np.arange(0, side - self.span - GRID, GRID) for side in pair.small.shape)
            top, left = (axis.ravel() for axis in np.meshgrid(rows, columns))
            detail = _detail(pair, size)[top + self.span // 2, left + self.span // 2]
            places.append(np.stack([np.full_like(top, index), top, left], axis=1))
            odds.append(pair.weight * (np.minimum(detail, MOST_DETAIL) + 0.1))
        self.places = np.concatenate(places)
        self.cumulative_odds = np.cumsum(np.concatenate(odds), dtype=np.float64)

    def batch(self, count: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Inputs (count, 1, span, span) and their truth (count, 4, size, size), in grey levels."""
        chosen = np.searchsorted(self.cumulative_odds, self.random.random(count) * self.cumulative_odds[-1])
        jitters = self.random.integers(GRID, size=(count, 3)).tolist()
        inputs, truths = [], []
        for (index, top, left), (down, across, turn) in zip(self.places[chosen].tolist(), jitters, strict=True):
            pair, y, x, inner = self.pairs[index], top + down, left + across, self.span - self.margin
            small = pair.small[y : y + self.span, x : x + self.span]
            large = pair.large[2 * (y + self.margin) : 2 * (y + inner), 2 * (x + self.margin) : 2 * (x + inner)]
            inputs.append(_turned(small, turn % self.symmetries))
            truths.append(_turned(large, turn % self.symmetries))
        size = self.span - 2 * self.margin
        truth = np.stack(truths).reshape(count, size, 2, size, 2).swapaxes(2, 3).reshape(count, size, size, 4)
        return torch.from_numpy(np.stack(inputs)).float()[:, None], torch.from_numpy(truth).float().permute(0, 3, 1, 2)


def _detail(pair: Pair, size: int) -> np.ndarray:
    enlarged = cv2.resize(pair.small, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
    error = np.square(cv2.absdiff(enlarged, pair.large)[::2, ::2], dtype=np.float32)
    return np.sqrt(np.maximum(cv2.blur(error, (size, size)), 0))


def _turned(patch: np.ndarray, turn: int) -> np.ndarray:
    """One of the square's eight symmetries."""
    patch = patch[:: -1 if turn & 1 else 1, :: -1 if turn & 2 else 1]
    return patch.T if turn & 4 else patch
