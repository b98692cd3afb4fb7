"""upreel makes video larger and cleaner than Lanczos does, and keeps its timing, audio, subtitles and chapters."""

import importlib
from typing import TYPE_CHECKING, Any

from upreel.errors import Cancelled, InputError, OutputError, SettingsError, UpreelError, WorkerError

if TYPE_CHECKING:
    from upreel.jobs.arrays.image import Upscaler, upscale_image
    from upreel.jobs.arrays.video import upscale_frames
    from upreel.jobs.batch.run import run_batch
    from upreel.jobs.file import upscale_file
    from upreel.jobs.report import Report

__all__ = [
    "Cancelled",
    "InputError",
    "OutputError",
    "Report",
    "SettingsError",
    "UpreelError",
    "Upscaler",
    "WorkerError",
    "run_batch",
    "upscale_file",
    "upscale_frames",
    "upscale_image",
]

# Imported on first use: `--help` must not wait for numba, and workers must not load av.
_HOMES = {
    "Report": "upreel.jobs.report",
    "Upscaler": "upreel.jobs.arrays.image",
    "run_batch": "upreel.jobs.batch.run",
    "upscale_file": "upreel.jobs.file",
    "upscale_frames": "upreel.jobs.arrays.video",
    "upscale_image": "upreel.jobs.arrays.image",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("upreel")
    if name not in _HOMES:
        raise AttributeError(f"module 'upreel' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
