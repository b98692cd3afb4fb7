"""The parts of scripts/reproduce_papers.py. Each paper has a TITLE, and reproduce(classics), which yields results."""
