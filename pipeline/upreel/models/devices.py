"""Finds the device that a model runs on, by starting it there."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator
from dataclasses import replace

from upreel.errors import SettingsError
from upreel.models.description import Device, Model
from upreel.models.runtime import (
    FIXED_SHAPE_DEVICES,
    PROVIDERS,
    Refusal,
    dimensions_of,
    installed_devices,
    open_session,
    trace,
)
from upreel.models.tensors import feed_still, made_up_image

_PACKAGES = {
    "cuda": "pip uninstall onnxruntime, and install 'onnxruntime-gpu[cuda,cudnn]'",
    "directml": "on Windows, pip uninstall onnxruntime, and install onnxruntime-directml",
    "coreml": "it comes with onnxruntime on macOS alone",
}
_HEAVY_OPERATORS = ("Conv", "MatMul", "Gemm")  # and those whose names hold these
_TRIAL_SIDE = 64


def choose_device(model: Model) -> Model:
    """The model on the device that it asks for, or for `auto` on the best that starts. Raises SettingsError."""
    asked, installed, warnings = model.placement.device, installed_devices(), []
    if asked not in (*installed, "auto"):
        raise SettingsError(f"device: this ONNX Runtime has no {asked}; {_PACKAGES[asked]}; or give --device cpu")
    for device in installed if asked == "auto" else [asked]:
        try:
            warnings += _try_out(model, device) if device != "cpu" else []
            break
        except Refusal as refusal:
            failure = f"{model.name} does not start on {device} ({refusal})"
            if asked != "auto":
                raise SettingsError(f"device: {failure}; check the driver, or give --device cpu") from refusal
            warnings.append(failure)
    return replace(model, placement=replace(model.placement, device=device, warnings=tuple(warnings)))


def _try_out(model: Model, device: Device) -> list[str]:
    """Returns warnings: a provider that starts still leaves to the CPU whatever operators it lacks."""
    signature, sizes, place = model.profile.signature, model.profile.sizes, model.placement
    image = made_up_image(sizes.fitting(_TRIAL_SIDE, _TRIAL_SIDE), signature.channels)
    fixed = None
    if device in FIXED_SHAPE_DEVICES:
        free = open_session(place.path, "cpu", place.threads)
        fixed = dimensions_of(free, feed_still(free, signature, image))
    with _printing_to_stderr():
        runs = trace(place.path, device, place.threads, lambda session: [feed_still(session, signature, image)], fixed)
    left = {step["op_name"] for steps in runs for step in steps.values() if step["provider"] == PROVIDERS["cpu"]}
    heavy = ", ".join(sorted(name for name in left if any(part in name for part in _HEAVY_OPERATORS)))
    return [f"{device} leaves {heavy} of {model.name} to the CPU, which is slow; try another export"] if heavy else []


@contextlib.contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """A provider's own code may print to descriptor 1, which may carry the video."""
    with contextlib.ExitStack() as restoring:
        with contextlib.suppress(OSError):  # a program without a console has neither descriptor
            kept = os.dup(1)
            restoring.callback(os.close, kept)
            os.dup2(2, 1)
            restoring.callback(os.dup2, kept, 1)
            restoring.callback(ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush, None)
        yield
