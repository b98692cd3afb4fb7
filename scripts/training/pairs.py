"""Small and large versions of the training images, degraded as users' footage is."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageFilter

from training import drawings
from training.footage import read_footage
from upreel.methods.wear.record import Wear, from_levels
from upreel.methods.wear.verdict import NOISY

BICUBIC, LANCZOS = Image.Resampling.BICUBIC, Image.Resampling.LANCZOS
SWSCALE = None  # FFmpeg's default bicubic, which has shrunk most video; a little sharper than Pillow's
KERNELS = (BICUBIC, LANCZOS, Image.Resampling.BOX, Image.Resampling.BILINEAR, SWSCALE)
KERNEL_SHARES = {"clean": (0.91, 0.04, 0.03, 0.02, 0), "compressed": (0.2, 0.12, 0.08, 0.06, 0.54)}
CODEC_SHARES = {"libx264": 0.76, "mpeg2video": 0.08, "mpeg4": 0.08, "mjpeg": 0.04, "none": 0.04}
# How often a patch comes from each folder, per unit of detail; photographs count 1.
FOLDER_WEIGHTS = {"gb82_screen": 0.25, "peppercarrot": 0.6, "drawn": 0.5}
DRAWINGS = 40
HELD_OUT = 12  # every twelfth image is kept for validation
CLIPS_PER_IMAGE = 5
CLIP_FRAMES = 9
HARSH_NOISE = from_levels(7)


@dataclass(frozen=True)
class Pair:
    small: np.ndarray  # uint8
    large: np.ndarray  # uint8, twice the size
    weight: float


def load(folder: Path, kind: str, validation: bool) -> list[Pair]:
    """The training or validation pairs for one kind of weights. The same on every call."""
    if kind == "noisy":
        return _noisy(folder, validation)
    degrade = _clean if kind == "clean" else _compressed
    pairs = []
    for index, (image, weight) in enumerate(_images(folder)):
        if (index % HELD_OUT == 0) == validation:
            random = np.random.default_rng([index, kind == "clean"])
            pairs += [Pair(small, large, weight) for small, large in degrade(image, random)]
    return pairs


def _noisy(footage: Path, validation: bool) -> list[Pair]:
    """Frames of `neural-video`'s footage."""
    pairs = []
    for clip in read_footage(footage, validation):
        wear = Wear(*clip["wear"][0])
        if wear.noise > NOISY:
            # The network is not told the wear, so rare and harsh kinds would make it blur the usual one.
            weight = (0.15 if wear.noise > HARSH_NOISE else 1) * (0.6 if wear.blur_across else 1)
            frames = zip(clip["luma"][clip["centres"]], clip["true_luma"], strict=True)
            pairs += [Pair(small, large, weight) for small, large in frames]
    return pairs


def _images(folder: Path) -> Iterator[tuple[Image.Image, float]]:
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".png", ".webp", ".jpg"))
    if not paths:
        raise SystemExit(f"{folder}: no images to train on")
    for path in paths:
        yield Image.open(path).convert("L"), FOLDER_WEIGHTS.get(path.parent.name, 1.0)
    for seed in range(DRAWINGS):
        yield Image.fromarray(drawings.draw(np.random.default_rng(seed))), FOLDER_WEIGHTS["drawn"]


