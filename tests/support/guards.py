"""Planes with a border of known bytes on either side, since compiled kernels check no bounds."""

import numpy as np

BORDER = 4096  # elements


class Guarded:
    """`plane` holds a copy of `values`, and lies off any alignment."""

    def __init__(self, values, guard):
        self._guard = guard
        self._memory = np.full(values.size + 2 * BORDER + 1, guard, values.dtype)
        self.plane = self._memory[BORDER + 1 : -BORDER].reshape(values.shape)
        self.plane[:] = values

    @property
    def intact(self):
        return bool((self._memory[: BORDER + 1] == self._guard).all() and (self._memory[-BORDER:] == self._guard).all())
