"""Finds the pictures in a frame, and measures their noise, compression and softness. `record` imports no numba."""
