"""All of a machine's software that shapes pixels or packets, and so must be the same across a cluster."""

import functools
import hashlib
import importlib.metadata
from collections.abc import Mapping
from pathlib import Path

import upreel
from upreel.media.output.packets import CODEC_VERSION, FFMPEG_VERSION
from upreel.models.runtime import onnxruntime

_RUNTIME = "ONNX Runtime"


def software_versions(for_model: bool = False) -> dict[str, str]:
    """Raises SettingsError if a model is to run, and its runtime is missing."""
    versions = {"upreel": upreel.__version__, "upreel build": _own_build()}
    versions |= {"PyAV": CODEC_VERSION, "FFmpeg": FFMPEG_VERSION}
    versions |= {name: importlib.metadata.version(name) for name in ("NumPy", "numba", "PyWavelets")}
    return versions | ({_RUNTIME: onnxruntime().__version__} if for_model else {})


def software_objection(software: Mapping[str, str]) -> str:
    """On a worker: how its own differs from the command's, if it does."""
    for name, version in software_versions(_RUNTIME in software).items():
        if software.get(name) != version:
            return f"has {name} {version}, and this machine has {software.get(name)}; install the same version"
    return ""


def digest_of_package(folder: Path) -> str:
    """Of its code and its weights. Two checkouts differ long before their version numbers do."""
    digest = hashlib.sha256()
    files = {file.relative_to(folder).as_posix(): file for kind in ("*.py", "*.npz") for file in folder.rglob(kind)}
    for name in sorted(files):
        digest.update(name.encode() + hashlib.sha256(files[name].read_bytes()).digest())
    return digest.hexdigest()[:12]


@functools.cache
def _own_build() -> str:
    """Read once: after an upgrade, a worker that was not restarted still runs the earlier code."""
    return digest_of_package(Path(upreel.__file__).parent)
