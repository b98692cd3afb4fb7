"""A whole frame through the user's model.

An RGB model gets R'G'B' in floats, by the frame's own matrix, range and siting. It knows only 0 to 1, so what lies
beyond (a camcorder's super-whites, colours outside the gamut) goes around it, and is added again. A luma model gets
the samples as they are, over their type's range, and colour follows its result.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from upreel.frames.lattice import Lattices
from upreel.frames.matrices import components, levels
from upreel.frames.plane import Frame
from upreel.kernels.compiling import kernel
from upreel.methods.filters import LANCZOS, grid_taps
from upreel.methods.luminance import luminance
from upreel.methods.resample import Resampler
from upreel.models.description import Model
from upreel.picture.colour import build_colour
from upreel.picture.enlargement import Enlargement, Finisher
from upreel.picture.recipe import Recipe
from upreel.picture.window import Stage

_WindowScaler = Callable[[Frame, list[Frame], Frame], None]


def modelling(recipe: Recipe, model: Model) -> Stage:
    signature = model.profile.signature
    scale = (_through_rgb if signature.channels == 3 else _through_luma)(recipe, model)
    return lambda window, targets: scale(window.centre, window.padded(signature.input.frames), targets)


@kernel
def _to_rgb(samples: NDArray, mixes: NDArray, rgb: NDArray) -> None:
    """`samples` are one plane or three, all flat."""
    first, second, third = samples[0], samples[(len(samples) - 1) // 2], samples[len(samples) - 1]
    for channel in range(3):
        a, b, c, offset, plane = (
            mixes[channel, 0],
            mixes[channel, 1],
            mixes[channel, 2],
            mixes[channel, 3],
            rgb[channel],
        )
        for at in range(plane.size):
            plane[at] = min(max(a * first[at] + b * second[at] + c * third[at] + offset, np.float32(0)), np.float32(1))


@kernel
def _subtract_rgb(samples: NDArray, mixes: NDArray, rgb: NDArray) -> None:
    red, green, blue = rgb[0], rgb[1], rgb[2]
    for index in range(len(samples)):
        a, b, c, offset, plane = mixes[index, 0], mixes[index, 1], mixes[index, 2], mixes[index, 3], samples[index]
        for at in range(plane.size):
            plane[at] -= a * red[at] + b * green[at] + c * blue[at] + offset


def _through_rgb(recipe: Recipe, model: Model) -> _WindowScaler:
    source, lattices = recipe.source, Lattices.of(recipe.source, recipe.target)
    weights, (gains, offsets) = components(source, recipe.matrix), levels(source)
    mixes = np.column_stack([weights, -weights.clip(max=0).sum(axis=1)])  # chroma is lifted by a half
    inverse = (np.linalg.inv(weights) if len(weights) == 3 else np.eye(1, 3).repeat(3, 0)) / gains
    to_rgb = np.column_stack([inverse, -(inverse * offsets)[:, : len(weights)].sum(axis=1)]).astype(np.float32)
    to_samples = (mixes * gains[:, None]).astype(np.float32)

    enlarge = Enlargement(model, source, mixes)
    samples = np.empty((len(weights), source.height, source.width), np.float32)
    flat = samples.reshape(len(samples), -1)
    widen = Resampler(*grid_taps(lattices.source_colour.grid_to(lattices.source_luma), LANCZOS), 0)
    luma, colour = (Finisher(enlarge, each, source.depth) for each in (lattices.target_luma, lattices.target_colour))

    def convert(frame: Frame, rgb: NDArray) -> None:
        np.copyto(samples[0], frame[0])
        for plane, wide in zip(frame[1:], samples[1:], strict=True):
            widen(np.require(plane, requirements="W"), wide)
        _to_rgb(flat, to_rgb, rgb.reshape(3, -1))

    def scale(_centre: Frame, window: list[Frame], targets: Frame) -> None:
        middle = len(window) // 2
        for index in sorted(range(len(window)), key=lambda index: index == middle):  # its samples are needed next
            convert(window[index], enlarge.images[index])
        _subtract_rgb(flat, to_samples, enlarge.images[middle].reshape(3, -1))
        enlarge()
        for index, target in enumerate(targets):
            (colour if index else luma)(enlarge.planes[index], gains[index], samples[index], target)

    return scale


def _through_luma(recipe: Recipe, model: Model) -> _WindowScaler:
    source, lattices, peak = recipe.source, Lattices.of(recipe.source, recipe.target), (1 << recipe.source.depth) - 1
    enlarge = Enlargement(model, source, np.eye(1, 4))
    finish = Finisher(enlarge, lattices.target_luma, source.depth)
    rest = np.zeros((source.height, source.width), np.float32)

    def run(window: list[Frame]) -> None:
        for frame, (image,) in zip(window, enlarge.images, strict=True):
            if source.family == "rgb":
                luminance(frame, image)
            np.divide(image if source.family == "rgb" else frame[0], np.float32(peak), out=image)
        enlarge()

    def scale_channels(centre: Frame, window: list[Frame], targets: Frame) -> None:
        """Where nothing grows, there is no detail to guide: each channel keeps its distance from luma."""
        run(window)
        for plane, target in zip(centre, targets, strict=True):
            np.subtract(plane, enlarge.images[len(window) // 2, 0] * np.float32(peak), out=rest)
            finish(enlarge.planes[0], peak, rest, target)

    if source.family == "rgb" and not lattices.enlarges_colour:
        return scale_channels
    colour = None if source.family == "gray" else build_colour(recipe.treatment.chroma, source, lattices)
    small, large = (np.empty(frame.plane_shapes[0], frame.dtype) for frame in (source, recipe.target))

    def scale(centre: Frame, window: list[Frame], targets: Frame) -> None:
        run(window)
        finish(enlarge.planes[0], peak, rest, large if source.family == "rgb" else targets[0])
        if colour and source.family == "rgb":
            luminance(centre, small)
            colour(small, large, centre, targets)
        elif colour:
            colour(centre[0], targets[0] if lattices.needs_target_luma else centre[0], centre[1:], targets[1:])

    return scale
