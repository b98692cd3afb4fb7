"""Planes in, planes out: one file or folder per method, and `table` to list them."""
