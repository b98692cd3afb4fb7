"""The output's size. Sizes here are as displayed."""

from fractions import Fraction

from upreel.frames.shape import Shape, fitted, rounded
from upreel.picture.recipe import Recipe
from upreel.planning.model import scale_for
from upreel.settings import Settings


def sized_by_factor(settings: Settings) -> bool:
    return settings.height is None and settings.width is None and settings.size is None


def output_shape(source: Shape, settings: Settings, step: tuple[int, int] = (1, 1), square: bool = False) -> Shape:
    """Sides are multiples of `step`. With `square`, the pixels are made square by stretching, never by shrinking."""
    if sized_by_factor(settings):
        scale = Fraction(str(scale_for(settings)))
        stretch = source.pixel_aspect if square else Fraction(1)
        width, height = source.width * scale, source.height * scale
        width, height = (width * stretch, height) if stretch > 1 else (width, height / stretch)
        return Shape(rounded(width, step[0]), rounded(height, step[1]), source.pixel_aspect / stretch)
    if settings.size is not None:
        return fitted(source.aspect, Shape(*settings.size), step)
    if settings.width is not None:
        return Shape(rounded(Fraction(settings.width), step[0]), rounded(settings.width / source.aspect, step[1]))
    assert settings.height is not None
    return Shape(rounded(settings.height * source.aspect, step[0]), rounded(Fraction(settings.height), step[1]))


def shrinking_note(source: Shape, target: Shape, recipe: Recipe) -> list[str]:
    if target.width >= source.width and target.height >= source.height:
        return []
    sizes = f"{source.width}x{source.height} is larger than {target.width}x{target.height}"
    how = "restored, and then shrunk" if recipe.row.restores else "shrunk with Lanczos"
    return [f"the source's {sizes}, so it is {how}"]
