"""A picture's size as displayed, where it lies in one of another shape, and how large it may be."""

from dataclasses import dataclass
from fractions import Fraction

from upreel.errors import InputError, SettingsError

LARGEST_SIDE = 32768
LARGEST_AREA = 16384 * 16384  # FFmpeg's frames end a little below this; its encoders say so when they are opened


@dataclass(frozen=True)
class Shape:
    width: int
    height: int
    pixel_aspect: Fraction = Fraction(1)

    @property
    def aspect(self) -> Fraction:
        return self.width * self.pixel_aspect / self.height

    def transposed(self) -> "Shape":
        return Shape(self.height, self.width, 1 / self.pixel_aspect)


def inset_in(target: Shape, source: Shape, step: tuple[int, int]) -> tuple[int, int, int, int] | None:
    """Left, top, width and height of the largest centred frame of the source's aspect; None if it fills."""
    inner = fitted(source.aspect, target, step)
    if abs(source.aspect / target.aspect - 1) < Fraction(1, 100) or inner == target:
        return None
    left, top = (target.width - inner.width) // 2, (target.height - inner.height) // 2
    return left - left % step[0], top - top % step[1], inner.width, inner.height


def fitted(aspect: Fraction, box: Shape, step: tuple[int, int]) -> Shape:
    """The largest of that aspect inside the box, with sides that are multiples of `step`."""
    widest, highest = (max(unit, side - side % unit) for side, unit in zip((box.width, box.height), step, strict=True))
    height = min(Fraction(highest), widest * box.pixel_aspect / aspect)
    width = height * aspect / box.pixel_aspect
    return Shape(min(widest, rounded(width, step[0])), min(highest, rounded(height, step[1])), box.pixel_aspect)


def rounded(side: Fraction, unit: int) -> int:
    return max(1, int(side / unit + Fraction(1, 2))) * unit


def check_source_size(width: int, height: int, name: str) -> None:
    if _too_large(width, height):
        raise InputError(f"{name}: its frames of {width}x{height} are beyond {_LIMIT}; cut it into parts first")


def check_output_size(width: int, height: int, name: str) -> None:
    if _too_large(width, height):
        raise SettingsError(f"{name}: frames of {width}x{height} would be beyond {_LIMIT}; choose a smaller size")


_LIMIT = f"the limit of {LARGEST_SIDE} on a side and 16384x16384 in area"


def _too_large(width: int, height: int) -> bool:
    return max(width, height) > LARGEST_SIDE or width * height > LARGEST_AREA
