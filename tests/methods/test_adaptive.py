import numpy as np
import pytest

from tests.support.planes import enlarge, gap_to_twin, geometry_of, textured
from upreel.methods import table
from upreel.methods.adaptive import smooth_tiles


@pytest.fixture
def source():
    """Gentle waves on the left, which fade into texture on the right."""
    y, x = np.indices((48, 120))
    waves, fade = 128 + 40 * np.sin(x / 5) * np.cos(y / 6), np.clip((x - 40) / 60, 0, 1)
    return np.rint(waves * (1 - fade) + textured(48, 120) * fade).astype(np.uint8)


def test_regions_follow_the_picture(source):
    smooth = smooth_tiles(source, geometry_of(source, 2), 8)
    assert smooth[:, 1:4].all() and not smooth[:, -3:].any()


@pytest.mark.parametrize("scale", [1.1, 1.5, 2, 5])
@pytest.mark.parametrize("threshold", [8, 30])
def test_the_kernel_picks_the_same_tiles_as_the_twin(source, scale, threshold):
    assert gap_to_twin("adaptive", source, scale, threshold=threshold).max() < 0.51


def test_no_seam_can_show(source):
    adaptive, bicubic = (enlarge(name, source, 2).astype(int) for name in ("adaptive", "bicubic"))
    assert np.abs(adaptive - bicubic).max() == 1


@pytest.mark.parametrize(("threshold", "name"), [(0, "bicubic"), (512, "bilinear")])
def test_the_ends_of_the_threshold(source, threshold, name):
    plain = table.reference(name, source, geometry_of(source, 2)).clip(0, 255)
    assert np.abs(enlarge("adaptive", source, 2, threshold=threshold) - plain).max() < 0.51
