"""A second of video for the page to play. Most methods enlarge only a small part of it, which keeps the wait short."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from PIL import Image

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.jobs.compare.footage import Footage, Sample
from upreel.jobs.compare.sampler import Burst
from upreel.jobs.compare.trial import Trial

SIZE = (400, 224)  # output pixels, at most


class Excerpt:
    """The part around `centre`, which is in output pixels. Once enlarged, it has the format `frame`."""

    def __init__(self, footage: Footage, second: Burst, centre: tuple[float, float]) -> None:
        source, target = footage.recipe.source, footage.recipe.target
        x, y, *enlarged = footage.recipe.inset or (0, 0, target.width, target.height)
        left, width, large_width = _span(source.width, enlarged[0], centre[0] - x, SIZE[0])
        top, height, large_height = _span(source.height, enlarged[1], centre[1] - y, SIZE[1])
        small = replace(source, width=width, height=height)
        large = replace(target, width=large_width, height=large_height)
        self.frame, self._whole = large, replace(footage, samples=_samples(second.frames))
        self._part = replace(
            footage,
            recipe=replace(footage.recipe, source=small, target=large, inset=None),
            samples=_samples([_cut(planes, source, small, left, top) for planes in second.frames]),
        )
        across, down = target.subsampling
        self._left = min(x + left * enlarged[0] // source.width, target.width - large_width) // across * across
        self._top = min(y + top * enlarged[1] // source.height, target.height - large_height) // down * down

    def enlarged(self, trial_on: Callable[[Footage], Trial], whole: bool) -> Iterator[list[Plane]]:
        """`whole` is for a method that follows what it measures, as a small part would read differently."""
        footage = self._whole if whole else self._part
        corner = (self._left, self._top) if whole else (0, 0)
        for planes in map(trial_on(footage).enlarge, footage.samples):
            yield _cut(planes, footage.recipe.target, self.frame, *corner)


def filmstrip(frames: list[Image.Image]) -> Image.Image:
    """The frames from top to bottom."""
    width, height = frames[0].size
    strip = Image.new("RGB", (width, height * len(frames)))
    for index, frame in enumerate(frames):
        strip.paste(frame, (0, index * height))
    return strip


def _samples(frames: list[list[Plane]]) -> list[Sample]:
    return [Sample(0, planes, None, frames[at + 1 :], frames[:at]) for at, planes in enumerate(frames)]


def _cut(planes: list[Plane], whole: FrameFormat, part: FrameFormat, left: int, top: int) -> list[Plane]:
    parts = []
    for plane, (rows, columns) in zip(planes, part.plane_shapes, strict=True):
        row, column = top // round(whole.height / len(plane)), left // round(whole.width / plane.shape[1])
        parts.append(plane[row : row + rows, column : column + columns].copy())
    return parts


def _span(side: int, enlarged: int, centre: float, most: int) -> tuple[int, int, int]:
    """Along one axis: the start, which is on a chroma sample, the length, and the length once enlarged."""
    scale = enlarged / side
    length = min(side, max(4, int(most / scale) // 4 * 4))
    start = min(max(0, int(centre / scale) - length // 2), side - length) // 4 * 4
    return start, length, min(most, round(length * scale))
