"""A whole frame from its planes: luma through the method, colour after it, alpha beside it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from upreel.frames.formats import FrameFormat
from upreel.frames.lattice import Lattices
from upreel.frames.plane import Frame, Geometry, Plane, PlaneScaler, check_shapes
from upreel.methods import table
from upreel.methods.filters import BICUBIC, NEAREST
from upreel.methods.luminance import luminance
from upreel.methods.resample import resampler
from upreel.picture.colour import build_colour, plain_colour
from upreel.picture.recipe import Recipe
from upreel.picture.restored import restoring
from upreel.picture.window import Stage, Window

PlanesScaler = Callable[[Sequence[Plane], Sequence[Plane]], None]


class FrameUpscaler:
    """Makes its tables and buffers once. Not for two threads at a time."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe, self._alone = recipe, (None,) * 2 * recipe.reach
        self._scale = _whole(recipe) if recipe.inset is None else _inset_in_black(recipe, recipe.inset)

    def __call__(
        self, source_planes: Sequence[Plane], target_planes: Sequence[Plane], neighbours: Sequence[Frame | None] = ()
    ) -> None:
        """Planes are C-contiguous, and in the order, shapes and type that the recipe's formats give.

        `neighbours` are those of a `Window` of the recipe's reach. Without any, the frame stands alone.
        """
        frames = [source_planes, *filter(None, neighbours)]
        planes = [*target_planes, *(plane for frame in frames for plane in frame)]
        shapes = self._recipe.target.plane_shapes + self._recipe.source.plane_shapes * len(frames)
        check_shapes([plane.shape for plane in planes], shapes)
        if not all(plane.flags.c_contiguous and plane.dtype == self._recipe.source.dtype for plane in planes):
            raise ValueError(f"planes must be C-contiguous and of {self._recipe.source.dtype}")
        centre: Frame = [_as_writable(plane) for plane in source_planes]
        self._scale(Window(centre, tuple(neighbours) or self._alone), target_planes)


class _WritableAlias:
    def __init__(self, plane: Plane) -> None:
        self.plane = plane  # keeps the memory alive
        self.__array_interface__ = {**plane.__array_interface__, "data": (plane.ctypes.data, False)}


def _as_writable(plane: Plane) -> Plane:
    """No kernel writes to its source, but numba would compile each a second time for a read-only one."""
    return plane if plane.flags.writeable else np.asarray(_WritableAlias(plane))


def _whole(recipe: Recipe) -> Stage:
    source, target = recipe.source, recipe.target
    geometry = Geometry(source.width, source.height, target.width, target.height, source.depth)
    if recipe.treatment.model:
        from upreel.picture.modelled import modelling

        opaque = modelling(recipe, recipe.treatment.model)
    elif recipe.row.restores:
        opaque = restoring(recipe, geometry)
    else:
        opaque = _alone({"gray": _each_plane, "yuv": _yuv, "rgb": _rgb}[source.family](recipe, geometry))
    if not source.alpha:
        return opaque
    # Not Lanczos: its second lobe would show a faint copy of whatever colour lies hidden outside a shape.
    alpha = resampler(geometry, NEAREST if recipe.row.name == "nearest" else BICUBIC)

    def scale(window: Window[Frame], targets: Sequence[Plane]) -> None:
        opaque(window.map(lambda frame: frame[:-1]), targets[:-1])
        alpha(window.centre[-1], targets[-1])

    return scale


def _alone(scale: PlanesScaler) -> Stage:
    return lambda window, targets: scale(window.centre, targets)


def _parameters(recipe: Recipe) -> dict[str, object]:
    return dict(recipe.treatment.parameters) if recipe.row.name == recipe.treatment.method else {}


def _method(recipe: Recipe, geometry: Geometry) -> PlaneScaler:
    return table.build(recipe.row.name, geometry, _parameters(recipe), recipe.weight_files)


def _each_plane(recipe: Recipe, geometry: Geometry) -> PlanesScaler:
    method = _method(recipe, geometry)

    def scale(sources: Sequence[Plane], targets: Sequence[Plane]) -> None:
        for source, target in zip(sources, targets, strict=True):
            method(source, target)

    return scale


def _yuv(recipe: Recipe, geometry: Geometry) -> PlanesScaler:
    method, lattices = _method(recipe, geometry), Lattices.of(recipe.source, recipe.target)
    if recipe.row.name == "nearest" and lattices.enlarges_colour:  # whoever wants hard pixels wants them in colour too
        colour = plain_colour(lattices, geometry.depth, NEAREST)
    else:
        colour = build_colour(recipe.treatment.chroma, recipe.source, lattices)
    guided_by_target = lattices.needs_target_luma

    def scale(sources: Sequence[Plane], targets: Sequence[Plane]) -> None:
        method(sources[0], targets[0])
        colour(sources[0], targets[0] if guided_by_target else sources[0], sources[1:], targets[1:])

    return scale


def _rgb(recipe: Recipe, geometry: Geometry) -> PlanesScaler:
    way = recipe.row.rgb
    if way == "channels":
        return _each_plane(recipe, geometry)
    if way == "joint":
        return table.build_joint(recipe.row.name, geometry, _parameters(recipe))
    method = _method(recipe, geometry)
    colour = build_colour(recipe.treatment.chroma, recipe.source, Lattices.of(recipe.source, recipe.target))
    small, large = (np.empty(frame.plane_shapes[0], frame.dtype) for frame in (recipe.source, recipe.target))

    def scale(sources: Sequence[Plane], targets: Sequence[Plane]) -> None:
        luminance(sources, small)
        method(small, large)
        colour(small, large, sources, targets)

    return scale


def _black(frame: FrameFormat) -> list[int]:
    """Each plane's value in an opaque black pixel."""
    luma = 0 if frame.full_range else 16 << (frame.depth - 8)
    neutral = 1 << (frame.depth - 1)
    colour = {"yuv": [luma, neutral, neutral], "gray": [luma], "rgb": [0, 0, 0]}[frame.family]
    return colour + [(1 << frame.depth) - 1] * frame.alpha


def _inset_in_black(recipe: Recipe, inset: tuple[int, int, int, int]) -> Stage:
    left, top, width, height = inset
    target = recipe.target
    if min(left, top, width - 1, height - 1, target.width - left - width, target.height - top - height) < 0:
        raise ValueError(f"the inset {inset} does not lie inside {target.width}x{target.height}")
    inner = replace(target, width=width, height=height)
    whole, parts = _whole(replace(recipe, target=inner)), inner.planes_in(np.empty(inner.nbytes, np.uint8))
    corners = [(top, left)] * len(parts)
    if target.family == "yuv":  # the inset starts on a chroma sample, to keep its siting
        across, down = target.subsampling
        corners = [(top - top % down, left - left % across)] * len(parts)
        corners[1:3] = [(top // down, left // across)] * 2

    def scale(window: Window[Frame], targets: Sequence[Plane]) -> None:
        whole(window, parts)
        for plane, part, (y, x), black in zip(targets, parts, corners, _black(target), strict=True):
            plane.fill(black)
            plane[y : y + part.shape[0], x : x + part.shape[1]] = part

    return scale
