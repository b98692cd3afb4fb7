"""Table 2 and figures 5 to 7, at 4x. The paper does not say how it shrinks: we take grey, and antialiased bicubic."""

from collections.abc import Iterator, Mapping

import numpy as np

from papers.common import Classics, Drawing, Enlargement, Table, as_image, nedi_by_doubling
from upreel.methods.diffusion import structure_of
from upreel.methods.table import resolve_parameters
from upreel.quality.metrics import psnr, shrink, ssim
from upreel.quality.tiles import Tile, draw_tiles, zoomed

TITLE = "Structure-component bidirectional diffusion (Jia, Yi and Xiao, 2014)"

SCALE = 4
IMAGES = ("airplane", "baboon", "barbara", "peppers", "child")
GETREUER = {"psf": 0.35, "along": 1.2, "across": 0.6, "passes": 2}
PRINTED = {**GETREUER, "dt": 0.1, "k": 10, "c2": 0.2, "steps": 5, "blur_radius": 3, "blur_sigma": 10}
ROWS: dict[str, tuple[str, dict]] = {
    "bicubic": ("bicubic", {}),
    "nedi, not shifted back": ("nedi", {}),
    "nedi": ("nedi", {}),
    "stencil, Getreuer's settings": ("stencil", GETREUER),
    "stencil": ("stencil", {}),
    "diffusion, printed settings": ("diffusion", PRINTED),
    "diffusion, printed but psf=0.25": ("diffusion", {**PRINTED, "psf": 0.25}),
    "diffusion": ("diffusion", {}),
    "diffusion, mca=false": ("diffusion", {"mca": False}),
    "diffusion, mca=false, alvarez-mazorra": ("diffusion", {"mca": False, "model": "alvarez-mazorra"}),
}
PUBLISHED_PSNR = {
    "bicubic": (26.58, 22.09, 24.71, 28.77, 30.93),
    "nedi": (24.13, 21.41, 22.89, 25.97, 27.53),
    "stencil": (26.99, 22.22, 25.08, 29.22, 31.53),
    "diffusion": (27.53, 22.25, 25.32, 29.91, 32.11),
}
PUBLISHED_SSIM = {
    "bicubic": (0.9008, 0.6605, 0.8047, 0.9317, 0.9076),
    "nedi": (0.8251, 0.5603, 0.7168, 0.8711, 0.8711),
    "stencil": (0.9134, 0.6850, 0.8260, 0.9416, 0.9205),
    "diffusion": (0.9225, 0.6906, 0.8361, 0.9494, 0.9254),
}
LEAST_GAIN = {"stencil": 0.39, "diffusion": 0.65}  # dB, with our defaults

SHOWN = ("bicubic", "nedi", "stencil", "diffusion", "diffusion, mca=false", "diffusion, mca=false, alvarez-mazorra")
CROPS = {"airplane": np.s_[130:290, 20:180], "child": np.s_[130:290, 90:250], "barbara": np.s_[10:170, 0:160]}


def reproduce(classics: Classics) -> Iterator[Table | Drawing]:
    originals = {name: classics.grey(name) for name in IMAGES}
    copies = {label: {name: _round_trip(label, grey) for name, grey in originals.items()} for label in ROWS}

    psnrs = {label: [psnr(originals[name], row[name]) for name in IMAGES] for label, row in copies.items()}
    table = _table("PSNR in dB", PUBLISHED_PSNR, psnrs, 2)
    for label, least in LEAST_GAIN.items():
        if (gain := np.mean(psnrs[label]) - np.mean(psnrs["bicubic"])) < least:
            table.misses.append(f"{label} gains {gain:.2f} dB over bicubic at 4x; the target is {least}")
    yield table
    yield _without_border(originals, copies)
    ssims = {label: [_halved_ssim(originals[name], row[name]) for name in IMAGES] for label, row in copies.items()}
    yield _table("SSIM, on images halved first", PUBLISHED_SSIM, ssims, 4)

    yield _components(originals["barbara"])
    for name, crop in CROPS.items():
        images = {"original": originals[name]} | {label: copies[label][name] for label in SHOWN}
        tiles = [Tile(zoomed(as_image(image[crop]), 2), label) for label, image in images.items()]
        yield Drawing(f"diffusion-4x-{name}", draw_tiles("4x, zoomed 2x", tiles, 4))


def _round_trip(label: str, original: np.ndarray) -> np.ndarray:
    small = shrink(original, original.shape[1] // SCALE, original.shape[0] // SCALE)
    method, given = ROWS[label]
    return nedi_by_doubling(small, 2) if "not shifted" in label else Enlargement(method, small, SCALE, **given)()


def _without_border(originals: Mapping[str, np.ndarray], copies: Mapping[str, Mapping[str, np.ndarray]]) -> Table:
    """Some of the images have a dark row or column at an edge, which no method restores: it dilutes every gain."""
    inside = np.s_[SCALE:-SCALE, SCALE:-SCALE]
    scores = {
        label: [psnr(originals[name][inside], copies[label][name][inside]) for name in IMAGES]
        for label in ("bicubic", *LEAST_GAIN)
    }
    return _table(f"PSNR without a border of {SCALE} pixels", {}, scores, 2)


def _halved_ssim(original: np.ndarray, copy: np.ndarray) -> float:
    """Only with 2x2 pixels averaged first does bicubic score near the published figures."""
    halved = (image.reshape(len(image) // 2, 2, -1, 2).mean(axis=(1, 3)) for image in (original, copy))
    return ssim(*halved)


def _table(what: str, published: Mapping[str, tuple], ours: Mapping[str, list], digits: int) -> Table:
    rows = []
    for whose, scores in (("paper", published), ("ours", ours)):
        for label, row in scores.items():
            values, sign = (row, "") if label == "bicubic" else (np.subtract(row, scores["bicubic"]), "+")
            rows.append([f"{whose}: {label}", *(f"{value:{sign}.{digits}f}" for value in (*values, np.mean(values)))])
    return Table(f"{what}: bicubic's own, and the others' over it", ["", *IMAGES, "mean"], rows)


def _components(barbara: np.ndarray) -> Drawing:
    structure = structure_of(barbara, int(resolve_parameters("diffusion")["rounds"]))
    parts = {"Barbara": barbara, "structure": structure, "the rest, doubled": 128 + 2 * (barbara - structure)}
    tiles = [Tile(as_image(part), label) for label, part in parts.items()]
    return Drawing("diffusion-components", draw_tiles("Morphological component analysis", tiles, 3))
