"""Where the samples of a frame's planes lie, in source luma pixels, so that any plane can be resampled to any other."""

from dataclasses import dataclass

from upreel.frames.formats import FrameFormat, Siting
from upreel.frames.grid import Axis, Grid

# How far a chroma sample lies from the first to the last of the luma samples that it covers (ITU-T H.273, figure 2).
_PLACES: dict[Siting, tuple[float, float]] = {
    "left": (0, 0.5),
    "center": (0.5, 0.5),
    "topleft": (0, 0),
    "top": (0.5, 0),
    "bottomleft": (0, 1),
    "bottom": (0.5, 1),
    "right": (1, 0.5),  # these three come only of turning or mirroring a frame
    "topright": (1, 0),
    "bottomright": (1, 1),
}


@dataclass(frozen=True)
class Lattice:
    """Each pair is across, then down. The first source luma sample lies at 0."""

    size: tuple[int, ...]
    step: tuple[float, ...]
    start: tuple[float, ...]

    def grid_to(self, other: "Lattice") -> Grid:
        def axis(n: int) -> Axis:
            step = self.step[n]
            return Axis(self.size[n], other.size[n], other.step[n] / step, (other.start[n] - self.start[n]) / step)

        return Grid(axis(0), axis(1))

    def is_as_fine_as(self, other: "Lattice") -> bool:
        return all(ours <= theirs for ours, theirs in zip(self.step, other.step, strict=True))


def luma_lattice(frame: FrameFormat, source: FrameFormat) -> Lattice:
    steps = source.width / frame.width, source.height / frame.height
    return Lattice((frame.width, frame.height), steps, tuple(step / 2 - 0.5 for step in steps))


def colour_lattice(frame: FrameFormat, source: FrameFormat) -> Lattice:
    luma = luma_lattice(frame, source)
    if frame.family != "yuv":
        return luma
    axes = list(zip(luma.step, luma.start, frame.subsampling, _PLACES[frame.siting], strict=True))
    return Lattice(
        size=frame.plane_shapes[1][::-1],
        step=tuple(step * factor for step, _, factor, _ in axes),
        start=tuple(start + step * (factor - 1) * place for step, start, factor, place in axes),
    )


@dataclass(frozen=True)
class Lattices:
    """The four lattices of a job."""

    source_luma: Lattice
    source_colour: Lattice
    target_luma: Lattice
    target_colour: Lattice

    @classmethod
    def of(cls, source: FrameFormat, target: FrameFormat) -> "Lattices":
        return cls(
            *(lattice(frame, source) for frame in (source, target) for lattice in (luma_lattice, colour_lattice))
        )

    @property
    def colour_grid(self) -> Grid:
        return self.source_colour.grid_to(self.target_colour)

    @property
    def enlarges_colour(self) -> bool:
        return (
            self.target_colour.is_as_fine_as(self.source_colour) and self.target_colour.step != self.source_colour.step
        )

    @property
    def needs_target_luma(self) -> bool:
        """As the guide. The source's luma is real, so it is the better guide wherever it is fine enough."""
        return not self.source_luma.is_as_fine_as(self.target_colour)
