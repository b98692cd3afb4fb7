"""The contact sheet: every method's crops of one frame, best first."""

import io
from pathlib import PurePath

from PIL import Image

from upreel.jobs.compare.results import BASELINE, Comparison, three_digits
from upreel.jobs.compare.views import ZOOM, Gallery
from upreel.quality.tiles import Tile, draw_tiles, zoomed

_COLUMNS = 2
_SEAM = 3  # pixels between two crops
_LONGEST_NAME = 60


def draw_sheet(comparison: Comparison, gallery: Gallery) -> bytes:
    """As PNG."""
    details = {"source": "pixels repeated", "reference": "the original"} | {
        score.method: f"{comparison.gain(score):+.2f} dB over {BASELINE}, {three_digits(1000 * score.frame_seconds)} ms"
        for score in comparison.scores
    }
    names = gallery.names([score.method for score in comparison.scores])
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
