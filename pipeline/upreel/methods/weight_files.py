"""The trained weights that ship with upreel, and which of them a job reads. Imports no NumPy until one is read.

Weights named "FOLDER/STEM" are `FOLDER/trained/STEM.npz`, under `methods`. A job names each by its digest when it
begins, and reads that very file to its end. So when released weights are retrained, the earlier file stays beside the
new one as `STEM.DIGEST.npz`.
"""

import functools
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from upreel.errors import UpreelError

if TYPE_CHECKING:
    from numpy.typing import NDArray

_METHODS = Path(__file__).parent


@dataclass(frozen=True)
class WeightFiles:
    """The files with these digests, and the latest of any other name."""

    digests: frozenset[str] = frozenset()

    def path(self, name: str) -> Path:
        return _path(name, self.digests)

    def are_installed(self) -> bool:
        return self.digests <= {_digest(file) for file in _METHODS.glob("*/trained/*.npz")}


LATEST = WeightFiles()


def latest_digests(names: Iterable[str]) -> dict[str, str]:
    try:
        return {name: _digest(LATEST.path(name)) for name in names}
    except OSError as error:
        raise _unreadable(Path(error.filename), error) from error


def read_weights(path: Path, version: int) -> dict[str, "NDArray"]:
    import numpy as np

    try:
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from error
    if arrays["version"] != version:
        raise UpreelError(f"{path}: weights in format {arrays['version']}, not {version}; install upreel again")
    return arrays


@functools.cache
def _path(name: str, digests: frozenset[str]) -> Path:
    folder, stem = name.split("/")
    latest = _METHODS / folder / "trained" / f"{stem}.npz"
    earlier = (latest.with_stem(f"{stem}.{digest}") for digest in digests)
    return next(filter(Path.exists, earlier), latest)


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def _unreadable(path: Path, error: Exception) -> UpreelError:
    return UpreelError(f"{path}: cannot read the network's weights ({error}); install upreel again")
