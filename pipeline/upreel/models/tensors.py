"""Images as a model's tensors, whatever their order, type and range.

Elsewhere images are float32, from 0 to 1: (n, t, c, h, w) on the way in, and (n, c, h, w) on the way out.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from upreel.models.description import Signature
from upreel.models.runtime import Inputs, Session

_AXES = "ntchw"


def dtype_of(declared: Any) -> str:
    """NumPy's name for the type of a session's input or output."""
    name = declared.type.removeprefix("tensor(").removesuffix(")")
    return {"float": "float32", "double": "float64"}.get(name, name)


def feed(session: Session, signature: Signature, images: NDArray) -> Inputs:
    """All of a run's inputs."""
    port, constants = signature.input, dict(signature.constants)
    if (port.black, port.white) != (0, 1):
        images = images * np.float32(port.white - port.black) + np.float32(port.black)
    if "t" not in port.axes:
        images = images.reshape(len(images), 1, -1, *images.shape[-2:])
    kept = [axis for axis in _AXES if axis in port.axes]
    images = images[tuple(slice(None) if axis in kept else 0 for axis in _AXES)]
    images = images.transpose([kept.index(axis) for axis in port.axes])
    inputs = {port.name: np.ascontiguousarray(np.rint(images) if port.dtype == "uint8" else images, port.dtype)}
    for other in session.get_inputs():
        if other.name in constants:
            shape = [side if isinstance(side, int) else 1 for side in other.shape]
            inputs[other.name] = np.full(shape, constants[other.name]).astype(dtype_of(other))
    return inputs


def feed_still(session: Session, signature: Signature, image: NDArray) -> Inputs:
    """With one (c, h, w) image as every frame of the whole batch."""
    return feed(session, signature, np.broadcast_to(image, (signature.batch, signature.input.frames, *image.shape)))


def made_up_image(shape: tuple[int, int], channels: int) -> NDArray[np.float32]:
    """Broad waves of colour under some grain: a model keeps the first, and has work to do on the second."""
    y, x = np.ogrid[: shape[0], : shape[1]]
    waves = [0.5 + 0.35 * np.sin(x / 5 + channel) * np.cos(y / 7 - channel / 2) for channel in range(channels)]
    return (waves + np.random.default_rng(0).uniform(-0.08, 0.08, shape)).astype(np.float32)


def in_order(tensor: NDArray, axes: str) -> NDArray:
    """A view with all of (n, t, c, h, w)."""
    missing = "".join(axis for axis in _AXES if axis not in axes)
    return tensor[(None,) * len(missing)].transpose([(missing + axes).index(axis) for axis in _AXES])


def from_tensor(tensor: NDArray, signature: Signature) -> NDArray[np.float32]:
    """Of several frames, the middle one."""
    port, ordered = signature.output, in_order(tensor, signature.output.axes)
    frames = ordered.reshape(len(ordered), port.frames, -1, *ordered.shape[-2:])
    images = np.ascontiguousarray(frames[:, port.frames // 2], np.float32)
    if (port.black, port.white) != (0, 1):
        images = (images - np.float32(port.black)) / np.float32(port.white - port.black)
    return images
