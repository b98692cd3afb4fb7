"""Cameras and streams: what an address means, one connection to a source, and the sink."""
