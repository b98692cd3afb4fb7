"""The demo: draws a short clip, upscales it, and shows the difference."""
