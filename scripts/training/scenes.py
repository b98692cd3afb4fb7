"""Short clips of ground truth: still images set in motion, and cuts of real video."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np
from PIL import Image

from training import drawings

HELD_OUT_EVERY = 12  # of the images, by the number in their names: the colour folder repeats some of the grey ones
HELD_OUT_PLACES = ("coffee", "dog", "street", "tos")  # the first word of a video's name
FOLDER_WEIGHTS = {"gb82_screen": 0.3, "peppercarrot": 0.6}
DRAWINGS = 36
REAL_SHARE, COLOUR_SHARE = 0.3, 0.3  # the rest is grey
SOFT_SHARE, RESTLESS_SHARE = 0.13, 0.2

Clip = list[np.ndarray]  # Y, U and V, each uint8 (frame, row, column), in 4:2:0


class Camera(NamedTuple):
    width: int = 512
    height: int = 384
    frames: int = 12
    zoom: float = 1.0  # the clip's pixels to one of an image; a video is enlarged by the next whole number


@dataclass(frozen=True)
class Material:
    """One side of the validation split."""

    grey: list[Path | int]  # a number is a drawing's seed
    colour: list[Path]
    videos: list[Path]

    @classmethod
    def find(cls, data: Path, validation: bool) -> "Material":
        def images(folder: str) -> list[Path]:
            paths = sorted(path for path in (data / folder).rglob("*") if path.suffix in (".png", ".webp", ".jpg"))
            if not paths:
                raise SystemExit(f"{data / folder}: no images to train on")
            return [path for path in paths if (int(path.stem.split("-")[-1]) % HELD_OUT_EVERY == 0) == validation]

        seeds = [seed for seed in range(DRAWINGS) if (seed % HELD_OUT_EVERY == 0) == validation]
        videos = sorted((data / "train-video").glob("*.mkv"))
        videos = [path for path in videos if (path.stem.split("_")[0] in HELD_OUT_PLACES) == validation]
        return cls([*images("train"), *seeds], images("train-colour"), videos)


def make_clip(material: Material, camera: Camera, random: np.random.Generator) -> tuple[Clip, bool]:
    """A clip, and whether it has colour."""
    chance = random.random()
    in_colour = chance < REAL_SHARE + COLOUR_SHARE
    if chance < REAL_SHARE:
        clip = _cut_of_video(material, camera, random)
    else:
        clip = _moving_images(material, camera, in_colour, random)
        if random.random() < 0.06:
            cut = random.integers(3, camera.frames - 3)
            for plane, after in zip(clip, _moving_images(material, camera, in_colour, random), strict=True):
                plane[cut:] = after[cut:]
    return _edit(clip, random), in_colour


@functools.cache
def _read_video(path: Path) -> Clip:
    with av.open(path) as container:
        return split_planes([frame.to_ndarray(format="yuv420p") for frame in container.decode(video=0)])


def split_planes(frames: list[np.ndarray]) -> Clip:
    """From PyAV's arrays, which hold a frame's three planes one after another."""
    stacked = np.stack(frames)
    count, height, width = len(stacked), stacked.shape[1] * 2 // 3, stacked.shape[2]
    colour = stacked[:, height:].reshape(count, 2, height // 2, width // 2)
    return [np.ascontiguousarray(plane) for plane in (stacked[:, :height], colour[:, 0], colour[:, 1])]


def _cut_of_video(material: Material, camera: Camera, random: np.random.Generator) -> Clip:
    areas = np.array([_read_video(path)[0][0].size for path in material.videos]) ** 0.6
    planes = _read_video(material.videos[random.choice(len(areas), p=areas / areas.sum())])
    start, backward, upside_down = random.integers(len(planes[0]) - camera.frames + 1), *random.choice([1, -1], 2)
    factor, (_, height, width) = math.ceil(camera.zoom), planes[0].shape
    height, width = min(height // 16 * 16, camera.height // factor), min(width // 16 * 16, camera.width // factor)
    top, left = random.integers(planes[0].shape[1] - height + 1), random.integers(planes[0].shape[2] - width + 1)
    top, left = (top, left) if random.random() < 0.5 else (top // 2 * 2, left // 2 * 2)
    cut = []
    for plane, by in zip(planes, (1, 2, 2), strict=True):
        window = plane[start : start + camera.frames, top // by :, left // by :][:, : height // by, : width // by]
        cut.append(window[::backward, ::upside_down].copy())
    return [resized(plane, np.multiply(plane.shape[:0:-1], factor), cv2.INTER_LANCZOS4) for plane in cut]


def resized(plane: np.ndarray, size: Sequence[int], kernel: int) -> np.ndarray:
    """Every frame to that width and height, with one of OpenCV's kernels."""
    return np.stack([cv2.resize(frame, [int(side) for side in size], interpolation=kernel) for frame in plane])


