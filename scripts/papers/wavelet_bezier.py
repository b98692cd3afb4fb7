"""The paper's one comparison, at 2x. It names neither its part of Lena nor how it shrank it.

We take the whole of grey Lena, and her 9/7 low band as the input, which favours the method most. That band lies on the
top-left grid, so a baseline on the usual centred grid is half an output pixel off.
"""

from collections.abc import Iterator

import numpy as np
import pywt

from papers.common import Classics, Drawing, Enlargement, Table, as_image
from upreel.frames.grid import Grid
from upreel.methods.table import resolve_parameters
from upreel.quality.metrics import psnr
from upreel.quality.tiles import Tile, draw_tiles, zoomed

TITLE = "Wavelet and Bezier-surface interpolation (Tian, Tian, Liu, Zhang and Lin, 2003)"

PUBLISHED = {"bilinear": 27.27, "spline": 27.503, "wavelet, gain=1": 31.691}
HAT = np.s_[60:220, 150:310]


def reproduce(classics: Classics) -> Iterator[Table | Drawing]:
    lena = classics.grey("lena")
    low_band = pywt.dwt2(lena.astype(float), "bior4.4", "periodization")[0] / 2
    small = np.clip(np.rint(low_band), 0, 255).astype(np.uint8)
    gains = (1, 0.25, resolve_parameters("wavelet")["gain"], 0)
    wavelets = {f"wavelet, gain={gain}": Enlargement("wavelet", small, 2, Grid.top_left, gain=gain)() for gain in gains}
    aligned, off = (
        {method: Enlargement(method, small, 2, grid)() for method in ("bilinear", "spline")} | wavelets
        for grid in (Grid.top_left, Grid.centred)
    )

    scores = {
        "paper": list(PUBLISHED.values()),
        "ours, baselines half a pixel off": [psnr(lena, copy) for copy in off.values()],
        "ours, baselines aligned": [psnr(lena, copy) for copy in aligned.values()],
    }
    rows = [
        [
            label,
            f"{bilinear:.2f}",
            *(f"{score - bilinear:+.2f}" for score in rest),
            *[""] * (len(aligned) - 1 - len(rest)),
        ]
        for label, (bilinear, *rest) in scores.items()
    ]
    yield Table("PSNR in dB (the paper says SNR): bilinear's own, and the others' over it", ["", *aligned], rows)
    tiles = [Tile(zoomed(as_image(copy[HAT]), 2), label) for label, copy in ({"original": lena} | aligned).items()]
    yield Drawing("wavelet-2x-lena", draw_tiles("2x, zoomed 2x", tiles, 4))
