import os
import subprocess
import sys

import numpy as np
import pytest

from upreel.kernels import vector as v
from upreel.kernels.compiling import kernel
from upreel.kernels.processor import HAS_AVX2, LANES


@kernel
def apply_all(a_values, b_values, lane_values, results, pixels):
    a, b, lanes = v.load(a_values, 0), v.load(b_values, 0), v.load_ints(lane_values, 0)
    low, high = v.interleave(a, b)
    outcomes = (
        (a * b + 2) / (1 + abs(-a)) - (a * 3 + b),
        v.select((a > b) & (a <= 20) | (b == 0), v.minimum(a, 5), v.maximum(a, v.sqrt(abs(b)))),
        v.exp2(a),
        v.gaussian(b / 10, a),
        low,
        high,
        v.permute(a, lanes),
        v.permute_pair(a, b, lanes * 2),
        v.gather(b_values, 0, lanes),
        v.to_floats((v.to_ints(a) << 2) + (lanes >> 1)),
    )
    for row in range(len(outcomes)):
        v.store(results, (row, 0), outcomes[row])
    v.store_pixels(pixels, (0, 0), a * 40, 1023, 100)
    v.store_pixels(pixels, (1, 0), v.splat(6.6), 1023, 3)
    return v.any_lane(a > 29), v.any_lane(a > 31)


def test_operations_agree_with_numpy():
    a, b = np.linspace(-30.3, 30.1, LANES, dtype=np.float32), np.arange(LANES, dtype=np.uint8) * 3
    lanes = np.random.default_rng(0).permutation(LANES).astype(np.int32)
    results, pixels = np.zeros((10, LANES), np.float32), np.zeros((2, LANES), np.uint16)
    assert apply_all(a, b, lanes, results, pixels) == (True, False)
    b = b.astype(np.float32)
    expected = [
        ((a * b + 2) / (1 + abs(a)) - (a * 3 + b), 1e-5),
        (np.where((a > b) & (a <= 20) | (b == 0), np.minimum(a, 5), np.maximum(a, np.sqrt(b))), 1e-6),
        (np.exp2(a), 1.1e-4),
        (v.GAUSSIAN_GAIN * np.exp2(a - (b / 10) ** 2), 2e-3),
        (np.column_stack([a, b]).ravel()[:LANES], 0),
        (np.column_stack([a, b]).ravel()[LANES:], 0),
        (a[lanes], 0),
        (np.concatenate([a, b])[lanes * 2], 0),
        (b[lanes], 0),
        (np.trunc(a) * 4 + lanes // 2, 0),
    ]
    for result, (values, error) in zip(results, expected, strict=True):
        np.testing.assert_allclose(result, values, rtol=error)
    assert pixels[0].tolist() == np.rint(a * 40).clip(0, 1023).tolist()
    assert pixels[1].tolist() == [7, 7, 7] + [0] * (LANES - 3)


@pytest.mark.parametrize(
    ("name", "features"),
    [
        ("generic", ""),
        pytest.param("haswell", "+avx,+avx2,+fma", marks=pytest.mark.skipif(not HAS_AVX2, reason="needs AVX2")),
    ],
)
def test_other_processors_get_the_same_results(name, features, request):
    checks = [
        f"{__file__}::test_operations_agree_with_numpy",
        "tests/methods/test_table.py::test_kernel_matches_its_twin_and_keeps_to_its_planes[8-bit-jbi]",
        "tests/methods/test_resample.py::test_agrees_with_pillow_away_from_the_borders",
    ]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *checks],
        env={**os.environ, "NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features},
        cwd=request.config.rootpath,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