@functools.cache
def _read_image(source: Path | int, in_colour: bool) -> np.ndarray:
    """Full-range Y, or Y, Cb and Cr."""
    if isinstance(source, int):
        return drawings.draw(np.random.default_rng(source))
    return np.asarray(Image.open(source).convert("RGB").convert("YCbCr" if in_colour else "L"))


def _pick_image(material: Material, in_colour: bool, random: np.random.Generator) -> np.ndarray:
    sources = material.colour if in_colour else material.grey
    odds = np.array([0.4 if isinstance(one, int) else FOLDER_WEIGHTS.get(one.parent.name, 1) for one in sources])
    image = _read_image(sources[random.choice(len(sources), p=odds / odds.sum())], in_colour)
    shrink = random.uniform(max(0.5, min(1, 560 / min(image.shape[:2]))), 1)
    if random.random() < 0.5:
        image = cv2.resize(image, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
    image = np.rot90(image, random.choice(4, p=(0.7, 0.1, 0.1, 0.1)))[:, :: random.choice([1, -1])].copy()
    if random.random() < 0.4:  # footage is often softer than a shrunk photograph
        image = cv2.GaussianBlur(image, (0, 0), random.uniform(0.3, 0.9))
    return image


def _path(camera: Camera, random: np.random.Generator, still: bool) -> list[np.ndarray]:
    """For each frame, the affine map from its pixels to an image whose middle is at 0."""
    velocity = random.normal(size=2) * np.exp(random.uniform(np.log(0.15), np.log(9)))
    shake = random.normal(size=(camera.frames, 2)).cumsum(axis=0) * random.choice([0, 0.15, 0.6])
    zoom, turn = random.normal(size=2) * random.choice([0, 0.002, 0.008])
    first_zoom, first_turn = random.uniform(0.95, 1.2), random.normal() * 0.05 * random.integers(2)
    maps = []
    for frame in range(camera.frames):
        time = 0 if still else frame - camera.frames // 2
        size, angle = first_zoom * np.exp(zoom * time) / camera.zoom, first_turn + turn * time
        linear = size * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        shift = velocity * time + shake[time + camera.frames // 2] - linear @ (camera.width / 2, camera.height / 2)
        maps.append(np.column_stack([linear, shift]))
    return maps


def _film(
    image: np.ndarray, camera: Camera, path: list[np.ndarray], random: np.random.Generator, ripple: float
) -> np.ndarray:
    """The image along the path. `ripple` bends it as water or leaves do, by that many pixels a frame."""
    size = camera.width, camera.height
    room = np.maximum(np.array(image.shape[1::-1]) - np.divide(size, camera.zoom) - 60, 0) / 2
    middle = np.array(image.shape[1::-1]) / 2 + random.uniform(-room, room)
    if not ripple:
        flags, frames = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP, []
        for matrix in path:
            moved = np.column_stack([matrix[:, :2], matrix[:, 2] + middle])
            frames.append(cv2.warpAffine(image, moved, size, flags=flags, borderMode=cv2.BORDER_REFLECT))
        return np.stack(frames)
    cells = int(random.integers(4, 24))
    waves = [random.standard_normal((cells, cells, 2), np.float32) * 2.5 * ripple for _ in range(2)]
    places = np.dstack(np.meshgrid(*(np.arange(side, dtype=np.float32) for side in size)))
    frames = []
    for frame, matrix in enumerate(path):
        bend = waves[0] * np.float32(np.sin(0.4 * frame)) + waves[1] * np.float32(np.cos(0.4 * frame))
        bend = cv2.resize(bend + middle.astype(np.float32), size, interpolation=cv2.INTER_CUBIC)
        where = cv2.transform(places, matrix) + bend
        frames.append(cv2.remap(image, where, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT))
    return np.stack(frames)


def _moving_images(material: Material, camera: Camera, in_colour: bool, random: np.random.Generator) -> Clip:
    """A background, and up to two blobs of other images that cross it."""

    def layer(path: list[np.ndarray]) -> np.ndarray:
        ripple = random.uniform(0.1, 1.2) if random.random() < 0.2 else 0
        return _film(_pick_image(material, in_colour, random), camera, path, random, ripple)

    frames = layer(_path(camera, random, still=random.random() < 0.22))
    for _ in range(random.choice(3, p=(0.4, 0.4, 0.2))):
        path, cells = _path(camera, random, still=random.random() < 0.1), int(random.integers(4, 12))
        field = cv2.resize(random.standard_normal((cells, cells), np.float32), (768, 768), None, 0, 0, cv2.INTER_CUBIC)
        field = (field - np.float32(random.uniform(0.4, 1.2))) * np.float32(random.uniform(150, 600) / cells)
        for frame, front, matrix in zip(frames, layer(path), path, strict=True):
            centred = np.column_stack([matrix[:, :2], matrix[:, 2] + 384])
            flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            cover = cv2.warpAffine(field, centred, (camera.width, camera.height), flags=flags).clip(0, 1)
            frame[:] = cv2.blendLinear(front, frame, cover, 1 - cover)
    limited = random.random() < 0.85
    contrast = (219 / 255 if limited else 1) * (random.uniform(0.25, 1) if random.random() < 0.2 else 1)
    levels = np.rint(np.arange(256) * contrast + 16 * limited).astype(np.uint8)
    if not in_colour:
        return [levels[frames], *np.full((2, camera.frames, camera.height // 2, camera.width // 2), 128, np.uint8)]
    left_sited, between_rows = np.array([0.25, 0.5, 0.25]), np.array([-0.0625, 0.5625, 0.5625, -0.0625])
    colour = np.stack([cv2.sepFilter2D(frame, -1, left_sited, between_rows, anchor=(1, 1)) for frame in frames])
    saturation = np.rint((np.arange(256) - 128) * contrast * random.choice([1, -1]) + 128).clip(0, 255).astype(np.uint8)
    return [levels[frames[..., 0]], *(saturation[colour[:, ::2, ::2, plane]] for plane in 1 + random.permutation(2))]


def as_filmed(clip: Clip, may_be_soft: bool, random: np.random.Generator) -> Clip:
    """Real masters are at times soft, and rarely still from frame to frame. Neither is wear."""
    soft, restless = random.random() < SOFT_SHARE, random.random() < RESTLESS_SHARE
    if soft and may_be_soft:
        spread = random.uniform(0.7, 1.6)
        clip = [np.stack([cv2.GaussianBlur(frame, (0, 0), spread) for frame in clip[0]]), *clip[1:]]
    if restless:
        level, size, detail = random.uniform(0.4, 1.6), random.uniform(0.4, 1), random.uniform(0, 0.25)
        for frame in clip[0]:
            specks = cv2.GaussianBlur(random.standard_normal(frame.shape, np.float32), (0, 0), size)
            edges = cv2.absdiff(frame, cv2.blur(frame, (5, 5))).astype(np.float32)
            frame[:] = np.rint(frame + specks / specks.std() * (level + detail * edges)).clip(0, 255)
    return clip


def _edit(clip: Clip, random: np.random.Generator) -> Clip:
    """Now and then: a fade, a flash, drawing on twos or threes, or black bars."""
    chance, count = random.random(), len(clip[0])
    if chance < 0.06:
        gains = np.linspace(1, random.uniform(0.2, 0.9), count)[:: random.choice([1, -1])]
        if chance < 0.025:
            gains = np.where(random.random(count) < 0.25, random.uniform(1.05, 1.6), 1)
        gains = gains.astype(np.float32)[:, None, None]
        scaled = ((plane - np.float32(rest)) * gains + rest for plane, rest in zip(clip, (16, 128, 128), strict=True))
        return [np.rint(plane).clip(0, 255).astype(np.uint8) for plane in scaled]
    if chance < 0.11:
        held = random.integers(2, 4)
        return [plane[np.arange(count) // held * held] for plane in clip]
    if chance < 0.15:
        bar = int(random.integers(4, clip[1].shape[1] // 5))
        for plane, rows, black in zip(clip, (2 * bar, bar, bar), (16, 128, 128), strict=True):
            plane[:, :rows] = plane[:, -rows:] = black
    return clip
