"""What the sharpeners train on: a folder of frames that went through a chain and the restorer, with 4x truth."""

import functools
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from training.chains import CHAIN_SHARES, captioned, scaled, through_chain
from training.degrading import pick
from training.scenes import Camera, Clip, Material, make_clip
from training.windows import follow, neighbours_of
from upreel.methods.motion.search import Motion
from upreel.methods.neural_video.fused import FusedNetwork
from upreel.methods.neural_video.inputs import ColourInputs, LumaInputs
from upreel.methods.neural_video.weights import load_gated_network
from upreel.methods.wear.conditioning import conditioning_for
from upreel.methods.wear.features import features_of
from upreel.methods.wear.meter import wear_of
from upreel.methods.wear.record import Wear
from upreel.methods.wear.verdict import NOISY, kind_of
from upreel.methods.wear.window import WindowMeasurer

Shot = dict[str, np.ndarray]

CHAINS_PER_SCENE = 3  # filming a scene takes longer than wearing it
WINDOWS = 4  # of each clip, whose features are kept
ALONE_SHARE, CAPTION_SHARE = 0.06, 0.08
GRAIN_SHARE = 0.2  # of noisy shots, and a fifth of that of the others
BANDS = ((0.1, 0.22), (0.22, 0.4))  # cycles a pixel: where halos lift the response, and where blur lowers it first


def make_shots(data: Path, folder: Path, scenes: int, validation: bool) -> None:
    """Those that are there are kept."""
    cv2.setNumThreads(1)
    material = Material.find(data, validation)
    folder.mkdir(parents=True, exist_ok=True)
    for index in range(scenes):
        path = folder / f"{'validation' if validation else 'training'}-{index:05}.npz"
        if path.exists():
            continue
        random = np.random.default_rng([index, validation, 4])
        truth, _ = make_clip(material, Camera(768, 576, 8, random.uniform(1.01, 2)), random)
        height, width = truth[0].shape[1:]
        doubled = scaled(truth, width // 2, height // 2, "bicubic")
        shots = [_shot(truth[0], doubled, random) for _ in range(CHAINS_PER_SCENE)]
        with path.with_suffix(".part").open("wb") as file:
            np.savez(file, **{name: np.stack([shot[name] for shot in shots]) for name in shots[0]})
        path.with_suffix(".part").replace(path)


def read_shots(folder: Path, validation: bool) -> Iterator[Shot]:
    for path in sorted(folder.glob(f"{'validation' if validation else 'training'}-*.npz")):
        with np.load(path) as stored:
            scene = dict(stored)
        yield from ({name: values[index] for name, values in scene.items()} for index in range(CHAINS_PER_SCENE))


def _shot(truth: np.ndarray, doubled: Clip, random: np.random.Generator) -> Shot:
    chain = pick(CHAIN_SHARES, random)
    worn = through_chain(doubled, chain, random)
    softness = _softness(scaled(doubled, *worn[0].shape[:0:-1], "bicubic")[0][1:], worn[0][1:])
    if random.random() < CAPTION_SHARE:
        worn, truth = captioned(worn, truth, random)
    luma, *planes = worn
    colour, features = np.stack(planes, axis=1), []
    centres = random.permutation(np.arange(1, len(luma)))[:WINDOWS]
    for centre in centres:  # the last is the shot, and the others are for the meter
        motion = follow(luma, centre, alone=random.random() < (ALONE_SHARE if centre == centres[-1] else 0.25))
        inputs = ColourInputs(motion, colour.shape[2:], (2, 2))
        inputs.take(colour[centre], neighbours_of(colour, centre))
        features.insert(0, features_of(WindowMeasurer(motion, inputs.planes if random.random() < 0.9 else ())()))
    wear, grain = wear_of(features[0]), np.zeros_like(doubled[0][0])
    if random.random() < (GRAIN_SHARE if wear.noise > NOISY else GRAIN_SHARE / 5):  # `--denoise off`, and what it keeps
        cleaned, wear = (conditioning_for(wear, denoise, deblur=False) for denoise in ("auto", "off"))
        grain = _restored(motion, wear).astype(int) - _restored(motion, cleaned)
    return {
        "chain": np.array(chain),
        "source": luma[centre],
        "restored": _restored(motion, wear),
        "grain": grain.clip(-127, 127).astype(np.int8),
        "truth": truth[centre],
        "wear": np.array(wear, np.float32),
        "features": np.stack(features, dtype=np.float16),
        "softness": softness,
    }


@functools.cache
def _restorer(motion: Motion, kind: str) -> FusedNetwork:
    return FusedNetwork(load_gated_network(f"luma-{kind}"), LumaInputs(motion), 8)


def _restored(motion: Motion, wear: Wear) -> np.ndarray:
    large, small = (np.empty(np.multiply(motion.luma.shape, by), np.uint8) for by in (2, 1))
    _restorer(motion, kind_of(wear))(wear, large, small)
    return large


def _softness(ideal: np.ndarray, worn: np.ndarray) -> np.ndarray:
    """The fields of upreel's Softness, from the linear filter that best turns the one clip into the other."""
    height, width = ideal.shape[1:]
    window = np.sqrt(np.outer(np.hanning(height), np.hanning(width))).astype(np.float32)
    given, made = (np.fft.rfft2((one - one.mean((1, 2), np.float32, keepdims=True)) * window) for one in (ideal, worn))
    power, shared = np.square(np.abs(given)).sum(0) + 1e-3, (made * given.conj()).real.sum(0)
    down, across = np.meshgrid(np.abs(np.fft.fftfreq(height)), np.fft.rfftfreq(width), indexing="ij")
    lost = []
    for along, other in ((across, down), (down, across)):
        for low, high in BANDS:
            band = (along >= low) & (along < high) & (other < 0.7 * along)
            lost.append(1 - shared[band].sum() / power[band].sum())
    cell = (np.rint(down * 24) * 13 + np.rint(across * 24)).astype(int)
    response = np.bincount(cell.ravel(), shared.ravel()) / np.bincount(cell.ravel(), power.ravel())
    rest = np.fft.irfft2(made - given * response[cell], (height, width))
    error = np.sqrt(np.square(rest).mean() / np.square(window).mean())
    return np.array([*np.clip(lost, -0.8, 1), np.log2(1 + 2 * error) / 4], np.float32)
