"""Halves a clip and wears it as users' footage is worn, and says how worn it then is."""

from dataclasses import dataclass

import cv2
import numpy as np

from training.degrading import (
    CODEC_SHARES,
    LEFT_SITED,
    add_noise,
    blur_with_tails,
    coded,
    deinterlaced,
    filtered,
    gaussian_blur,
    pick,
    shrink_and_enlarge,
    weave,
)
from training.scenes import Clip

KIND_SHARES = {
    "clean": 0.15,
    "coded": 0.27,
    "disc": 0.1,
    "fields": 0.11,
    "noisy": 0.18,
    "tape": 0.11,
    "soft": 0.05,
    "grain": 0.03,  # in the truth as well, which is what `--denoise off` asks for
}
CONFUSED_SHARES = {"ruined": 0.5, "blurred": 0.5}  # a very harsh codec, and softness of other shapes: they look alike
KERNEL_SHARES = {"bicubic": 0.86, "lanczos": 0.07, "area": 0.05, "bilinear": 0.02}


@dataclass(frozen=True)
class WornClip:
    kind: str
    truth: Clip
    unworn: Clip  # halved, and no more
    worn: Clip
    wear: np.ndarray  # (frame, field of upreel's Wear)


def wear_clip(truth: Clip, kind: str, random: np.random.Generator) -> WornClip:
    if kind == "grain":
        truth = [add_noise(truth[0], random.uniform(2, 12), random.uniform(0.4, 1), random), *truth[1:]]
    kernel = pick(KERNEL_SHARES, random)
    unworn = filtered(truth, ("scale", f"iw/2:ih/2:{LEFT_SITED}:flags={kernel}+accurate_rnd"))
    blur = _blur_for(kind, random)
    soften = gaussian_blur if kind != "blurred" else random.choice([gaussian_blur, blur_with_tails, shrink_and_enlarge])
    soft = [soften(plane, *spread) for plane, spread in zip(unworn, blur, strict=True)]
    levels, grain = _noise_for(kind, random), random.uniform(0.4, 1.1) if random.random() < 0.25 else 0
    if kind == "tape" and random.random() < 0.8:  # the tape smears its own noise
        speckled = (add_noise(plane, level, 0, random) for plane, level in zip(unworn, levels, strict=True))
        noisy = [gaussian_blur(plane, *spread) for plane, spread in zip(speckled, blur, strict=True)]
    else:
        noisy = [add_noise(plane, level, grain, random) for plane, level in zip(soft, levels, strict=True)]

    parity = np.zeros(len(truth[0]))
    if kind == "fields" or (kind == "tape" and random.random() < 0.25):
        top_first = random.random() < 0.5
        woven = weave(noisy, top_first)
        if random.random() < (0.9 if kind == "fields" else 0.4):
            woven = coded(woven, "mpeg2video" if random.random() < 0.75 else "libx264", random, 0.3, interlaced=True)
        worn = deinterlaced(woven, top_first, random)
        parity = np.where(np.arange(len(parity)) % 2 == top_first, -1.0, 1.0)
    elif kind == "ruined":
        codec = pick(CODEC_SHARES, random)
        worn = coded(noisy, codec, random, 0.9, span=(0.7, 1.25))
    elif kind == "disc":
        worn = coded(noisy, "mpeg2video", random, 0.3)
    elif kind == "coded" or random.random() < {"clean": 0, "noisy": 0.7, "tape": 0.35}.get(kind, 0.6):
        codec = pick(CODEC_SHARES, random)
        worn = coded(noisy, codec, random, 0.5 if kind == "coded" else 0.25)
    else:
        worn = noisy

    def error(a: Clip, b: Clip, box: int = 1) -> float:
        differences = np.concatenate([one.astype(np.float32) - other for one, other in zip(a, b, strict=True)])
        spread = np.sqrt(np.square(cv2.blur(differences.reshape(-1, differences.shape[2]), (box, box))).mean())
        return float(np.log2(1 + 2 * spread) / 4)

    luma = error(noisy[:1], soft[:1]), error(worn[:1], soft[:1]), error(worn[:1], soft[:1], 3)
    colour = error(noisy[1:], soft[1:]), error(worn[1:], soft[1:])
    wear = np.array([[*luma, *blur[0], abs(side), side, *colour] for side in parity], np.float32)
    return WornClip(kind, truth, unworn, worn, wear)


def _blur_for(kind: str, random: np.random.Generator) -> list[tuple[float, float]]:
    """Each plane's Gaussian across and down, in its own samples."""
    if kind == "tape":
        down = random.uniform(0.3, 0.6) if random.random() < 0.15 else 0
        return [(random.uniform(0.5, 1.15), down), *[(random.uniform(0.7, 1.7), down)] * 2]
    if kind in ("soft", "blurred") or (kind == "noisy" and random.random() < 0.1):
        across = random.uniform(0.4, 1.1)
        down = across * random.choice([1, 1, random.uniform(0.5, 1.2)])
        return [(across, down), *[(across * random.choice([0.5, 1]), down * 0.6)] * 2]
    return [(0, 0)] * 3


def _noise_for(kind: str, random: np.random.Generator) -> tuple[float, float, float]:
    chance, lowest, highest = {
        "coded": (0.15, 0.4, 1.6),
        "disc": (0.85, 0.6, 3),
        "fields": (0.8, 0.6, 3.5),
        "noisy": (1, 1.5, 13),
        "tape": (1, 2.5, 12),
        "soft": (0.4, 0.5, 2.5),
        "blurred": (0.3, 0.5, 2.5),
    }.get(kind, (0, 1, 1))
    luma = float(
        np.exp(
            random.triangular(np.log(lowest), np.log(lowest * highest) / 2 + 0.1 * (chance > 0), np.log(highest) + 0.11)
        )
    )
    luma *= random.random() < chance
    share = random.uniform(0.4, 1.5) if kind == "tape" else random.uniform(0.2, 1.1) * (random.random() < 0.7)
    colour = luma * share * (kind in ("noisy", "tape") or random.random() < 0.4)
    return luma, colour, colour
