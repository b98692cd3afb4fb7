import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from tests.support.guards import Guarded
from tests.support.planes import enlarge, geometry_of, textured
from upreel.frames.grid import Grid
from upreel.frames.plane import Geometry
from upreel.methods import filters, table
from upreel.methods.resample import resampler

sides, shifts = st.integers(1, 150), st.floats(-3, 3)


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    geometry=st.builds(Geometry, sides, st.integers(1, 30), sides, st.integers(1, 30)),
    shape=st.sampled_from([filters.BILINEAR, filters.BICUBIC, filters.LANCZOS, filters.SPLINE]),
    shift=st.tuples(shifts, shifts),
    dtype=st.sampled_from([np.uint8, np.float32]),
)
def test_any_ratio_and_shift_matches_the_twin(geometry, shape, shift, dtype):
    source = np.random.default_rng(0).integers(256, size=(geometry.in_height, geometry.in_width)).astype(dtype)
    target = Guarded(np.zeros((geometry.out_height, geometry.out_width), dtype), 7)
    resampler(geometry, shape, shift)(Guarded(source, 255).plane, target.plane)
    twin = filters.apply_taps(source, *filters.grid_taps(Grid.centred(geometry, shift), shape))
    assert target.intact
    if dtype == np.float32:
        assert np.abs(target.plane - twin).max() < 0.001
    else:
        assert np.abs(target.plane - twin.clip(0, 255)).max() < 0.501


@pytest.mark.parametrize("scale", [0.3, 0.75, 1.5, 2, 3.2])
@pytest.mark.parametrize("name", ["bilinear", "bicubic", "lanczos"])
def test_agrees_with_pillow_away_from_the_borders(name, scale):
    source = textured(60, 80)
    geometry = geometry_of(source, scale)
    ours = np.empty((geometry.out_height, geometry.out_width), np.uint8)
    table.build(name, geometry)(source, ours)  # the kernel itself: a job shrinks with Lanczos, whatever its method
    theirs = Image.fromarray(source.astype(np.float32)).resize(ours.shape[::-1], Image.Resampling[name.upper()])
    border = int(3 * max(scale, 1)) + 1
    assert np.abs(ours - np.clip(theirs, 0, 255))[border:-border, border:-border].max() < 0.51


def test_nearest_repeats_pixels():
    source = textured(5, 7)
    assert (enlarge("nearest", source, 3) == source.repeat(3, axis=0).repeat(3, axis=1)).all()


def test_spline_passes_through_its_samples():
    source = np.random.default_rng(0).integers(256, size=(20, 20), dtype=np.uint8)
    assert (enlarge("spline", source, 3)[1::3, 1::3] == source).all()


def test_a_more_negative_a_rings_more():
    step = np.repeat([[60, 180]], 8, axis=1).astype(np.uint8)
    assert [enlarge("bicubic", step, 2, a=a).max() for a in (0, -0.5, -1)] == [180, 188, 197]


def test_a_shift_of_one_pixel_moves_the_picture():
    source = textured(8, 8)
    target = np.empty_like(source)
    resampler(Geometry(8, 8, 8, 8), shift=(1, 0))(source, target)
    assert (target[:, :-1] == source[:, 1:]).all()


def test_planes_of_another_shape_never_reach_the_kernel():
    with pytest.raises(ValueError, match="planned"):
        resampler(Geometry(8, 8, 16, 16))(np.zeros((4, 8), np.uint8), np.zeros((16, 16), np.uint8))
