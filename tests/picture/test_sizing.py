from fractions import Fraction

from hypothesis import given, settings
from hypothesis import strategies as st

from upreel.frames.shape import Shape, inset_in
from upreel.planning.sizing import output_shape
from upreel.settings import Settings

sides = st.integers(16, 2000)
shapes = st.builds(Shape, sides, sides, st.sampled_from([Fraction(1), Fraction(32, 27), Fraction(10, 11)]))
quick = settings(derandomize=True, deadline=None)


@quick
@given(shapes, st.floats(1, 8), st.booleans())
def test_a_scale_keeps_the_display_aspect_and_never_shrinks(source, scale, square):
    shape = output_shape(source, Settings(scale=scale), (2, 2), square)
    assert shape.width % 2 == shape.height % 2 == 0
    assert shape.width >= source.width and shape.height >= source.height
    assert abs(shape.aspect / source.aspect - 1) <= 1.1 * (1 / shape.width + 1 / shape.height)
    assert shape.pixel_aspect == (1 if square else source.pixel_aspect)


@quick
@given(shapes, sides, sides)
def test_a_box_is_touched_but_never_left(source, width, height):
    shape = output_shape(source, Settings(size=(width, height)), (2, 2))
    assert min(width - shape.width, height - shape.height) in (0, 1)


@quick
@given(shapes, shapes)
def test_an_inset_lies_inside_on_whole_chroma_samples(target, source):
    left, top, width, height = inset_in(target, source, (2, 2)) or (0, 0, 2, 2)
    assert left >= 0 and top >= 0 and left + width <= target.width and top + height <= target.height
    assert not any(value % 2 for value in (left, top, width, height))


@quick
@given(shapes, st.integers(8, 2000))
def test_a_width_is_met_with_square_pixels(source, half_width):
    shape = output_shape(source, Settings(width=2 * half_width), (2, 2))
    assert (shape.width, shape.pixel_aspect) == (2 * half_width, 1)
    assert abs(shape.height - shape.width / source.aspect) <= 1 or shape.height == 2
