"""Halves a clip and wears it as users' footage is worn, and says how worn it then is."""

import os
from dataclasses import dataclass
from fractions import Fraction

import av
import cv2
import numpy as np
from PIL import Image

from training.scenes import Clip, split_planes

os.environ.setdefault("SVT_LOG", "1")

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
CODEC_SHARES = {
    "libx264": 0.64,
    "libx265": 0.08,
    "libvpx-vp9": 0.06,
    "libsvtav1": 0.03,
    "mpeg2video": 0.05,
    "mpeg4": 0.07,
    "mjpeg": 0.07,
}
DECODERS = {"libx264": "h264", "libx265": "hevc", "libvpx-vp9": "vp9", "libsvtav1": "libdav1d"}
LEFT_SITED = "in_h_chr_pos=0:in_v_chr_pos=128:out_h_chr_pos=0:out_v_chr_pos=128"


@dataclass(frozen=True)
class WornClip:
    kind: str
    truth: Clip
    unworn: Clip  # halved, and no more
    worn: Clip
    wear: np.ndarray  # (frame, field of upreel's Wear)


def wear_clip(truth: Clip, kind: str, random: np.random.Generator) -> WornClip:
    if kind == "grain":
        truth = [_add_noise(truth[0], random.uniform(2, 12), random.uniform(0.4, 1), random), *truth[1:]]
    kernel = random.choice(list(KERNEL_SHARES), p=list(KERNEL_SHARES.values()))
    unworn = _filter(truth, ("scale", f"iw/2:ih/2:{LEFT_SITED}:flags={kernel}+accurate_rnd"))
    blur = _blur_for(kind, random)
    soften = _blur if kind != "blurred" else random.choice([_blur, _blur_with_tails, _shrink_and_enlarge])
    soft = [soften(plane, *spread) for plane, spread in zip(unworn, blur, strict=True)]
    levels, grain = _noise_for(kind, random), random.uniform(0.4, 1.1) if random.random() < 0.25 else 0
    if kind == "tape" and random.random() < 0.8:  # the tape smears its own noise
        speckled = (_add_noise(plane, level, 0, random) for plane, level in zip(unworn, levels, strict=True))
        noisy = [_blur(plane, *spread) for plane, spread in zip(speckled, blur, strict=True)]
    else:
        noisy = [_add_noise(plane, level, grain, random) for plane, level in zip(soft, levels, strict=True)]

    parity = np.zeros(len(truth[0]))
    if kind == "fields" or (kind == "tape" and random.random() < 0.25):
        top_first = random.random() < 0.5
        woven = _weave(noisy, top_first)
        if random.random() < (0.9 if kind == "fields" else 0.4):
            woven = _code(woven, "mpeg2video" if random.random() < 0.75 else "libx264", random, 0.3, interlaced=True)
        name = "bwdif" if random.random() < 0.9 else "yadif"
        worn = _filter(woven, (name, f"send_field:parity={'tff' if top_first else 'bff'}"))
        parity = np.where(np.arange(len(parity)) % 2 == top_first, -1.0, 1.0)
    elif kind == "ruined":
        codec = str(random.choice(list(CODEC_SHARES), p=list(CODEC_SHARES.values())))
        worn = _code(noisy, codec, random, 0.9, span=(0.7, 1.25))
    elif kind == "disc":
        worn = _code(noisy, "mpeg2video", random, 0.3)
    elif kind == "coded" or random.random() < {"clean": 0, "noisy": 0.7, "tape": 0.35}.get(kind, 0.6):
        codec = str(random.choice(list(CODEC_SHARES), p=list(CODEC_SHARES.values())))
        worn = _code(noisy, codec, random, 0.5 if kind == "coded" else 0.25)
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


def _add_noise(plane: np.ndarray, level: float, grain: float, random: np.random.Generator) -> np.ndarray:
    """`grain` is the size of a speck. Some noise follows the brightness, as a sensor's does."""
    if not level:
        return plane
    noise = _blur(random.standard_normal(plane.shape, np.float32), grain, grain)
    noise *= level / noise.std()
    if random.random() < 0.2:
        noise *= (np.float32(0.3) + plane / np.float32(160)) ** np.float32(random.choice([0.5, -0.5]))
    return np.rint(plane + noise).clip(0, 255).astype(np.uint8)


def _blur(plane: np.ndarray, across: float, down: float) -> np.ndarray:
    if not across:
        return plane
    taps = [cv2.getGaussianKernel(9, spread) if spread else np.ones(1) for spread in (across, down)]
    return np.stack([cv2.sepFilter2D(frame, -1, *taps) for frame in plane])


