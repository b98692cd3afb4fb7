"""What users ask for: a file, a live stream, a batch."""
