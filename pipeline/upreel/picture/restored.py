"""A whole frame through a method that restores its planes together. Colour then follows the restored luma."""

from collections.abc import Sequence

import numpy as np

from upreel.frames.lattice import Lattices
from upreel.frames.plane import Frame, Geometry, Plane
from upreel.methods import table
from upreel.methods.luminance import join_colour, split_colour
from upreel.picture.colour import build_colour
from upreel.picture.recipe import Recipe
from upreel.picture.window import Stage, Window


def restoring(recipe: Recipe, geometry: Geometry) -> Stage:
    source, lattices = recipe.source, Lattices.of(recipe.source, recipe.target)
    subsampling = {"gray": None, "yuv": source.subsampling, "rgb": (1, 1)}[source.family]
    restorer = table.build_restorer(recipe.treatment, geometry, subsampling, recipe.weight_files)
    small, *restored_colour = restorer.restored
    colour = build_colour(recipe.treatment.chroma, source, lattices) if subsampling else None

    def scale_yuv(window: Window[Frame], targets: Sequence[Plane]) -> None:
        restorer(window.centre, window.neighbours, targets[0])
        if colour:
            colour(small, targets[0] if lattices.needs_target_luma else small, restored_colour, targets[1:])

    if source.family != "rgb":
        return scale_yuv
    *split, joined = np.empty((2 * recipe.reach + 2, 3, source.height, source.width), source.dtype)
    large = np.empty(recipe.target.plane_shapes[0], source.dtype)

    def scale_rgb(window: Window[Frame], targets: Sequence[Plane]) -> None:
        buffers = iter(split)
        yuv = window.map(lambda frame: split_colour(frame, source.depth, next(buffers)))
        assert colour
        restorer(yuv.centre, yuv.neighbours, large)
        join_colour(window.centre, yuv.centre, restorer.restored, source.depth, joined)
        colour(small, large, list(joined), targets)

    return scale_rgb
