"""A second of video for the page to play: only a small part of each frame is enlarged, which keeps the wait short."""

from dataclasses import replace

from PIL import Image

from upreel.frames.plane import Plane
from upreel.jobs.compare.footage import Footage, Sample
from upreel.jobs.compare.sampler import Burst

_SIZE = (400, 224)  # output pixels, at most


def excerpt(footage: Footage, second: Burst, centre: tuple[float, float]) -> Footage:
    """The part around `centre`, in output pixels, with every frame as a sample."""
    source, target = footage.recipe.source, footage.recipe.target
    x, y, *enlarged = footage.recipe.inset or (0, 0, target.width, target.height)
    left, width, large_width = _span(source.width, enlarged[0], centre[0] - x, _SIZE[0])
    top, height, large_height = _span(source.height, enlarged[1], centre[1] - y, _SIZE[1])
    part = replace(source, width=width, height=height)
    frames: list[list[Plane]] = []
    for planes in second.frames:
        frames.append([])
        for plane, (rows, columns) in zip(planes, part.plane_shapes, strict=True):
            row, column = top // round(source.height / len(plane)), left // round(source.width / plane.shape[1])
            frames[-1].append(plane[row : row + rows, column : column + columns].copy())
    recipe = replace(
        footage.recipe, source=part, target=replace(target, width=large_width, height=large_height), inset=None
    )
    samples = [Sample(0, planes, None, frames[at + 1 :], frames[:at]) for at, planes in enumerate(frames)]
    return replace(footage, recipe=recipe, samples=samples)


def filmstrip(frames: list[Image.Image]) -> Image.Image:
    """The frames from top to bottom."""
    width, height = frames[0].size
    strip = Image.new("RGB", (width, height * len(frames)))
    for index, frame in enumerate(frames):
        strip.paste(frame, (0, index * height))
    return strip


def _span(side: int, enlarged: int, centre: float, most: int) -> tuple[int, int, int]:
    """Along one axis: the start, which is on a chroma sample, the length, and the length once enlarged."""
    scale = enlarged / side
    length = min(side, max(4, int(most / scale) // 4 * 4))
    start = min(max(0, int(centre / scale) - length // 2), side - length) // 4 * 4
    return start, length, min(most, round(length * scale))
