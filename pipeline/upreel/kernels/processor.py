"""What the processor that numba compiles for can do. NUMBA_CPU_NAME and NUMBA_CPU_FEATURES choose another."""

from typing import Literal

from numba.core import codegen, config
from numpy._core._multiarray_umath import __cpu_features__ as _numpy_features  # type: ignore[import-not-found]


def _target_features() -> frozenset[str]:
    listed = config.CPU_FEATURES
    if listed is None:  # LLVM leaves ARM's dot products out of its list; NumPy asks the system for them
        listed = codegen.get_host_cpu_features() + ",+dotprod" * _numpy_features.get("ASIMDDP", False)
    return frozenset(feature[1:] for feature in listed.split(",") if feature.startswith("+"))


FEATURES = _target_features()
"""LLVM's names, such as "avx2" or "avx512vnni"."""

HAS_AVX512 = {"avx512f", "avx512bw", "avx512dq", "avx512vl"} <= FEATURES
HAS_AVX2 = "avx2" in FEATURES

LANES = 16 if HAS_AVX512 else 8
"""32-bit lanes in a vector. Kernels must work with either number."""


def _byte_multiplier() -> Literal["vnni", "sdot", "pmaddubsw"] | None:
    if {"avx512vnni", "avx512vl"} <= FEATURES or (not HAS_AVX512 and "avxvnni" in FEATURES):
        return "vnni"
    if "dotprod" in FEATURES:
        return "sdot"
    return "pmaddubsw" if HAS_AVX2 or "ssse3" in FEATURES else None


BYTE_MULTIPLIER = _byte_multiplier()
"""The instruction that the networks multiply bytes with, if there is one."""
