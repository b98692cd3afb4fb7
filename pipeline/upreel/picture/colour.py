"""The three ways in which colour planes follow luma."""

from collections.abc import Callable, Sequence

from upreel.frames.formats import FrameFormat
from upreel.frames.lattice import Lattices
from upreel.frames.plane import Plane
from upreel.methods.filters import LANCZOS, Filter, grid_taps
from upreel.methods.resample import Resampler
from upreel.methods.treatment import ChromaMode
from upreel.picture.guided import STRENGTH, GuidedColour
from upreel.picture.guides import guide_taps, small_guide_taps

ColourScaler = Callable[[Plane, Plane, Sequence[Plane], Sequence[Plane]], None]
"""Takes the source's luma, the guide (see `Lattices.needs_target_luma`), and the colour planes in and out."""


def build_colour(mode: ChromaMode, source: FrameFormat, lattices: Lattices) -> ColourScaler:
    """For U and V, or for R, G and B. Those three hold luma itself, and take its detail in every mode."""
    planes, share = (3, 1.0) if source.family == "rgb" else (2, 0.0)
    if not lattices.enlarges_colour or (mode == "plain" and not share):
        return plain_colour(lattices, source.depth, LANCZOS)
    if mode == "jbi":
        return _joint_colour(lattices, planes, source.depth, share)
    return GuidedColour(lattices, planes, source.depth, share, STRENGTH if mode == "guided" else 0.0)


def plain_colour(lattices: Lattices, depth: int, shape: Filter) -> ColourScaler:
    resample = Resampler(*grid_taps(lattices.colour_grid, shape), (1 << depth) - 1)

    def scale(_luma: Plane, _guide: Plane, sources: Sequence[Plane], targets: Sequence[Plane]) -> None:
        for source, target in zip(sources, targets, strict=True):
            resample(source, target)

    return scale


def _joint_colour(lattices: Lattices, planes: int, depth: int, share: float) -> ColourScaler:
    from upreel.methods.jbi import JointFilter, Sigmas

    joint = JointFilter(lattices.colour_grid, planes, depth, Sigmas(), share)
    shrink, fit = (Resampler(*taps(lattices), (1 << depth) - 1) for taps in (small_guide_taps, guide_taps))

    def scale(luma: Plane, guide: Plane, sources: Sequence[Plane], targets: Sequence[Plane]) -> None:
        shrink(luma, joint.small)
        fit(guide, joint.guide)
        joint(sources, targets)

    return scale
