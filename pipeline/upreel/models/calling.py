"""Finds out how a model is called, and at which sizes. What it declares only narrows the search: runs decide."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upreel.models.description import Port, Side, Signature, Sizes
from upreel.models.runtime import Refusal, Session, run
from upreel.models.tensors import dtype_of, feed_still, from_tensor, in_order, made_up_image

LARGEST_SCALE = 8
MOST_FRAMES = 15
_AXES_BY_RANK = {2: ("hw",), 3: ("chw", "hwc"), 4: ("nchw", "nhwc"), 5: ("ntchw", "ncthw", "nthwc")}
_IMAGE_TYPES = ("float32", "float16", "float64", "uint8")
_USUAL_COUNTS = {"c": (3, 1, 9, 15, 21, 5, 7), "t": (5, 3, 7), "n": (1,)}
_USUAL_SIDES = (32, 64, 48, 96, 128, 60, 56, 192, 224, 256, 240, 384, 512)  # multiples of many, and common fixed ones
_STEPS = (1, 2, 4, 8, 16, 32, 64, 128, 256)
_SHORTEST_SIDE = 4  # that is tried; some operators read out of bounds below their own size
_SHORTEST_RESULT = 8  # that is not mistaken for channels
_MOST_TRIED_PIXELS = 4096 * 2304

Sides = tuple[int, int]  # height and width


class Unsuitable(Exception):
    """Why a model is no upscaler that can be used, in words that follow its name."""


class StillRunner:
    """Runs a still image through a model."""

    def __init__(self, session: Session, signature: Signature) -> None:
        self.session, self.signature = session, signature

    def __call__(self, image: NDArray) -> NDArray[np.float32]:
        """(c, h, w) in and out. Raises Refusal."""
        signature = self.signature
        (tensor,) = run(self.session, feed_still(self.session, signature, image), [signature.output.name])
        port = signature.output
        if tensor.ndim != len(port.axes) or _counts(tensor, port.axes) != (signature.batch, port.frames * len(image)):
            raise Refusal("its output changes form with the size")  # a Reshape with a free side takes any input
        if not tensor.size:
            raise Refusal("it trims all of so small an image")
        return from_tensor(tensor, signature)[0]

    def output_shape(self, shape: Sides) -> Sides | None:
        try:
            _, height, width = self(made_up_image(shape, self.signature.channels)).shape
        except Refusal:
            return None
        return height, width


def find_signature(session: Session, given: Mapping[str, float]) -> tuple[Signature, Sides, Sides]:
    """With a shape that goes in, and the one that then comes out. `given` has the values of its other inputs."""
    declared, constants = _image_input(session, given)
    dtype, refused, misfit, answered = dtype_of(declared), "", "", []
    for shape, axes, counts in _attempts(declared.shape, [each.shape for each in session.get_outputs()]):
        if (axes, counts) in answered:
            continue
        port = Port(declared.name, axes, dtype, counts["t"], white=255 if dtype == "uint8" else 1)
        trial = Signature(port, port, counts["c"], counts["n"], constants)
        inputs = feed_still(session, trial, made_up_image(shape, counts["c"]))
        try:
            outputs = run(session, inputs)
        except Refusal as refusal:
            refused = refused or f"runs on no image that was tried ({refusal})"
            continue
        named = zip((each.name for each in session.get_outputs()), outputs, strict=True)
        if readings := [each for name, tensor in named for each in _readings(trial, name, tensor)]:
            signature, out = max(readings, key=lambda reading: (math.prod(reading[1]), reading[0].channels))
            return signature, shape, out
        if not any(isinstance(each, np.ndarray) and _is_trimmed_away(each, axes) for each in outputs):
            answered.append((axes, counts))
        gives = " and ".join(_text(each.shape) if isinstance(each, np.ndarray) else "a list" for each in outputs)
        misfit = misfit or f"is no upscaler: for {_text(inputs[port.name].shape)} it gives {gives}"
    unlike = f"is no upscaler: its input of {_text(declared.shape)} holds neither luma nor RGB images"
    raise Unsuitable(misfit or refused or unlike)


def _is_trimmed_away(tensor: NDArray, axes: str) -> bool:
    """Whether a larger image may yet give a result, as in a model that loses wide borders."""
    return tensor.ndim == len(axes) and min(in_order(tensor, axes).shape[-2:]) < _SHORTEST_RESULT


def _text(shape: Any) -> str:
    return "x".join(str(side) if isinstance(side, int) else "?" for side in shape) or "one number"


def _image_input(session: Session, given: Mapping[str, float]) -> tuple[Any, tuple[tuple[str, float], ...]]:
    """The input that takes the image, and the values for the others, which must be single numbers."""

    def is_number(declared: Any) -> bool:
        return all(side == 1 or (len(declared.shape) == 1 and not isinstance(side, int)) for side in declared.shape)

    inputs = session.get_inputs()
    images = [each for each in inputs if not is_number(each)] or inputs[:1]
    if len(images) != 1:
        names = ", ".join(each.name for each in inputs) or "none"
        raise Unsuitable(f"needs {len(images)} inputs of images or states ({names}); export it with one")
    if dtype_of(images[0]) not in _IMAGE_TYPES:
        raise Unsuitable(f"is no upscaler: it takes {dtype_of(images[0])}, not images in floats or bytes")
    others = {each.name.lower(): each.name for each in inputs if each is not images[0]}
    for key in given.keys() - others.keys():
        raise Unsuitable(f"has no input {key!r}; --set takes {', '.join(['range', 'memory', *others])}")
    for key in sorted(others.keys() - given.keys()):
        raise Unsuitable(f"needs a number for its input {others[key]}; give it like --set {key}=0.5")
    return images[0], tuple((name, given[key]) for key, name in others.items())


def _attempts(declared: list[Any], outputs: list[list[Any]]) -> Iterator[tuple[Sides, str, dict[str, int]]]:
    """The ways to call it that its input allows, the likeliest first."""
    forms = []
    for axes in _AXES_BY_RANK.get(len(declared) or 4, ()):  # an unknown rank is declared as no sides
        known = {axis: side for axis, side in zip(axes, declared, strict=False) if isinstance(side, int) and side > 0}
        if min(known.get("h", 8), known.get("w", 8)) < 8:
            continue
        choices = [[known[axis]] if axis in known else _USUAL_COUNTS[axis] if axis in axes else [1] for axis in "ntc"]
        for n, t, c in itertools.product(*choices):
            if n <= 64 and t <= MOST_FRAMES and (c in (1, 3) or ("t" not in axes and c <= 3 * MOST_FRAMES)):
                forms.append((axes, known, {"n": n, "t": t, "c": c}))
    shapes = [(side, side) for side in _USUAL_SIDES]
    pairs = [pair for shape in outputs for pair in itertools.pairwise(shape) if all(isinstance(n, int) for n in pair)]
    for (height, width), scale in itertools.product(pairs, range(LARGEST_SCALE, 0, -1)):  # for a hidden fixed size
        shapes += [(height // scale, width // scale)] * (height % scale == width % scale == 0 and height >= 8 * scale)
    tried = set()
    for (height, width), (axes, known, counts) in itertools.product(shapes, forms):
        shape = known.get("h", height), known.get("w", width)
        if (key := (shape, axes, *counts.values())) not in tried and 0 < math.prod(shape) <= _MOST_TRIED_PIXELS:
            tried.add(key)
            yield shape, axes, counts


def _counts(tensor: NDArray, axes: str) -> tuple[int, int]:
    """The batch, and the planes of each of its items."""
    n, t, c, _, _ = in_order(tensor, axes).shape
    return n, t * c


def _readings(trial: Signature, name: str, tensor: Any) -> Iterator[tuple[Signature, Sides]]:
    """The ways in which an output can be the input's image."""
    if not isinstance(tensor, np.ndarray) or tensor.dtype.name not in _IMAGE_TYPES:
        return
    planes = trial.input.frames * trial.channels
    for axes in sorted(_AXES_BY_RANK.get(tensor.ndim, ()), key=lambda axes: axes != trial.input.axes):
        n, t, c, height, width = in_order(tensor, axes).shape
        channels = trial.channels if "t" in trial.input.axes else 1 if c % 3 else 3
        frames, frames_out = planes // channels, t * c // channels
        fits = planes % channels == t * c % channels == 0 and frames_out in (1, frames) and frames <= MOST_FRAMES
        stacked = "t" not in axes and frames_out > 1
        fits &= n == trial.batch and min(height, width) >= _SHORTEST_RESULT
        if fits and (c == channels or (stacked and frames % 2)):
            output = Port(name, axes, tensor.dtype.name, frames_out, white=255 if tensor.dtype == np.uint8 else 1)
            port = replace(trial.input, frames=frames)
            yield replace(trial, input=port, output=output, channels=channels), (height, width)


