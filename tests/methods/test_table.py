"""What every row of the table of methods must do."""

import subprocess
import sys

import numpy as np
import pytest

from tests.support.footage import filmed
from tests.support.guards import Guarded
from tests.support.planes import enlarge, scaler_for, textured
from upreel import upscale_image
from upreel.errors import SettingsError
from upreel.frames.plane import Geometry
from upreel.methods import table

every_method = pytest.mark.parametrize("name", table.METHODS)

SIZES = [  # width and height in, then out
    (1, 1, 1, 1),
    (1, 1, 2, 2),
    (1, 1, 8, 8),
    (2, 1, 3, 2),
    (1, 5, 3, 15),
    (3, 2, 12, 8),
    (7, 9, 14, 18),
    (17, 5, 26, 8),
    (16, 16, 32, 32),
    (33, 19, 33, 40),
    (31, 35, 32, 36),
    (21, 13, 63, 39),
    (9, 6, 72, 48),
    (71, 23, 142, 46),
    (67, 20, 151, 45),
]
DEPTHS = [(8, SIZES), (10, SIZES[-2:]), (16, SIZES[1::3])]


def scale_guarded(scaler, source, geometry, guard):
    blank = np.full((geometry.out_height, geometry.out_width), guard, geometry.dtype)
    given, target = Guarded(source, guard), Guarded(blank, guard)
    scaler(given.plane, target.plane)
    assert given.intact and target.intact and (given.plane == source).all(), geometry
    return target.plane


def pictures(geometry):
    """Ordinary texture, and the worst case: black and white noise."""
    shape = geometry.in_height, geometry.in_width
    yield textured(64, 96, geometry.peak)[: shape[0], : shape[1]].copy()
    yield (np.random.default_rng(0).integers(2, size=shape) * geometry.peak).astype(geometry.dtype)


@every_method
@pytest.mark.parametrize(("depth", "sizes"), DEPTHS, ids=["8-bit", "10-bit", "16-bit"])
def test_kernel_matches_its_twin_and_keeps_to_its_planes(name, depth, sizes):
    method, gaps = table.METHODS[name], []
    for size in sizes:
        geometry = Geometry(*size, depth)
        scaler = scaler_for(name, geometry)
        for source in pictures(geometry):
            result = scale_guarded(scaler, source, geometry, guard=0)
            # A pixel that is left unwritten, or that reads past the source, shows as a difference.
            assert (result == scale_guarded(scaler, source, geometry, guard=255)).all(), geometry
            assert result.max() <= geometry.peak
            twin = np.clip(table.reference(name, source, geometry), 0, geometry.peak)
            gaps.append(np.abs(result - twin).ravel() / geometry.level)
    assert np.mean(np.concatenate(gaps) > method.tolerance) <= method.outliers
    assert np.concatenate(gaps).max() <= method.worst


@every_method
@pytest.mark.parametrize("depth", [8, 10, 16])
def test_a_flat_field_stays_flat(name, depth):
    for size in SIZES[1::2]:
        geometry = Geometry(*size, depth)
        scaler = scaler_for(name, geometry)
        for value in (0, 16 << (depth - 8), geometry.peak * 2 // 3, geometry.peak):
            source = np.full((geometry.in_height, geometry.in_width), value, geometry.dtype)
            assert (scale_guarded(scaler, source, geometry, guard=1) == value).all(), (geometry, value)


@pytest.mark.parametrize("name", [name for name in table.METHODS if name != "nearest"])
@pytest.mark.parametrize("scale", [1.5, 2, 3, 4])
def test_a_symmetric_blob_stays_centred(name, scale):
    y, x = np.indices((32, 32)) - 15.5
    result = enlarge(name, np.rint(30 + 180 * np.exp(-(x**2 + y**2) / 18)).astype(np.uint8), scale)
    mass = np.maximum(result - 34.0, 0)
    for positions in np.indices(result.shape):
        assert np.average(positions, weights=mass) == pytest.approx((len(result) - 1) / 2, abs=0.1)


@every_method
def test_a_frame_owes_nothing_to_the_one_before(name):
    geometry = Geometry(40, 24, 80, 48)
    first, second = pictures(geometry)
    used = scaler_for(name, geometry)
    scale_guarded(used, second, geometry, guard=0)
    fresh = scale_guarded(scaler_for(name, geometry), first, geometry, guard=0)
    assert (scale_guarded(used, first, geometry, guard=0) == fresh).all()


@every_method
def test_defaults_lie_within_their_own_limits(name):
    defaults = table.resolve_parameters(name)
    assert table.resolve_parameters(name, {key: str(value) for key, value in defaults.items()}) == defaults


@every_method
@pytest.mark.filterwarnings("ignore:--denoise is ignored")
def test_a_row_denoises_if_and_only_if_it_says_so(name):
    results = {
        upscale_image(filmed(0, (48, 32), noise=6)[0], method=name, denoise=denoise).tobytes()
        for denoise in ("light", "strong")
    }
    assert (len(results) == 2) == ("denoising" in table.METHODS[name].abilities)


def test_parameters_come_from_text():
    values = table.resolve_parameters("jbi", {"k": "2", "sigma_r": "12.5"})
    assert values == {"k": 2.0, "sigma_d": 0.88, "sigma_r": 12.5, "spread": 0.5}


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("lanzcos", {}, "did you mean 'lanczos'"),
        ("lanczos", {"a": 1}, "it has none"),
        ("jbi", {"sigma": 1}, "it has k, sigma_d"),
        ("jbi", {"k": "much"}, "a number from 0 to 4"),
        ("jbi", {"k": "nan"}, "from 0 to 4"),
        ("jbi", {"k": True}, "from 0 to 4"),
        ("jbi", {"k": "auto"}, "from 0 to 4"),
        ("jbi", {"sigma_r": -1}, "or auto"),
    ],
)
def test_a_wrong_name_or_value_is_told_the_way_out(name, given, message):
    with pytest.raises(SettingsError, match=message):
        table.resolve_parameters(name, given)


def test_the_table_imports_nothing_heavy():
    code = "import sys, upreel.methods.table; sys.exit(bool({'numba', 'numpy', 'cv2', 'pywt'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
