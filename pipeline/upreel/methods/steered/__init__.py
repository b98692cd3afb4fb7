"""Networks in 8 bits whose gains and biases follow what was measured of a frame: the restorers and the sharpeners."""
