"""Reads the trained weights that ship with upreel."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from upreel.errors import UpreelError


def read_weights(path: Path, version: int) -> dict[str, NDArray]:
    try:
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
    except (OSError, ValueError) as error:
        raise UpreelError(f"{path}: cannot read the network's weights ({error}); install upreel again") from error
    if arrays["version"] != version:
        raise UpreelError(f"{path}: weights in format {arrays['version']}, not {version}; install upreel again")
    return arrays
