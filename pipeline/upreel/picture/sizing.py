"""The output's size, and where a frame of another shape lies in it. Sizes here are as displayed."""

from dataclasses import dataclass
from fractions import Fraction

from upreel.errors import InputError, SettingsError
from upreel.settings import Settings
from upreel.settings.model import scale_for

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


def sized_by_factor(settings: Settings) -> bool:
    return settings.height is None and settings.width is None and settings.size is None


def output_shape(source: Shape, settings: Settings, step: tuple[int, int] = (1, 1), square: bool = False) -> Shape:
    """Sides are multiples of `step`. With `square`, the pixels are made square by stretching, never by shrinking."""
    if sized_by_factor(settings):
        scale = Fraction(str(scale_for(settings)))
        stretch = source.pixel_aspect if square else Fraction(1)
        width, height = source.width * scale, source.height * scale
        width, height = (width * stretch, height) if stretch > 1 else (width, height / stretch)
        return Shape(_rounded(width, step[0]), _rounded(height, step[1]), source.pixel_aspect / stretch)
    if settings.size is not None:
        return _fitted(source.aspect, Shape(*settings.size), step)
    if settings.width is not None:
        return Shape(_rounded(Fraction(settings.width), step[0]), _rounded(settings.width / source.aspect, step[1]))
    assert settings.height is not None
    return Shape(_rounded(settings.height * source.aspect, step[0]), _rounded(Fraction(settings.height), step[1]))


def inset_in(target: Shape, source: Shape, step: tuple[int, int]) -> tuple[int, int, int, int] | None:
    """Left, top, width and height of the largest centred frame of the source's aspect; None if it fills."""
    inner = _fitted(source.aspect, target, step)
    if abs(source.aspect / target.aspect - 1) < Fraction(1, 100) or inner == target:
        return None
    left, top = (target.width - inner.width) // 2, (target.height - inner.height) // 2
    return left - left % step[0], top - top % step[1], inner.width, inner.height


def shrinking_note(source: Shape, target: Shape) -> list[str]:
    if target.width >= source.width and target.height >= source.height:
        return []
    sizes = f"{source.width}x{source.height} is larger than {target.width}x{target.height}"
    return [f"the source's {sizes}, so it is shrunk with Lanczos"]


def _fitted(aspect: Fraction, box: Shape, step: tuple[int, int]) -> Shape:
    widest, highest = (max(unit, side - side % unit) for side, unit in zip((box.width, box.height), step, strict=True))
    height = min(Fraction(highest), widest * box.pixel_aspect / aspect)
    width = height * aspect / box.pixel_aspect
    return Shape(min(widest, _rounded(width, step[0])), min(highest, _rounded(height, step[1])), box.pixel_aspect)


def _rounded(side: Fraction, unit: int) -> int:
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
