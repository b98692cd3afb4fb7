"""Table 1 and figures 4 to 7. The paper drops every other row and column of an RGB image, and enlarges it again."""

from collections.abc import Iterator

import numpy as np

from papers.common import Classics, Drawing, Enlargement, Table, as_image, least_times, nedi_by_doubling
from upreel.frames.grid import Grid
from upreel.quality.metrics import psnr
from upreel.quality.tiles import Tile, draw_tiles

TITLE = "Joint bilateral interpolation (Wang, Jin, Xu and Zhang, 2011)"

PRINTED_JBI = {"k": 1, "spread": 0.5}
COLUMNS: dict[str, tuple[str, dict]] = {
    "bilinear": ("bilinear", {}),
    "bicubic": ("bicubic", {}),
    "local-bicubic": ("local-bicubic", {}),
    "nedi": ("nedi", {}),
    "jbi, sigma_d 0.88": ("jbi", {**PRINTED_JBI, "sigma_d": 0.88}),  # the formula's 1.77, counted in output pixels
    "jbi, sigma_d 1.77": ("jbi", {**PRINTED_JBI, "sigma_d": 1.77}),  # and in input pixels
}
PUBLISHED_PSNR = {"lena": (32.25, 32.46, 32.58, 32.65, 32.79), "peppers": (29.98, 30.30, 30.03, 30.27, 30.66)}
PUBLISHED_TIME = {"lena": (0.40, 1.00, 4.67, 14.98, 2.23), "peppers": (0.40, 1.00, 4.82, 17.28, 2.25)}

EYE = np.s_[246:286, 246:286]
TAIL = np.s_[:, 170:210, 60:100]


def reproduce(classics: Classics) -> Iterator[Table | Drawing]:
    quality, speed = [], []
    for name in PUBLISHED_PSNR:
        original = classics.rgb(name)
        small = original[:, ::2, ::2]
        runs = {
            label: Enlargement(method, small, 2, Grid.top_left, **given) for label, (method, given) in COLUMNS.items()
        }
        scores, times = [psnr(original, run()) for run in runs.values()], least_times(runs)
        quality += [[f"{name}, paper", *_gains(PUBLISHED_PSNR[name]), ""], [f"{name}, ours", *_gains(scores)]]
        speed += [[f"{name}, paper", *(f"{ratio:.2f}" for ratio in PUBLISHED_TIME[name]), ""]]
        speed += [[f"{name}, ours", *(f"{seconds / times['bicubic']:.2f}" for seconds in times.values())]]
    yield Table("PSNR over R, G and B at 2x, in dB: bicubic's own, and the others' over it", ["", *COLUMNS], quality)
    yield Table("Processor time, with bicubic as 1", ["", *COLUMNS], speed)
    yield _sigmas(classics.grey("lena")[EYE])
    yield _eight_times("jbi-8x-lena", classics.grey("lena")[EYE])
    yield _eight_times("jbi-8x-airplane", classics.rgb("airplane")[TAIL])


def _gains(scores: tuple[float, ...] | list[float]) -> list[str]:
    bicubic = list(COLUMNS).index("bicubic")
    return [f"{score:.2f}" if at == bicubic else f"{score - scores[bicubic]:+.2f}" for at, score in enumerate(scores)]


def _sigmas(crop: np.ndarray) -> Drawing:
    """The paper's fixed sigma_r is 0.1 of the range."""
    variants: dict[str, dict] = {
        "sigma_d 0.5, sigma_r 0.1": {"sigma_d": 0.5, "sigma_r": 25.5},
        "sigma_d 1, sigma_r 0.1": {"sigma_d": 1, "sigma_r": 25.5},
        "adaptive": {**PRINTED_JBI, "sigma_d": 0.88},
    }
    tiles = [Tile(as_image(Enlargement("nearest", crop, 8)()), "source")]
    tiles += [Tile(as_image(Enlargement("jbi", crop, 8, **given)()), label) for label, given in variants.items()]
    return Drawing("jbi-sigmas", draw_tiles("Joint bilateral interpolation at 8x: fixed and adaptive sigmas", tiles, 4))


def _eight_times(name: str, crop: np.ndarray) -> Drawing:
    images = {"source": Enlargement("nearest", crop, 8)()}
    for label, (method, given) in list(COLUMNS.items())[:-1]:
        doubles = method == "nedi"
        images[label] = nedi_by_doubling(crop, 3) if doubles else Enlargement(method, crop, 8, Grid.top_left, **given)()
    return Drawing(name, draw_tiles("8x", [Tile(as_image(large), label) for label, large in images.items()], 3))
