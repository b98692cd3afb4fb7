"""Opens, probes and decodes a source, and repairs its timestamps and fields."""
