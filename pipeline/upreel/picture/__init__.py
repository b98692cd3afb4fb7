"""Whole frames from their planes: formats, geometry and colour."""
