"""The parts of scripts/benchmark.py. Each has run(data), which yields figures."""
