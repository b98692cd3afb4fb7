"""Measures noise, compression and softness from the pixels. `record` imports no numba."""
