"""Which part of the stored frames is the picture, and what shape it has."""

import operator
from dataclasses import dataclass, replace
from fractions import Fraction

from upreel.frames.plane import Plane
from upreel.frames.shape import Shape
from upreel.media.orientation import Orientation


@dataclass(frozen=True)
class Crop:
    """Pixels that are removed at each edge."""

    left: int = 0
    right: int = 0
    top: int = 0
    bottom: int = 0

    def __bool__(self) -> bool:
        return any((self.left, self.right, self.top, self.bottom))

    def __or__(self, other: "Crop") -> "Crop":
        """What either removes."""
        return Crop(*map(max, vars(self).values(), vars(other).values()))

    def __sub__(self, other: "Crop") -> "Crop":
        return Crop(*map(operator.sub, vars(self).values(), vars(other).values()))

    def leaves_some_of(self, shape: Shape) -> bool:
        return self.left + self.right < shape.width and self.top + self.bottom < shape.height

    def of_shape(self, shape: Shape) -> Shape:
        return replace(shape, width=shape.width - self.left - self.right, height=shape.height - self.top - self.bottom)

    def of_planes(self, planes: list[Plane], subsampling: tuple[int, int]) -> list[Plane]:
        """Views. The crop is `aligned`."""
        height, width = planes[0].shape
        views = []
        for plane in planes:
            across, down = (1, 1) if plane.shape == (height, width) else subsampling
            rows = slice(self.top // down, -(-(height - self.bottom) // down))
            views.append(plane[rows, self.left // across : -(-(width - self.right) // across)])
        return views

    def aligned(self, subsampling: tuple[int, int]) -> "Crop":
        """Moved left and up to begin on a chroma sample, as FFmpeg's crop filter does."""
        across, down = self.left % subsampling[0], self.top % subsampling[1]
        return Crop(self.left - across, self.right + across, self.top - down, self.bottom + down)

    def widened(self, subsampling: tuple[int, int]) -> "Crop":
        """To whole chroma samples, so that nothing of what it removes is left."""
        steps = (subsampling[0],) * 2 + (subsampling[1],) * 2
        return Crop(*(edge + -edge % step for edge, step in zip(vars(self).values(), steps, strict=True)))

    def upright(self, orientation: Orientation) -> "Crop":
        """From stored to displayed."""
        return self._transposed(orientation)._mirrored(orientation)

    def stored(self, orientation: Orientation) -> "Crop":
        return self._mirrored(orientation)._transposed(orientation)

    def _transposed(self, orientation: Orientation) -> "Crop":
        return Crop(self.top, self.bottom, self.left, self.right) if orientation.transpose else self

    def _mirrored(self, orientation: Orientation) -> "Crop":
        across = (self.left, self.right)[:: -1 if orientation.mirror_across else 1]
        down = (self.top, self.bottom)[:: -1 if orientation.mirror_down else 1]
        return Crop(*across, *down)


@dataclass(frozen=True)
class Framing:
    """As stored, before the orientation. Checkpoints store it."""

    usual: Shape  # of most frames; the output is made for these
    crop: Crop = Crop()
    stated: bool = False  # by the user, so that all frames are shown in the usual aspect whatever their tags say

    @property
    def picture(self) -> Shape:
        return self.crop.of_shape(self.usual)

    def crop_for(self, stored: Shape, subsampling: tuple[int, int]) -> Crop:
        """A frame of another size loses the same share."""
        crop, usual = self.crop, self.usual
        across = (edge * stored.width // usual.width for edge in (crop.left, crop.right))
        down = (edge * stored.height // usual.height for edge in (crop.top, crop.bottom))
        return Crop(*across, *down).aligned(subsampling)

    def picture_in(self, stored: Shape, subsampling: tuple[int, int]) -> Shape:
        if self.stated:
            stored = replace(stored, pixel_aspect=self.usual.aspect / Fraction(stored.width, stored.height))
        return self.crop_for(stored, subsampling).of_shape(stored)
