"""The papers' test images, enlargement on their grids, timing, and the two kinds of result."""

import importlib
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from PIL import Image

from upreel.frames.grid import Grid
from upreel.frames.plane import Geometry
from upreel.methods import table

IMAGES = ("airplane", "baboon", "barbara", "child", "lena", "peppers")
_TIMING_ROUNDS = 30

GridOf = Callable[[Geometry], Grid]


@dataclass(frozen=True)
class Classics:
    folder: Path

    def path(self, name: str) -> Path:
        return self.folder / f"{name}.png"

    def grey(self, name: str) -> np.ndarray:
        """Full-range BT.601 luma."""
        with Image.open(self.path(name)) as image:
            return np.array(image.convert("L"))

    def rgb(self, name: str) -> np.ndarray:
        """Three planes."""
        with Image.open(self.path(name)) as image:
            return np.moveaxis(np.asarray(image.convert("RGB")), 2, 0).copy()


@dataclass(frozen=True)
class Table:
    caption: str
    heading: Sequence[str]
    rows: Sequence[Sequence[str]]
    misses: list[str] = field(default_factory=list)  # targets that were not met

    def markdown(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.heading, *self.rows, strict=True)]
        rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
        lines = [
            " | ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for label, *cells in (self.heading, rule, *self.rows)
        ]
        return "\n".join([f"{self.caption}:", "", *(f"| {line} |" for line in lines)])


@dataclass(frozen=True)
class Drawing:
    name: str
    image: Image.Image


class Enlargement:
    """A method's fast kernel, set up for one plane or a stack of them. Each call gives the same array, filled anew."""

    def __init__(
        self, method: str, small: np.ndarray, scale: int, grid: GridOf | None = None, **parameters: object
    ) -> None:
        height, width = small.shape[-2:]
        geometry = Geometry(width, height, width * scale, height * scale)
        self._sources = np.ascontiguousarray(small).reshape(-1, height, width)
        self._large = np.empty((*small.shape[:-2], height * scale, width * scale), np.uint8)
        row = table.find_method(method)
        self._joint = small.ndim == 3 and row.rgb == "joint"
        module = importlib.import_module(f"upreel.methods.{row.module}")  # the table's own `build` takes no grid
        keywords = {**table.resolve_parameters(method, parameters), **row.fixed}
        keywords |= {"grid": grid(geometry)} if grid else {}
        self._scale = (module.build_joint if self._joint else module.build)(geometry, **keywords)

    def __call__(self) -> np.ndarray:
        targets = self._large.reshape(-1, *self._large.shape[-2:])
        if self._joint:
            self._scale(list(self._sources), list(targets))
        else:
            for source, target in zip(self._sources, targets, strict=True):
                self._scale(source, target)
        return self._large


def nedi_by_doubling(small: np.ndarray, doublings: int) -> np.ndarray:
    """As the papers use it: again and again on the top-left grid, and never shifted back."""
    for _ in range(doublings):
        small = Enlargement("nedi", small, 2, Grid.top_left)()
    return small


def least_times(enlargements: Mapping[str, Enlargement]) -> dict[str, float]:
    """Processor seconds. The methods take turns, so that a busy moment falls on all alike."""
    least = dict.fromkeys(enlargements, float("inf"))
    for _ in range(_TIMING_ROUNDS):
        for name, enlarge in enlargements.items():
            started = time.thread_time()
            enlarge()
            least[name] = min(least[name], time.thread_time() - started)
    return least


def as_image(planes: np.ndarray) -> Image.Image:
    pixels = np.clip(np.rint(planes.astype(float)), 0, 255).astype(np.uint8)
    return Image.fromarray(np.moveaxis(pixels, 0, 2) if pixels.ndim == 3 else pixels).convert("RGB")
