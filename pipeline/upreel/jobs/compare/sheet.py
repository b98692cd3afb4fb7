"""The contact sheet: one frame's crops, of each look and then of every method, best first."""

import io
from pathlib import PurePath

from PIL import Image

from upreel.jobs.compare.results import BASELINE, Comparison, Look, Score, three_digits
from upreel.jobs.compare.views import ZOOM, Gallery
from upreel.quality.tiles import Tile, draw_tiles, zoomed

_COLUMNS = 2
_SEAM = 3  # pixels between two crops
_LONGEST_NAME = 60


def draw_sheet(comparison: Comparison, gallery: Gallery) -> bytes:
    """As PNG."""

    def figures(each: Score | Look) -> str:
        return f"{comparison.gain(each):+.2f} dB over {BASELINE}, {three_digits(1000 * each.frame_seconds)} ms"

    details = {"source": "pixels repeated", "reference": "the original"}
    details |= {score.method: figures(score) for score in comparison.scores}
    for look in comparison.looks:
        details[look.name] = f"edges {look.edges:.2f}x, {figures(look)}"
        if look.sharpen == "off":
            details[look.name] = f"with --sharpen off: {details[look.name]}"
        elif look.sharpen == comparison.sharpen == "auto":
            details[look.name] = f"the default: {details[look.name]}"
    names = gallery.names(comparison)
    tiles = [Tile(_side_by_side(gallery.views[name].crops), name, details[name]) for name in names]
    # The built-in font has no other letters.
    name = "".join(letter if " " <= letter <= "~" else "?" for letter in PurePath(comparison.input).name)
    caveat = "" if comparison.reference else "; gains estimated"
    png = io.BytesIO()
    draw_tiles(f"{name[-_LONGEST_NAME:]}: {comparison.job()}; crops zoomed {ZOOM}x{caveat}", tiles, _COLUMNS).save(
        png, "PNG"
    )
    return png.getvalue()


def _side_by_side(crops: list[Image.Image]) -> Image.Image:
    step = crops[0].width * ZOOM + _SEAM
    strip = Image.new("RGB", (len(crops) * step - _SEAM, crops[0].height * ZOOM))
    for index, crop in enumerate(crops):
        strip.paste(zoomed(crop, ZOOM), (index * step, 0))
    return strip
