"""The labelled before-and-after image: the same crops of the same frame, side by side."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from upreel.jobs.demo import scene

FRAME_SHOWN = 40
CROPS = {"text": (6, 8), "thin lines": (182, 48), "colour edges": (40, 124)}  # top left corners in the input
CROP_SIZE = (100, 56)
ZOOM = 4  # of the input's pixels
GAP, MARGIN, HEADER, FOOTER = 10, 20, 78, 48
PAPER, BRIGHT, DIM, ACCENT = "#10131f", "#f4f1ea", "#9aa1b5", "#ffc87c"


@dataclass(frozen=True)
class Panel:
    title: str
    detail: str
    frame: NDArray[np.uint8]  # RGB, at any size


def draw_sheet(columns: list[Panel], caption: str) -> Image.Image:
    """Crops are magnified by repeating pixels, which favours no column. The last one is highlighted."""
    width, height = CROP_SIZE[0] * ZOOM, CROP_SIZE[1] * ZOOM
    bottom = HEADER + len(CROPS) * (height + GAP) - GAP
    sheet = Image.new("RGB", (2 * MARGIN + len(columns) * (width + GAP) - GAP, bottom + FOOTER), PAPER)
    draw = ImageDraw.Draw(sheet)
    for index, column in enumerate(columns):
        left = MARGIN + index * (width + GAP)
        draw.text((left, 16), column.title, ACCENT if column is columns[-1] else BRIGHT, ImageFont.load_default(26))
        draw.text((left, 49), column.detail, DIM, ImageFont.load_default(16))
        frame = Image.fromarray(column.frame)
        for row, corner in enumerate(CROPS.values()):
            crop = frame.resize((width, height), Image.Resampling.NEAREST, _box(corner, frame.width / scene.SIZE[0]))
            sheet.paste(crop, (left, HEADER + row * (height + GAP)))
    draw.text((MARGIN, bottom + 14), caption, DIM, ImageFont.load_default(16))
    return sheet


def _box(corner: tuple[int, int], scale: float) -> tuple[float, float, float, float]:
    left, top = corner
    return left * scale, top * scale, (left + CROP_SIZE[0]) * scale, (top + CROP_SIZE[1]) * scale
