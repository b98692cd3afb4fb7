"""What fast kernels are made with: explicit vectors, compiling and its cache, and aligned buffers."""
