"""Encodes video, and muxes it with the other streams."""
