"""Labelled images in a grid."""

from collections.abc import Sequence
from dataclasses import dataclass

from PIL import Image, ImageDraw, ImageFont

_GAP, _LABEL, _TITLE = 12, 24, 44  # pixels
_PAPER, _BRIGHT, _DIM = "#10131f", "#f4f1ea", "#9aa1b5"


@dataclass(frozen=True)
class Tile:
    image: Image.Image
    label: str
    detail: str = ""


def zoomed(image: Image.Image, factor: int) -> Image.Image:
    """By repeating pixels, which favours no method."""
    return image.resize((image.width * factor, image.height * factor), Image.Resampling.NEAREST)


def draw_tiles(title: str, tiles: Sequence[Tile], columns: int) -> Image.Image:
    font, title_font = ImageFont.load_default(15), ImageFont.load_default(19)
    widths = [max(tile.image.width, int(font.getlength(f"{tile.label}    {tile.detail}"))) for tile in tiles]
    across, down = max(widths) + _GAP, max(tile.image.height for tile in tiles) + _LABEL + _GAP
    width = max(min(columns, len(tiles)) * across + _GAP, int(title_font.getlength(title)) + 2 * _GAP)
    sheet = Image.new("RGB", (width, _TITLE + -(-len(tiles) // columns) * down), _PAPER)
    draw = ImageDraw.Draw(sheet)
    draw.text((_GAP, _GAP), title, _BRIGHT, title_font)
    for index, tile in enumerate(tiles):
        left, top = _GAP + index % columns * across, _TITLE + index // columns * down
        draw.text((left, top + 2), tile.label, _BRIGHT, font)
        draw.text((left + font.getlength(f"{tile.label}    "), top + 2), tile.detail, _DIM, font)
        sheet.paste(tile.image, (left, top + _LABEL))
    return sheet
