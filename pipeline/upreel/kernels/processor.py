"""What the processor that numba compiles for can do. NUMBA_CPU_NAME and NUMBA_CPU_FEATURES choose another."""

from numba.core import codegen, config


def _target_features() -> frozenset[str]:
    listed = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return frozenset(feature[1:] for feature in listed.split(",") if feature.startswith("+"))


FEATURES = _target_features()
"""LLVM's names, such as "avx2" or "avx512vnni"."""

HAS_AVX512 = {"avx512f", "avx512bw", "avx512dq", "avx512vl"} <= FEATURES
HAS_AVX2 = "avx2" in FEATURES

LANES = 16 if HAS_AVX512 else 8
"""32-bit lanes in a vector. Kernels must work with either number."""
