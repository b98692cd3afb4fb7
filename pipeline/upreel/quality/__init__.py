"""Metrics and comparison reports."""
