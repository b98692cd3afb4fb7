"""Planes, frame formats and where their samples lie: what every layer shares."""
