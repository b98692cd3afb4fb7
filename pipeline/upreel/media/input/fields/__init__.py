"""Interlacing and telecine: measuring the fields, telling their cadence, and making frames of them."""
