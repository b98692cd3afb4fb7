"""The demo's film: a harbour at dusk as a cheap camera sees it, with text, thin lines and colour edges."""

import functools
from collections.abc import Iterator, Sequence

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

SIZE = 320, 180  # of the clip
WIDTH, HEIGHT = 640, 360  # of the drawing's coordinates
RATE = 25
FRAMES = 75
FINE = 3  # everything is drawn this many times larger and then shrunk, as a camera's sensor would
LENS = 0.6  # its blur, as a Gaussian's standard deviation in the clip's pixels
NOISE = 3, 2  # levels: what that sensor adds to R, G and B alike, and to each alone

HORIZON = 250
TICKER_TOP = 324
INK = "#141a33"
CREAM = "#fff4dc"
NEWS = "Ferry to North Quay 18:45, gate 7   |   Wind SW 12 knots   |   High water 21:06, 4.3 m   |   "

Point = tuple[float, float]


class _Pen:
    """Draws on the fine image, in the film's own coordinates."""

    def __init__(self, image: Image.Image, origin: Point = (0, 0)) -> None:
        self._draw = ImageDraw.Draw(image)
        self._origin = origin

    def _fine(self, points: Sequence[Point]) -> list[Point]:
        return [((x + self._origin[0]) * FINE, (y + self._origin[1]) * FINE) for x, y in points]

    def line(self, colour: str, width: float, *points: Point) -> None:
        self._draw.line(self._fine(points), colour, round(width * FINE))

    def shape(self, colour: str, *points: Point) -> None:
        self._draw.polygon(self._fine(points), colour)

    def box(self, colour: str, left: float, top: float, right: float, bottom: float) -> None:
        self.shape(colour, (left, top), (right, top), (right, bottom), (left, bottom))

    def disc(self, colour: str, x: float, y: float, radius: float) -> None:
        self._draw.ellipse(self._fine([(x - radius, y - radius), (x + radius, y + radius)]), colour)

    def text(self, colour: str, size: float, at: Point, words: str) -> None:
        """In OpenCV's font: Pillow's own is among what the networks were trained on."""
        corner = [round(along) for along in self._fine([at])[0]]
        self._draw.bitmap(corner, _lettering(words, round(size * FINE)), colour)


@functools.cache
def _lettering(words: str, size: int) -> Image.Image:
    font, thickness = cv2.FONT_HERSHEY_SIMPLEX, max(size // 12, 1)
    scale = cv2.getFontScaleFromHeight(font, size * 3 // 4, thickness)
    mask = np.zeros((size * 4 // 3, cv2.getTextSize(words, font, scale, thickness)[0][0] + size), np.uint8)
    cv2.putText(mask, words, (thickness, size), font, scale, (255,), thickness, cv2.LINE_AA)
    return Image.fromarray(mask)


def draw_frames() -> Iterator[NDArray[np.uint8]]:
    """RGB frames. Only the water and the ticker move, so only they are drawn anew."""
    backdrop = _backdrop()
    frame = backdrop.resize(SIZE, Image.Resampling.BICUBIC)
    top, random = HORIZON - 18, np.random.default_rng(0)
    row = top * SIZE[1] // HEIGHT
    for index in range(FRAMES):
        band = backdrop.crop((0, top * FINE, WIDTH * FINE, HEIGHT * FINE))
        _boat(_Pen(band, (150 + 0.5 * index, 306 - top)))
        _Pen(band, (0, -top)).text(CREAM, 22, (16 - 1.25 * index, TICKER_TOP + 4), NEWS)
        frame.paste(band.resize((SIZE[0], SIZE[1] - row), Image.Resampling.BICUBIC), (0, row))
        soft = cv2.GaussianBlur(np.asarray(frame, np.float32), (0, 0), LENS)
        alike, alone = (
            level * random.standard_normal((*SIZE[::-1], planes), np.float32)
            for level, planes in zip(NOISE, (1, 3), strict=True)
        )
        yield np.rint(soft + alike + alone).clip(0, 255).astype(np.uint8)


def _backdrop() -> Image.Image:
    sky = {0.0: (24, 32, 84), 110: (96, 62, 140), 195: (240, 112, 104), HORIZON: (255, 200, 124)}
    stops = sky | {HORIZON + 0.25: (34, 128, 158), TICKER_TOP: (14, 58, 110)}
    rows = np.arange(HEIGHT * FINE) / FINE
    column = np.stack([np.interp(rows, list(stops), channel) for channel in zip(*stops.values(), strict=True)], axis=-1)
    image = Image.fromarray(column.round().astype(np.uint8)[:, None]).resize((WIDTH * FINE, HEIGHT * FINE))
    pen = _Pen(image)
    pen.disc("#ffe9a8", 540, 186, 38)
    for row in range(8):
        half = 40 - 3.5 * row + 7 * (row % 2)
        pen.line("#ffd98e", 1.25, (540 - half, HORIZON + 6 + 8 * row), (540 + half, HORIZON + 6 + 8 * row))
    _town(pen)
    _bridge(pen)
    pen.text(CREAM, 44, (26, 18), "upreel")
    pen.text(CREAM, 22, (28, 74), "Harbour Bridge")
    pen.box(INK, 0, TICKER_TOP, WIDTH, HEIGHT)
    return image


def _town(pen: _Pen) -> None:
    for index, height in enumerate([46, 72, 58, 92, 64, 40, 54, 30]):
        left = 21 * index
        pen.box("#3b2c63" if index % 2 else "#4d3672", left, HORIZON - height, left + 21, HORIZON)
        for storey in range(height // 13):
            for window in range(2):
                if (index + 2 * storey + window * storey) % 3:
                    x, y = left + 4 + 9 * window, HORIZON - height + 5 + 12 * storey
                    pen.box("#ffd98e", x, y, x + 4, y + 6)


def _bridge(pen: _Pen) -> None:
    mast, deck = 400, 226
    for cable in range(1, 8):
        for side in (-1, 1):
            pen.line(CREAM, 1.7, (mast, 134 - 11 * cable), (mast + side * 31 * cable, deck))
    pen.shape(INK, (mast - 2.5, 40), (mast + 2.5, 40), (mast + 7, HORIZON + 8), (mast - 7, HORIZON + 8))
    pen.box(INK, 150, deck, WIDTH, deck + 6)
    for pier in (170, 285, 615):
        pen.box(INK, pier - 3, deck, pier + 3, HORIZON + 4)
    pen.disc("#ff3b3b", mast, 38, 3)


def _boat(pen: _Pen) -> None:
    pen.shape("#e8262f", (1, -62), (36, -6), (1, -6))
    pen.shape("#ffd21f", (-3, -52), (-3, -6), (-28, -6))
    pen.text(CREAM, 18, (3, -29), "42")
    pen.line(CREAM, 1.25, (0, -66), (0, 0))
    pen.shape(CREAM, (-32, -2), (42, -2), (32, 9), (-24, 9))
    pen.line("#e8262f", 2, (-29, 2), (38, 2))
