"""Probe, read, write: the only layer that imports av."""