def _clean(image: Image.Image, random: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for zoom in (1.0, 1.0, random.uniform(0.7, 0.95), random.uniform(0.45, 0.7)):
        width, height = (int((side - 1) * zoom) // 2 * 2 for side in image.size)
        left, top = (int(offset) for offset in random.integers(2, size=2))  # both sampling phases
        box = (left, top, left + int(width / zoom), top + int(height / zoom))
        large = _in_range(image.resize((width, height), random.choice([BICUBIC, LANCZOS]), box), random.random())
        noise = random.uniform(0.3, 1.5) if random.random() < 0.05 else 0.0
        kernel = KERNELS[random.choice(len(KERNELS), p=KERNEL_SHARES["clean"])]
        yield _halve(large, kernel, noise, random), large


def _compressed(image: Image.Image, random: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for _ in range(CLIPS_PER_IMAGE):
        chance = random.random()
        frames = [_in_range(frame, chance) for frame in _camera_move(image, random)]
        noise = random.uniform(0.5, 3.0) if random.random() < 0.25 else 0.0
        kernel = KERNELS[random.choice(len(KERNELS), p=KERNEL_SHARES["compressed"])]
        decoded = _through_codec([_halve(frame, kernel, noise, random) for frame in frames], random)
        for index in random.choice(CLIP_FRAMES, 2, replace=False):
            yield decoded[index], frames[index]


def _camera_move(image: Image.Image, random: np.random.Generator) -> Iterator[Image.Image]:
    """A pan and a zoom, so that the codec has real predicted frames to make."""
    if random.random() < 0.4:  # footage is often softer than a shrunk photograph
        image = image.filter(ImageFilter.GaussianBlur(random.uniform(0.3, 0.8)))
    sides = np.array(image.size)
    size = (sides * random.uniform(0.6, 0.92)).astype(int) // 4 * 4
    margin = min(sides) * 0.035
    first = np.array([margin, margin, *(sides - margin)])
    move = (np.tile(random.uniform(-0.7, 0.7, 2), 2) + random.uniform(-0.3, 0.3, 4)) * margin * random.random()
    for time in np.linspace(0, 1, CLIP_FRAMES):
        yield image.resize(tuple(size), LANCZOS, tuple(first + time * move))


def _in_range(image: Image.Image, chance: float) -> np.ndarray:
    """Limited range, as most video is, or now and then full range."""
    return np.asarray(image.point(lambda tone: round(16 + tone * 219 / 255)) if chance < 0.75 else image)


def _halve(large: np.ndarray, kernel: Image.Resampling | None, noise: float, random: np.random.Generator) -> np.ndarray:
    height, width = large.shape
    if kernel is SWSCALE:
        frame = av.VideoFrame.from_ndarray(large, format="gray")
        small = frame.reformat(width // 2, height // 2, interpolation="BICUBIC", threads=1).to_ndarray()
    else:
        small = np.asarray(Image.fromarray(large.astype(np.float32)).resize((width // 2, height // 2), kernel))
    if noise:
        small = small + noise * random.standard_normal(small.shape, np.float32)
    return np.clip(np.rint(small), 0, 255).astype(np.uint8)


def _through_codec(frames: list[np.ndarray], random: np.random.Generator) -> list[np.ndarray]:
    name = str(random.choice(list(CODEC_SHARES), p=list(CODEC_SHARES.values())))
    if name == "none":
        return frames
    height, width = frames[0].shape
    encoder = av.CodecContext.create(name, "w")
    encoder.width, encoder.height, encoder.thread_count = width, height, 1
    encoder.pix_fmt = "yuvj420p" if name == "mjpeg" else "yuv420p"
    encoder.time_base, encoder.framerate = Fraction(1, 25), Fraction(25)
    if name == "libx264":
        preset = str(random.choice(["veryfast", "medium", "medium"]))
        encoder.options = {"crf": f"{random.triangular(14, 23, 31):.1f}", "preset": preset}
    else:
        quantiser = str(random.integers(2, 8))
        encoder.options = {"qmin": quantiser, "qmax": quantiser}
    packets = []
    for index, luma in enumerate(frames):
        planes = np.vstack([luma, np.full((height // 2, width), 128, np.uint8)])
        frame = av.VideoFrame.from_ndarray(planes, format=encoder.pix_fmt)
        frame.pts = index
        packets += encoder.encode(frame)
    packets += encoder.encode(None)
    decoder = av.CodecContext.create("h264" if name == "libx264" else name, "r")
    return [frame.to_ndarray()[:height].copy() for packet in [*packets, None] for frame in decoder.decode(packet)]
