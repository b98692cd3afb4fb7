"""Runs code as numba would compile it for another x86 processor."""

import os
import subprocess
import sys

import numpy as np
import pytest

from upreel.kernels.processor import FEATURES

_AVX2 = {"ssse3", "avx", "avx2", "fma"}
_AVX512 = _AVX2 | {"avx512f", "avx512bw", "avx512dq", "avx512vl"}
PROCESSORS = {
    "generic": set(),
    "ssse3": {"ssse3"},
    "avx2": _AVX2,
    "avx512-without-vnni": _AVX512,
    "vnni-at-256-bits": _AVX512 - {"avx512dq"} | {"avx512vnni"},
}


def environment_of(processor):
    """Skips the test if this machine cannot run that code."""
    features = PROCESSORS[processor]
    if not features <= FEATURES:
        pytest.skip("this processor cannot run that code")
    listed = ",".join(f"+{name}" for name in sorted(features))
    return os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": listed}


def gaps_to(processor, script, folder):
    """How far the array that `script` saves to its argument lies there from what it saves here."""
    for name, environment in (("there.npy", environment_of(processor)), ("here.npy", None)):
        subprocess.run([sys.executable, "-c", script, folder / name], env=environment, check=True)
    return np.abs(np.load(folder / "here.npy").astype(int) - np.load(folder / "there.npy"))
