"""A folder of worn clips with their truth, made once and shared by everything that trains on video."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from training.degrading import pick
from training.scenes import Camera, Material, as_filmed, make_clip
from training.wearing import CONFUSED_SHARES, KIND_SHARES, wear_clip

CAMERA = Camera()
CENTRES = 3  # frames of a clip whose truth is kept


def make_footage(data: Path, folder: Path, count: int, validation: bool) -> None:
    """That many clips, and a fifth as many of the kinds that are easily confused. Those that are there are kept."""
    cv2.setNumThreads(1)
    material = Material.find(data, validation)
    folder.mkdir(parents=True, exist_ok=True)
    for index in range(count + count // 5):
        path = folder / f"{_side(validation)}-{index:05}.npz"
        if path.exists():
            continue
        random = np.random.default_rng([index, validation])
        truth, in_colour = make_clip(material, CAMERA, random)
        shares = KIND_SHARES if index < count else CONFUSED_SHARES
        kind = pick(shares, random)
        truth = as_filmed(
            truth, kind not in ("clean", "soft", "blurred"), np.random.default_rng([index, validation, 1])
        )
        clip = wear_clip(truth, kind, random)
        odds = np.array([1, 1.5, *[3] * (CAMERA.frames - 4), 1.5, 1])  # a clip's ends are rare in a film
        centres = random.choice(CAMERA.frames, CENTRES, replace=False, p=odds / odds.sum())
        with path.with_suffix(".part").open("wb") as file:
            np.savez(
                file,
                kind=clip.kind,
                in_colour=in_colour,
                wear=clip.wear,
                centres=centres,
                luma=clip.worn[0],
                colour=np.stack(clip.worn[1:], axis=1),
                true_luma=clip.truth[0][centres],
                true_colour=np.stack(clip.unworn[1:], axis=1)[centres],
            )
        path.with_suffix(".part").replace(path)


def read_footage(folder: Path, validation: bool) -> Iterator[dict[str, np.ndarray]]:
    for path in sorted(folder.glob(f"{_side(validation)}-*.npz")):
        with np.load(path) as stored:
            yield dict(stored)


def _side(validation: bool) -> str:
    return "validation" if validation else "training"
