import numpy as np
import pytest
import pywt

from tests.support.planes import enlarge, gap_to_twin, textured
from upreel.errors import SettingsError
from upreel.frames.grid import Axis
from upreel.methods import filters, table, wavelet

WAVELETS = ["haar", "db2", "db7", "sym4", "coif2", "bior2.2", "rbio3.5"]


@pytest.mark.parametrize(("kind", "start"), [("a", 0), ("d", -0.25)])
def test_the_bezier_curves_are_catmull_rom(kind, start):
    band = textured(12, 3).astype(float)
    taps = filters.axis_taps(Axis(12, 24, 0.5, start), filters.BICUBIC)
    expected = filters.apply_taps(band, filters.axis_taps(Axis.centred(3, 3)), taps)
    assert wavelet.bezier_double(band, kind)[4:-4] == pytest.approx(expected[4:-4])


def test_the_bezier_curves_carry_a_line_on_past_its_ends():
    assert wavelet.bezier_double(np.arange(5.0)[:, None], "d")[:, 0] == pytest.approx(np.arange(10) / 2 - 0.25)


def test_the_doubled_picture_has_the_source_as_its_low_band_and_its_details_enlarged():
    source = textured(16, 20).astype(float)
    low, (horizontal, _, _) = pywt.dwt2(wavelet.double(source, "bior4.4", 1), "bior4.4", "periodization")
    own = pywt.dwt2(source, "bior4.4", "periodization")[1][0]
    assert low == pytest.approx(2 * source, abs=1e-6)
    assert horizontal[:, ::2] == pytest.approx(wavelet.bezier_double(own, "d"), abs=1e-6)


@pytest.mark.parametrize("gain", [0, 1])
@pytest.mark.parametrize("name", ["bior4.4", *WAVELETS])
def test_the_kernel_follows_its_twin_for_other_wavelets(name, gain):
    assert gap_to_twin("wavelet", textured(15, 22), 2.5, wavelet=name, gain=gain).max() < 1


@pytest.mark.parametrize("name", WAVELETS)
def test_other_wavelets_keep_a_blob_centred(name):
    y, x = np.indices((31, 31)) - 15
    blob = np.rint(60 + 150 * np.exp(-(x**2 + y**2) / 18)).astype(np.uint8)
    mass = enlarge("wavelet", blob, 2, wavelet=name).sum(axis=0) - 60.0 * 62
    assert np.average(np.arange(62), weights=mass) == pytest.approx(30.5, abs=0.1)


@pytest.mark.parametrize("name", ["morl", "dmey", "db0", ""])
def test_a_wavelet_that_cannot_serve_is_refused(name):
    with pytest.raises(SettingsError, match="wavelet"):
        table.resolve_parameters("wavelet", {"wavelet": name})