def _blur_with_tails(plane: np.ndarray, across: float, down: float) -> np.ndarray:
    """Exponential, with the variance of that Gaussian: haze, or a recursive filter."""
    falls = [1 + (1 - np.sqrt(1 + 2 * spread**2)) / spread**2 for spread in (across, down)]
    taps = [fall ** np.abs(np.arange(-5, 6)) for fall in falls]
    return np.stack([cv2.sepFilter2D(frame, -1, *(one / one.sum() for one in taps)) for frame in plane])


def _shrink_and_enlarge(plane: np.ndarray, across: float, down: float) -> np.ndarray:
    """About as soft as that Gaussian: a source that has been upscaled before."""
    size = plane.shape[:0:-1]
    small = [round(side / (1 + spread)) for side, spread in zip(size, (across, down), strict=True)]
    shrunk = (Image.fromarray(frame).resize(small, Image.Resampling.BICUBIC) for frame in plane)
    return np.stack([np.asarray(frame.resize(size, Image.Resampling.BICUBIC)) for frame in shrunk])


def _weave(clip: Clip, top_first: bool) -> Clip:
    woven = [plane[::2].copy() for plane in clip]
    for frames, plane in zip(woven, clip, strict=True):
        frames[:, int(top_first) :: 2] = plane[1::2, int(top_first) :: 2]
    return woven


def _frames(clip: Clip, pixel_format: str = "yuv420p") -> list[av.VideoFrame]:
    frames = []
    for index, planes in enumerate(zip(*clip, strict=True)):
        stacked = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, planes[0].shape[1])
        frames.append(av.VideoFrame.from_ndarray(stacked, format=pixel_format))
        frames[-1].pts, frames[-1].time_base = index, Fraction(1, 25)
    return frames


def _filter(clip: Clip, step: tuple[str, str]) -> Clip:
    frames, graph = _frames(clip), av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(
        width=frames[0].width, height=frames[0].height, format="yuv420p", time_base=Fraction(1, 25)
    )
    graph.link_nodes(source, graph.add(*step), graph.add("buffersink")).configure()
    for frame in (*frames, None):
        graph.push(frame)
    filtered = []
    try:
        while True:
            filtered.append(graph.pull().to_ndarray())
    except av.EOFError:
        return split_planes(filtered)


def _code(
    clip: Clip,
    codec: str,
    random: np.random.Generator,
    usual: float,
    interlaced: bool = False,
    span: tuple[float, float] = (0, 1),
) -> Clip:
    """Through a codec and back. `usual` is the likeliest harshness; 1 is x264 at CRF 36."""
    harshness, low_delay = random.triangular(span[0], usual, span[1]), random.random() < 0.2
    encoder = av.CodecContext.create(codec, "w")
    encoder.height, encoder.width = clip[0].shape[1:]
    encoder.pix_fmt, encoder.thread_count = "yuvj420p" if codec == "mjpeg" else "yuv420p", 1
    encoder.time_base, encoder.framerate = Fraction(1, 25), Fraction(25)
    if codec == "libx264":
        preset = str(random.choice(["ultrafast", "veryfast", "medium"], p=(0.05, 0.2, 0.75)))
        options = {"crf": f"{13 + 23 * harshness:.1f}", "preset": preset} | (
            {"tune": "zerolatency"} if low_delay else {}
        )
    elif codec == "libx265":
        quiet = "log-level=none:pools=none:frame-threads=1" + ":bframes=0" * low_delay
        options = {"crf": f"{15 + 21 * harshness:.1f}", "preset": "fast", "x265-params": quiet}
    elif codec == "libvpx-vp9":
        options = {"crf": str(int(18 + 34 * harshness)), "b": "0", "cpu-used": "4"}
    elif codec == "libsvtav1":
        options = {"crf": str(int(20 + 34 * harshness)), "preset": "9", "svtav1-params": "lp=1"}
    else:
        quantiser = str(round(2 * 6**harshness))
        options = {"qmin": quantiser, "qmax": quantiser, "g": "15"}
        options["bf"] = "0" if codec == "mjpeg" or low_delay else "2"
    encoder.options = options | ({"flags": "+ildct+ilme"} if interlaced else {})
    packets = [packet for frame in (*_frames(clip, encoder.pix_fmt), None) for packet in encoder.encode(frame)]
    decoder = av.CodecContext.create(DECODERS.get(codec, codec), "r")
    decoder.thread_count = 1
    return split_planes([frame.to_ndarray() for packet in (*packets, None) for frame in decoder.decode(packet)])
