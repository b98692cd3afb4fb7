import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.planes import enlarge, gap_to_twin, slanted_edge, textured
from tests.support.processors import environment_of
from upreel.errors import UpreelError
from upreel.frames.plane import Geometry
from upreel.methods import table
from upreel.methods.neural import weights
from upreel.quality.metrics import psnr

both_methods = pytest.mark.parametrize("method", ["neural", "neural-best"])
both_weights = pytest.mark.parametrize("trained_on", ["clean", "compressed", "noisy"])


@both_methods
@both_weights
@pytest.mark.parametrize("scale", [2, 3, 4])
def test_an_edge_comes_out_truer_than_with_lanczos(method, trained_on, scale):
    small, truth = slanted_edge(48), slanted_edge(48, scale)
    ours, lanczos = enlarge(method, small, scale, weights=trained_on), enlarge("lanczos", small, scale)
    assert psnr(truth, ours) > psnr(truth, lanczos) + 1


@both_methods
@both_weights
@pytest.mark.parametrize("precision", ["auto", "float"])
def test_strips_join_without_a_seam(method, trained_on, precision):
    assert gap_to_twin(method, textured(9, 1100), 2, weights=trained_on, precision=precision).max() < 0.6


boxes = st.tuples(st.integers(-20, 30), st.integers(-80, 200), st.integers(1, 50), st.integers(1, 300))


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(boxes, st.integers(0, 255)), min_size=1, max_size=4), st.sampled_from(["auto", "float"]))
def test_skipping_flat_areas_changes_nothing(bars, precision):
    source = textured(40, 260)
    source[:, :150] = 16
    for (top, left, height, width), level in bars:
        source[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)] = level
    assert gap_to_twin("neural", source, 2, precision=precision).max() < 0.6


def test_a_lone_pixel_in_a_flat_field_is_seen_from_every_tile():
    source = np.full((16 * 30, 150), 60, np.uint8)
    source[np.arange(30) * 16 + 8, np.arange(30) + 55] = 250
    assert gap_to_twin("neural", source, 2).max() < 0.6


@both_methods
def test_integers_stay_close_to_floats(method):
    source = textured(64, 96)
    assert psnr(enlarge(method, source, 2), enlarge(method, source, 2, precision="float")) > 46


@pytest.mark.parametrize("depth", [10, 12, 16])
def test_deep_integers_stay_close_to_floats_and_match_their_twin(depth):
    geometry = Geometry(96, 64, 192, 128, depth)
    source, (integers, floats) = textured(64, 96, geometry.peak), np.empty((2, 128, 192), np.uint16)
    table.build("neural", geometry)(source, integers)
    table.build("neural", geometry, {"precision": "float"})(source, floats)
    assert psnr(integers, floats, geometry.peak) > 48
    assert np.abs(integers - table.reference("neural", source, geometry).clip(0, geometry.peak)).mean() < 0.3


@both_methods
@both_weights
@pytest.mark.parametrize("slope", [0.03, 0.1, 0.25])
def test_a_slow_10_bit_ramp_has_no_bands(method, trained_on, slope):
    """No worse than the source's own rounding: a quarter of an 8-bit level."""
    ramp = np.tile(np.rint(300 + slope * np.arange(200)).astype(np.uint16), (16, 1))
    result = np.empty((32, 400), np.uint16)
    table.build(method, Geometry(200, 16, 400, 32, 10), {"weights": trained_on})(ramp, result)
    assert np.abs(result - (300 + slope * (np.arange(400) - 0.5) / 2))[:, 16:-16].max() < 1


def test_a_deep_ramp_has_no_bands():
    ramp = np.tile(20000 + 16 * np.arange(64, dtype=np.uint16), (16, 1))  # four 8-bit levels in all
    result = np.empty((32, 128), np.uint16)
    table.build("neural", Geometry(64, 16, 128, 32, 16))(ramp, result)
    assert np.abs(result - (19996 + 8 * np.arange(128)))[:, 16:-16].max() < 8


def test_scale_one_changes_nothing():
    source = textured(20, 30)
    assert (enlarge("neural", source, 1) == source).all()


def test_missing_weights_are_a_clear_error():
    with pytest.raises(UpreelError, match="install upreel again"):
        weights.load_network("fast", "absent")


ON_ANOTHER_PROCESSOR = """
import sys
import numpy as np
from tests.support.planes import enlarge, textured
from upreel.kernels.processor import BYTE_MULTIPLIER
np.save(sys.argv[1], enlarge("neural", textured(24, 150), 2))
print(BYTE_MULTIPLIER)
"""


@pytest.mark.parametrize(("processor", "multiplier"), [("generic", None), ("avx2", "pmaddubsw")])
def test_other_processors_give_the_same_image(processor, multiplier, tmp_path):
    command = [sys.executable, "-c", ON_ANOTHER_PROCESSOR, tmp_path / "result.npy"]
    done = subprocess.run(command, env=environment_of(processor), capture_output=True, text=True)
    assert done.stdout.strip() == str(multiplier), done.stderr
    here = enlarge("neural", textured(24, 150), 2, precision="auto" if multiplier else "float")
    gaps = np.abs(np.load(tmp_path / "result.npy").astype(int) - here)
    assert gaps.max() <= (0 if multiplier else 1) and gaps.mean() < 0.002
