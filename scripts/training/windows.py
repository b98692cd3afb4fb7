"""What the gated networks see of the footage, through upreel's own motion search and warp, in batches of patches."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np
import torch

from upreel.kernels.words import STORED_LESS
from upreel.methods.motion.padded import MARGIN, NEIGHBOURS
from upreel.methods.motion.search import Motion
from upreel.methods.neural_video.inputs import ColourInputs, LumaInputs
from upreel.methods.steered.weights import ZERO
from upreel.methods.wear.conditioning import conditioning_for
from upreel.methods.wear.features import features_of
from upreel.methods.wear.meter import wear_of
from upreel.methods.wear.record import Wear
from upreel.methods.wear.window import WindowMeasurer

Batch = tuple[torch.Tensor, torch.Tensor, torch.Tensor]  # a gated network's arguments
_AROUND = [0, 1, 2, 3, 5, 6, 7, 8]


@dataclass(frozen=True)
class Example:
    kind: str
    inputs: np.ndarray  # int8 (height + 2 * MARGIN, width + 2 * MARGIN, channel)
    samples: np.ndarray  # uint8 (height + 2, width + 2, plane)
    truth: np.ndarray  # uint8 (height, width, output)
    wear: np.ndarray
    plain_error: float  # the mean square error of bicubic for luma, and of doing nothing for colour


_motion_for = functools.cache(Motion)


def neighbours_of(frames: np.ndarray, centre: int) -> list[np.ndarray | None]:
    return [frames[centre + step] if 0 <= centre + step < len(frames) else None for step in NEIGHBOURS]


def follow(luma: np.ndarray, centre: int, alone: bool = False) -> Motion:
    motion = _motion_for(luma.shape[1:], 8)
    motion.follow(luma[centre], [None] * len(NEIGHBOURS) if alone else neighbours_of(luma, centre))
    return motion


def measure(clip: dict[str, np.ndarray], centre: int, alone: bool = False) -> tuple[Motion, ColourInputs, Wear]:
    motion = follow(clip["luma"], centre, alone)
    colour = ColourInputs(motion, clip["colour"].shape[2:], (2, 2))
    colour.take(clip["colour"][centre], neighbours_of(clip["colour"], centre))
    return motion, colour, wear_of(features_of(WindowMeasurer(motion, colour.planes)()))


def examples(
    footage: Iterable[dict[str, np.ndarray]], part: str, wanted: Callable[[Wear], bool], frames: int
) -> Iterator[Example]:
    """Up to that many frames of each clip.

    Networks are told the measured wear, so that they learn how far to trust it, and now and then the true one.
    """
    for number, clip in enumerate(footage):
        if part == "colour" and (not clip["in_colour"] or clip["kind"] == "grain"):
            continue
        for index, centre in enumerate(clip["centres"][:frames]):
            motion, colour, wear = measure(clip, centre, alone=index == 1 and number % 24 == 1)
            if clip["kind"] == "grain":
                wear = conditioning_for(wear, "off", deblur=False)
            elif index == 1 and number % 4 == 0:
                wear = Wear(*clip["wear"][centre].tolist())
            elif index == 2 and part == "colour" and clip["kind"] == "clean":
                wear = _mistaken_wear(np.random.default_rng(number))
            if not wanted(wear):
                continue
            if part == "luma":
                frame, large = clip["luma"][centre], clip["true_luma"][index]
                samples, truth = frame[..., None], np.dstack([large[y::2, x::2] for y in (0, 1) for x in (0, 1)])
                plain = cv2.absdiff(cv2.resize(frame, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC), large)
            else:
                samples, truth = np.dstack(clip["colour"][centre]), np.dstack(clip["true_colour"][index])
                plain = cv2.absdiff(samples, truth)
            inputs = _bytes_of(LumaInputs(motion) if part == "luma" else colour)
            padded = np.pad(samples, ((1, 1), (1, 1), (0, 0)), "edge")
            error = float(np.square(plain, dtype=np.float32).mean())
            yield Example(str(clip["kind"]), inputs, padded, truth, np.array(wear, np.float32), error)


def _mistaken_wear(random: np.random.Generator) -> Wear:
    """The meter takes some restless masters for lightly coded, and smoothing their colour would do much harm."""
    error, noise = random.uniform(0.1, 0.65), random.uniform(0, 0.2, 2)
    coarse, colour = error * random.uniform(0.55, 0.8, 2)
    return Wear(noise[0], error, coarse, colour_noise=noise[1], colour_error=colour)


def _bytes_of(source: LumaInputs | ColourInputs) -> np.ndarray:
    (bands, columns), (height, width) = source.planes[0].blocks, source.planes[0].shape
    ring = np.empty((16 * bands, source.quads, 16 * columns + 16), np.int32)
    for band in range(bands):
        source.fill(band, ring)
    words = np.ascontiguousarray(ring[: height + 2 * MARGIN, :, : width + 2 * MARGIN].swapaxes(1, 2))
    return (words.view(np.uint8) - (ZERO - STORED_LESS)).astype(np.int8)


def cut(places: list[tuple[Example, int, int]], height: int, width: int, margin: int) -> tuple[Batch, torch.Tensor]:
    """The network's arguments for patches at (example, top, left), and what it should add to their samples."""
    reach = MARGIN - margin
    inputs = np.stack(
        [e.inputs[y + reach :, x + reach :][: height + 2 * margin, : width + 2 * margin] for e, y, x in places]
    )
    samples = np.stack([e.samples[y : y + height + 2, x : x + width + 2] for e, y, x in places]).astype(np.int16)
    truth = np.stack([e.truth[y : y + height, x : x + width] for e, y, x in places])
    own = samples[:, 1:-1, 1:-1]
    around = np.empty((*own.shape, 8), np.int16)
    for tap, place in enumerate(_AROUND):
        np.subtract(samples[:, place // 3 :, place % 3 :][:, :height, :width], own, out=around[..., tap])
    wear = torch.from_numpy(np.stack([example.wear for example, _, _ in places]))
    return (torch.from_numpy(inputs), torch.from_numpy(around), wear), torch.from_numpy(truth - own).float()


def random_places(
    pool: list[Example], count: int, size: int, random: np.random.Generator
) -> list[tuple[Example, int, int]]:
    """On even rows, so that a deinterlaced frame's parity holds."""
    places = []
    for pick, down, across in random.random((count, 3)).tolist():
        example = pool[int(pick * len(pool))]
        height, width, _ = example.truth.shape
        places.append((example, int(down * (height - size + 1)) // 2 * 2, int(across * (width - size + 1))))
    return places
