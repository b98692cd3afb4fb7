"""VMAF, through FFmpeg's libvmaf filter."""

import gc
import json
import tempfile
from collections.abc import Iterable
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av
import av.filter
import numpy as np

SMALLEST_SIDE = 64  # pixels: libvmaf works at four scales, which smaller frames do not fill
_FORMATS = {8: "yuv420p", 10: "yuv420p10le"}


def vmaf_available() -> bool:
    return "libvmaf" in av.filter.filters_available


def vmaf_scores(pairs: Iterable[tuple[np.ndarray, np.ndarray]], depth: int = 8) -> list[float]:
    """A score for each (original, copy) pair of luma planes, all of one size, by the default model.

    The pairs are taken as consecutive frames, since the model weighs motion. Depths above 8 are scored at 10 bits.
    """
    pairs = iter(pairs)
    first = next(pairs)
    height, width = first[0].shape
    if min(height, width) < SMALLEST_SIDE:
        raise ValueError(f"VMAF needs at least {SMALLEST_SIDE}x{SMALLEST_SIDE} pixels")
    width = _scorable_width(width)
    with tempfile.TemporaryDirectory(prefix="upreel-") as folder:
        log = Path(folder) / "vmaf.json"
        _run_filter(chain([first], pairs), width, height, depth, log)
        gc.collect()  # the filter writes its log when it is freed, and PyAV's graph holds reference cycles
        return [frame["metrics"]["vmaf"] for frame in json.loads(log.read_text())["frames"]]


def _scorable_width(width: int) -> int:
    """Just above 64, 128 and 256 pixels, libvmaf marks down even a perfect copy. Such frames are trimmed."""
    return next((power for power in (64, 128, 256) if power < width <= power + 16), width)


def _run_filter(pairs: Iterable[tuple[np.ndarray, np.ndarray]], width: int, height: int, depth: int, log: Path) -> None:
    graph = av.filter.Graph()
    layout = _FORMATS[8 if depth == 8 else 10]
    inputs = [graph.add("buffer", video_size=f"{width}x{height}", pix_fmt=layout, time_base="1/25") for _ in range(2)]
    scorer = graph.add("libvmaf", log_fmt="json", log_path=str(log))
    sink = graph.add("buffersink")
    inputs[0].link_to(scorer, 0, 1)  # the filter takes the copy first
    inputs[1].link_to(scorer, 0, 0)
    scorer.link_to(sink)
    graph.configure()
    for index, pair in enumerate(pairs):
        for source, luma in zip(inputs, pair, strict=True):
            source.push(_grey_frame(luma[:, :width], depth, layout, index))
        _drain(sink)
    for source in inputs:
        source.push(None)
    _drain(sink)


def _drain(sink: "av.filter.context.FilterContext") -> None:
    try:
        while True:
            sink.pull()
    except (av.error.BlockingIOError, av.error.EOFError):
        return


def _grey_frame(luma: np.ndarray, depth: int, layout: str, index: int) -> av.VideoFrame:
    if depth > 8:
        luma = (luma * 2.0 ** (10 - depth)).astype(np.uint16)
    height, width = luma.shape
    frame = av.VideoFrame(width, height, layout)
    views = [np.frombuffer(plane, luma.dtype).reshape(plane.height, -1) for plane in frame.planes]  # type: ignore
    views[0][:, :width] = luma
    for chroma in views[1:]:
        chroma[:] = 128 if depth == 8 else 512
    frame.pts, frame.time_base = index, Fraction(1, 25)
    return frame
