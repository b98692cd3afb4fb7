"""A whole frame through `neural-video`, which restores its planes together. Colour then follows the restored luma."""

from collections.abc import Callable, Sequence

import numpy as np

from upreel.frames.lattice import Lattices
from upreel.frames.plane import Geometry, Plane
from upreel.methods.luminance import join_colour, split_colour
from upreel.methods.neural_video import ALONE, Frame, Restorer
from upreel.picture.colour import build_colour
from upreel.picture.recipe import Recipe


def restoring(recipe: Recipe, geometry: Geometry) -> Callable[[Frame, Sequence[Plane], Sequence[Frame | None]], None]:
    source, lattices = recipe.source, Lattices.of(recipe.source, recipe.target)
    subsampling = {"gray": None, "yuv": source.subsampling, "rgb": (1, 1)}[source.family]
    restorer = Restorer(geometry, recipe.denoise, subsampling)
    small, *restored_colour = restorer.restored
    colour = build_colour(recipe.chroma, source, lattices) if subsampling else None

    def scale_yuv(sources: Frame, targets: Sequence[Plane], neighbours: Sequence[Frame | None]) -> None:
        restorer(sources, neighbours or ALONE, targets[0])
        if colour:
            colour(small, targets[0] if lattices.needs_target_luma else small, restored_colour, targets[1:])

    if source.family != "rgb":
        return scale_yuv
    *split, joined = np.empty((len(ALONE) + 2, 3, source.height, source.width), source.dtype)
    large = np.empty(recipe.target.plane_shapes[0], source.dtype)

    def scale_rgb(sources: Frame, targets: Sequence[Plane], neighbours: Sequence[Frame | None]) -> None:
        frames = zip((sources, *neighbours), split, strict=False)
        centre, *others = (frame and split_colour(frame, source.depth, planes) for frame, planes in frames)
        assert centre and colour
        restorer(centre, others or ALONE, large)
        join_colour(sources, centre, restorer.restored, source.depth, joined)
        colour(small, large, list(joined), targets)

    return scale_rgb
