"""Text and line art to train on, drawn large and shrunk so that edges are antialiased as a camera's are."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

SIZE = 512
OVERSAMPLING = 3
CANVAS = SIZE * OVERSAMPLING
LETTERS = list(string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits + ".,:-()" + " " * 18)


def draw(random: np.random.Generator) -> np.ndarray:
    """One full-range 8-bit grey image: text, shapes, or both."""
    paper = int(random.choice([random.integers(200, 256), random.integers(0, 60), random.integers(256)]))
    image = Image.new("L", (CANVAS, CANVAS), paper)
    kind = random.integers(3)
    if kind != 0:
        _draw_shapes(ImageDraw.Draw(image), random)
    if kind != 1:
        _draw_text(ImageDraw.Draw(image), random, paper)
        if random.random() < 0.3:
            image = image.rotate(random.uniform(-30, 30), Image.Resampling.BILINEAR, fillcolor=paper)
    image = image.filter(ImageFilter.GaussianBlur(random.uniform(0, 1.8)))
    return np.asarray(image.resize((SIZE, SIZE), Image.Resampling.BICUBIC))


def draw_captions(width: int, height: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Subtitles and a logo to lay over a frame: their levels, and how much they cover of it, from 0 to 1."""
    image = Image.new("LA", (width, height))
    pen, light, dark = ImageDraw.Draw(image), int(random.integers(170, 240)), int(random.integers(16, 70))
    for _ in range(random.integers(2, 6)):
        size, corner = int(random.integers(28, 110)), random.uniform(-0.1, 0.85, 2) * (width, height)
        ink, rim = ((level, 255) for level in ((light, dark) if random.random() < 0.75 else (dark, light)))
        if random.random() < 0.3:
            pen.rounded_rectangle([*corner, *(corner + size * np.array([random.uniform(2, 8), 1.4]))], size // 5, rim)
        text, outline = "".join(random.choice(LETTERS, random.integers(4, 24))), int(random.choice([0, size // 14]))
        pen.text(tuple(corner), text, ink, ImageFont.load_default(size), stroke_width=outline, stroke_fill=rim)
    levels, cover = np.moveaxis(np.asarray(image, np.float32), 2, 0)
    return levels, cover / 255


def _draw_text(pen: ImageDraw.ImageDraw, random: np.random.Generator, paper: int) -> None:
    top = 0
    while top < CANVAS:
        size = int(OVERSAMPLING * np.exp(random.uniform(np.log(13), np.log(64))))
        ink = (paper + int(random.integers(70, 186))) % 256
        if random.random() < 0.5:
            ink = 0 if paper > 127 else 255
        text = "".join(random.choice(LETTERS, 2 * CANVAS // size))
        boldness = int(random.integers(size // 24 + 1))
        pen.text((0, top), text, ink, ImageFont.load_default(size), stroke_width=boldness)
        top += int(size * random.uniform(1.1, 1.7))


def _draw_shapes(pen: ImageDraw.ImageDraw, random: np.random.Generator) -> None:
    for _ in range(random.integers(40, 120)):
        centre = random.uniform(0, CANVAS, 2)
        reach = np.exp(random.uniform(np.log(20), np.log(500), 2))
        box = [*(centre - reach), *(centre + reach)]
        corners = [tuple(centre + reach * random.uniform(-1, 1, 2)) for _ in range(random.integers(3, 6))]
        fill, ink = (int(tone) for tone in random.integers(256, size=2))
        width = int(random.integers(2, 14))
        match random.integers(5):
            case 0:
                pen.ellipse(box, fill, ink, width * int(random.integers(2)))
            case 1:
                pen.polygon(corners, fill)
            case 2:
                pen.arc(box, *random.uniform(0, 360, 2), ink, width)
            case 3:
                pen.line(corners, ink, width, "curve")
            case _:
                pen.rectangle(box, fill, ink, width * int(random.integers(2)))