def find_sizes(call: StillRunner, shape: Sides, out: Sides) -> Sizes:
    """From one shape that works."""
    growths = [_growth(call, shape, out, axis) for axis in (0, 1)]
    scale = max(scale for _, scale in growths) or -(-out[0] // shape[0])
    loss, other_loss = (side * scale - result for side, result in zip(shape, out, strict=True))
    if loss != other_loss or scale > LARGEST_SCALE:
        raise Unsuitable(no_scale(shape, out))
    sides = []
    for axis, (step, _) in enumerate(growths):

        def works(length: int, axis: int = axis) -> bool:
            tried = _with_side(shape, axis, length)
            return call.output_shape(tried) == tuple(side * scale - loss for side in tried)

        shorter = range(shape[axis], _SHORTEST_SIDE - 1, -step)[::-1] if step else [shape[axis]]
        least = (
            0 if len(shorter) == 1 or works(shorter[0]) else bisect_left(shorter, True, 1, len(shorter) - 1, key=works)
        )
        sides.append(Side(shorter[least], step))
    return Sizes(sides[0], sides[1], scale, loss)


def no_scale(shape: Sides, out: Sides) -> str:
    sizes = f"{_text(shape[::-1])} pixels into {_text(out[::-1])}"
    return f"turns {sizes}; only upscalers by a whole factor from 1 to {LARGEST_SCALE} can be used"


def _with_side(shape: Sides, axis: int, length: int) -> Sides:
    return (shape[0], length) if axis else (length, shape[1])


def _growth(call: StillRunner, shape: Sides, out: Sides, axis: int) -> tuple[int, int]:
    """The least step by which a side can grow, and the scale that it then shows; zeros if it cannot."""
    side, grows = shape[axis], False

    def scale_after(step: int) -> float:
        grown = call.output_shape(_with_side(shape, axis, side + step))
        return (grown[axis] - out[axis]) / step if grown and grown[1 - axis] == out[1 - axis] else 0

    for step in sorted({*(n for n in range(1, 65) if side % n == 0), *(n for n in _STEPS if n <= side)}):
        scale = scale_after(step)
        grows |= scale > 0
        # A model that rounds its sides up also grows by whole pixels, but not twice in a row.
        whole = scale >= 1 and scale == int(scale)
        if whole and (side * scale == out[axis] or scale_after(2 * step) == scale):
            return step, int(scale)
    if grows:
        raise Unsuitable(no_scale(shape, out))
    return 0, 0
