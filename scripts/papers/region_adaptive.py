"""The report's two tables, at 2x. Its five images are not to be had, so only ratios compare."""

from collections.abc import Iterator

import numpy as np

from papers.common import IMAGES, Classics, Drawing, Enlargement, Table, least_times
from upreel.frames.grid import Grid
from upreel.frames.plane import Geometry
from upreel.quality.metrics import mean_squared_error, shrink

TITLE = 'Region-adaptive interpolation (hang, "Digital image magnification")'

COLUMNS: dict[str, tuple[str, dict]] = {
    "bilinear": ("bilinear", {}),
    "bicubic": ("bicubic", {"a": -0.5}),  # MATLAB's, which it ran
    "spline": ("spline", {}),
    "bicubic, a=-1": ("bicubic", {"a": -1}),  # the kernel that it prints
    "adaptive": ("adaptive", {}),
    "adaptive, threshold=0": ("adaptive", {"threshold": 0}),  # the same code, with bicubic everywhere
}
FIXED_FILTERS = list(COLUMNS)[:4]
PUBLISHED_ERRORS = [
    (495.0329, 481.7380, 484.5879),
    (96.8998, 90.5473, 88.7960),
    (133.6443, 132.4180, 134.4205),
    (414.5436, 407.7585, 408.2020),
    (154.3460, 147.6325, 145.7144),
]
PUBLISHED_SECONDS = [  # of the four images whose rows are wholly legible
    (144.7813, 201.0938, 270.7500),
    (70.4063, 95.8594, 127.0781),
    (93.8750, 130.0625, 169.0625),
    (100.5313, 133.9531, 173.2188),
]


def reproduce(classics: Classics) -> Iterator[Table | Drawing]:
    errors, as_scripted, times = [], [], []
    for name in IMAGES:
        original = classics.rgb(name)
        small = np.array([shrink(plane, plane.shape[1] // 2, plane.shape[0] // 2) for plane in original])
        runs = {label: Enlargement(method, small, 2, **given) for label, (method, given) in COLUMNS.items()}
        errors.append([mean_squared_error(original, run()) for run in runs.values()])
        as_scripted.append([_scripted_error(original, small, label) for label in FIXED_FILTERS])
        times.append(list(least_times(runs).values()))

    heading = ["", *COLUMNS]
    rows = [[name, *(f"{error:.1f}" for error in row)] for name, row in zip(IMAGES, errors, strict=True)]
    yield Table("Mean squared error over R, G and B", heading, rows)
    rows = [
        _ratios("error, report", PUBLISHED_ERRORS, "bicubic"),
        _ratios("error, ours as its script counts", as_scripted, "bicubic"),
        _ratios("error, ours", errors, "bicubic"),
        _ratios("time, report", PUBLISHED_SECONDS, "bilinear"),
        _ratios("time, ours", times, "bilinear"),
    ]
    yield Table("Error with bicubic as 1, and processor time with bilinear as 1; means over the images", heading, rows)


def _scripted_error(original: np.ndarray, small: np.ndarray, label: str) -> float:
    """Its appendix samples a quarter of an input pixel early, and subtracts in uint8, where negative errors vanish.

    The first row and column then lie outside the input, where MATLAB gives NaN; they count as no error here.
    """

    def early(geometry: Geometry) -> Grid:
        return Grid.centred(geometry, (-0.25, -0.25))

    method, given = COLUMNS[label]
    copy = Enlargement(method, small, 2, early, **given)()
    return float(np.square(np.maximum(original.astype(float) - copy, 0)[:, 1:, 1:]).sum() / original.size)


def _ratios(label: str, rows: list, unit: str) -> list[str]:
    figures = np.array(rows)
    cells = [f"{ratio:.2f}" for ratio in (figures / figures[:, [list(COLUMNS).index(unit)]]).mean(axis=0)]
    return [label, *cells, *[""] * (len(COLUMNS) - len(cells))]
