"""Wears a clip through a chain like a real source's: a lens, a camera's sharpening, tape, enlargement and codecs."""

import itertools

import cv2
import numpy as np
from PIL import Image

from training.degrading import (
    LEFT_SITED,
    add_noise,
    blur_with_tails,
    coded,
    deinterlaced,
    filtered,
    gaussian_blur,
    pick,
    weave,
)
from training.drawings import draw_captions
from training.scenes import Clip
from training.wearing import KIND_SHARES, wear_clip

CHAIN_SHARES = {"plain": 0.22, "camera": 0.28, "camcorder": 0.1, "old": 0.15, "enlarged": 0.16, "tape": 0.09}
OLD_CODECS = {"mpeg4": 0.55, "mpeg2video": 0.2, "mjpeg": 0.1, "libx264": 0.15}
NEW_CODECS = {"libx264": 0.7, "mpeg2video": 0.12, "mpeg4": 0.06, "mjpeg": 0.06, "libvpx-vp9": 0.03, "libx265": 0.03}
SHRINKING = {"area": 0.42, "bicubic": 0.35, "bilinear": 0.05, "lanczos": 0.1, "neighbor": 0.08}
ENLARGING = {"bicubic": 0.6, "bilinear": 0.25, "lanczos": 0.15}
PLAIN_KINDS = {kind: share / (1 - KIND_SHARES["grain"]) for kind, share in KIND_SHARES.items() if kind != "grain"}


def scaled(clip: Clip, width: int, height: int, kernel: str) -> Clip:
    return filtered(clip, ("scale", f"{width}:{height}:{LEFT_SITED}:flags={kernel}+accurate_rnd"))


