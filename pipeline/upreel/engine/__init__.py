"""Slots, workers, ordering and shutdown."""
