"""The library's calls for NumPy arrays. They run on the caller's threads, and never load FFmpeg."""