def through_chain(doubled: Clip, chain: str, random: np.random.Generator) -> Clip:
    """From a clip at twice the source's size. `plain` is the wear that the restorer was trained on."""
    height, width = (side // 2 for side in doubled[0].shape[1:])
    if chain == "plain":
        return wear_clip(doubled, pick(PLAIN_KINDS, random), random).worn
    if chain == "tape":
        return _taped(_filmed(doubled, width, height, 0.6, random), random)
    if chain == "camcorder":
        return _camcorded(_filmed(doubled, width, height, 0.7, random), random)
    if chain == "enlarged":
        across = np.exp(random.uniform(np.log(1.2), np.log(3.3)))
        down = 1 if random.random() < 0.15 else across
        small = _filmed(doubled, round(width / across / 2) * 2, round(height / down / 2) * 2, 0.5, random)
        if random.random() < 0.85:
            small = coded(small, pick(random.choice([OLD_CODECS, NEW_CODECS]), random), random, 0.35)
        return _coded_again(scaled(small, width, height, pick(ENLARGING, random)), random)
    clip = _filmed(doubled, width, height, 0.8 if chain == "old" else 1.2, random)
    if chain == "old":
        clip = coded(clip, pick(OLD_CODECS, random), random, 0.75, span=(0.2, 1.2))
    elif random.random() < 0.15:
        clip = _interlaced(clip, random)
    elif random.random() < 0.93:
        clip = coded(clip, pick(NEW_CODECS, random), random, 0.3)
    for _ in range(random.choice(3, p=(0.45, 0.45, 0.1) if chain == "old" else (0.8, 0.17, 0.03))):
        clip = _coded_again(clip, random)
    return clip


def captioned(clip: Clip, truth: np.ndarray, random: np.random.Generator) -> tuple[Clip, np.ndarray]:
    """Titles are added last, and are sharp however soft the picture is. Treated like it, they would ring."""
    levels, cover = draw_captions(*truth.shape[:0:-1], random)

    def overlaid(luma: np.ndarray) -> np.ndarray:
        images = (Image.fromarray(one).resize(luma.shape[:0:-1], kernel) for one in (levels * cover, cover))
        ink, hidden = map(np.asarray, images)
        return np.rint(luma * (1 - hidden) + ink).clip(0, 255).astype(np.uint8)

    kernel = Image.Resampling.BICUBIC if random.random() < 0.5 else Image.Resampling.BOX
    clip = [overlaid(clip[0]), *clip[1:]]
    return _coded_again(clip, random) if random.random() < 0.7 else clip, overlaid(truth)


def _filmed(doubled: Clip, width: int, height: int, softest: float, random: np.random.Generator) -> Clip:
    """A lens, a sensor and the camera's own sharpening. `softest` bounds the blur, in the sensor's pixels."""
    if random.random() < 0.85:
        across = random.triangular(0.1, 0.45 * softest, softest) * doubled[0].shape[2] / width
        down = across * random.choice([1, 1, random.uniform(0.5, 1.2)])
        blur = blur_with_tails if random.random() < 0.15 else gaussian_blur
        doubled = [blur(doubled[0], across, down), *(gaussian_blur(one, across / 2, down / 2) for one in doubled[1:])]
    clip = scaled(doubled, width, height, pick(SHRINKING, random))
    if random.random() < 0.45:
        clip = _noisy(clip, np.exp(random.uniform(np.log(0.6), np.log(5))), random.uniform(0, 1), random)
    if random.random() < 0.38:
        across = random.uniform(0.7, 1.5)
        clip[0] = _with_halos(clip[0], across, across * (random.random() < 0.8), random.uniform(0.3, 1.7))
    return clip


def _noisy(clip: Clip, level: float, colour_share: float, random: np.random.Generator) -> Clip:
    grain = random.uniform(0.4, 1) if random.random() < 0.3 else 0
    levels = level, level * colour_share, level * colour_share
    return [add_noise(plane, one, grain, random) for plane, one in zip(clip, levels, strict=True)]


def _with_halos(luma: np.ndarray, across: float, down: float, amount: float) -> np.ndarray:
    exact = luma.astype(np.float32)
    return np.rint(exact + amount * (exact - gaussian_blur(exact, across, down))).clip(0, 255).astype(np.uint8)


def _camcorded(clip: Clip, random: np.random.Generator) -> Clip:
    """Noise is coarse and lingers, as the camera has averaged rows and frames, and is sharpened with the picture."""
    across, down, memory = random.uniform(0.4, 1.1), random.uniform(0.3, 1), random.uniform(0, 0.6)
    noise = gaussian_blur(random.standard_normal(clip[0].shape, np.float32), across, down)
    for before, after in itertools.pairwise(noise):
        after += memory * (before - after)
    noise *= np.exp(random.uniform(np.log(1), np.log(6))) / noise[1:].std()
    luma = gaussian_blur(clip[0], 0.2, random.uniform(0.2, 0.8)) + noise
    spread = random.uniform(0.8, 1.6)
    luma = _with_halos(luma, spread, spread * random.uniform(0.2, 1.3), random.uniform(0, 1.2))
    clip = [luma, *(add_noise(plane, random.uniform(0.3, 2.5), 0.8, random) for plane in clip[1:])]
    if random.random() < 0.6:
        return _interlaced(clip, random)
    return coded(clip, pick(OLD_CODECS, random), random, 0.15, span=(0, 0.7))


def _taped(clip: Clip, random: np.random.Generator) -> Clip:
    """Tape smears picture and noise across, the deck sharpens both again, and each line starts a little off."""
    luma, *colour = _noisy(clip, random.uniform(2, 9), random.uniform(0.6, 1.8), random)
    smear = random.uniform(0.6, 1.7)
    luma = gaussian_blur(luma, smear, random.uniform(0.1, 0.4))
    colour = [gaussian_blur(plane, 1.6 * smear, 0.4) for plane in colour]
    if random.random() < 0.7:
        luma = _with_halos(luma, smear * random.uniform(0.9, 1.5), random.uniform(0.1, 0.8), random.uniform(0.3, 1.3))
    if random.random() < 0.7:
        rows, columns = np.indices(luma.shape[1:], np.float32)
        shifts = random.standard_normal((*luma.shape[:2], 1), np.float32) * np.float32(random.uniform(0.05, 0.5))
        luma = np.stack(
            [
                cv2.remap(frame, columns + shift, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
                for frame, shift in zip(luma, shifts, strict=True)
            ]
        )
    chance, clip = random.random(), [luma, *colour]
    if chance < 0.3:
        return _interlaced(clip, random)
    return coded(clip, pick(NEW_CODECS, random), random, 0.2) if chance < 0.65 else clip


def _interlaced(clip: Clip, random: np.random.Generator) -> Clip:
    top_first = random.random() < 0.5
    woven = coded(weave(clip, top_first), "mpeg2video", random, 0.15, interlaced=True, span=(0, 0.8))
    return deinterlaced(woven, top_first, random)


def _coded_again(clip: Clip, random: np.random.Generator) -> Clip:
    """A later generation. Half of them hide the blocks of the one before, by lying on another grid."""
    (height, width), codec = clip[0].shape[1:], pick(NEW_CODECS, random)
    top, left = random.integers(4, size=2) * (random.random() < 0.5)
    padded = [
        np.pad(plane, [(0, 0), (top * by, (8 - top) * by), (left * by, (8 - left) * by)], "edge")
        for plane, by in zip(clip, (2, 1, 1), strict=True)
    ]
    again = coded(padded, codec, random, 0.3, span=(0, 0.8))
    return [
        plane[:, top * by :, left * by :][:, : height // 2 * by, : width // 2 * by].copy()
        for plane, by in zip(again, (2, 1, 1), strict=True)
    ]
