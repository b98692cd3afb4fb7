"""What the user is told about a model."""

import math

from upreel.models.description import Model

_PLACES = {
    "auto": "each machine's best device",
    "cpu": "the CPU",
    "cuda": "CUDA",
    "directml": "DirectML",
    "coreml": "Core ML",
}


def describe_model(model: Model) -> str:
    signature, sizes, port = model.profile.signature, model.profile.sizes, model.profile.signature.input
    facts = [f"{sizes.scale}x", "RGB" if signature.channels == 3 else "luma"]
    facts += [f"{port.frames} frames"] * (port.frames > 1) + ["half precision"] * (port.dtype == "float16")
    facts += [f"values from {port.black:g} to {port.white:g}"] * ((port.black, port.white) != (0, 1))
    facts += [f"tiles of {sizes.width.least}x{sizes.height.least}"] * (not sizes.width.step and not sizes.height.step)
    device = model.placement.device
    return f"{model.name} ({', '.join(facts)}) runs on {_PLACES[device]} (--device {device})"


def model_warnings(model: Model, pixels: int) -> list[str]:
    """`pixels` are those of a source frame."""
    unlike = f"the output of {model.name} does not look like its input; if that is wrong, try --set range=signed or 255"
    warnings = [*model.placement.warnings, *[unlike] * (not model.profile.faithful)]
    if model.profile.is_global and pixels > model.profile.tile_pixels and model.profile.sizes.width.step:
        warnings.append(
            f"{model.name} depends on the whole image, but goes in tiles here, which changes its result a little; "
            f"--set memory={_gib_for(model, pixels)} (GiB) would take frames whole"
        )
    return warnings


def _gib_for(model: Model, pixels: int) -> int:
    profile = model.profile
    factor = 1.1 * pixels / profile.tile_pixels  # with room for padding
    return math.ceil(profile.tile_pixels * profile.pixel_bytes * factor ** (1 + profile.quadratic) / 2**30)
