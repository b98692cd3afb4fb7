"""A model at work: one session, whose every result is checked."""

import contextlib
import threading
import weakref
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from upreel.errors import WorkerError
from upreel.models.description import Model
from upreel.models.devices import choose_device
from upreel.models.files import digest_of
from upreel.models.runtime import FIXED_SHAPE_DEVICES, Inputs, Refusal, Session, dimensions_of, open_session, run
from upreel.models.tensors import feed, from_tensor

_SMALLER = "if memory is short, --set memory=0.5 makes smaller tiles"


class _Runs:
    """Lets one run of any size go ahead, and others beside it while together they have at most `most_pixels`."""

    def __init__(self, most_pixels: int) -> None:
        self._most_pixels, self._pixels, self._changed = most_pixels, 0, threading.Condition()

    @contextlib.contextmanager
    def admit(self, pixels: int) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: not self._pixels or self._pixels + pixels <= self._most_pixels)
            self._pixels += pixels
        try:
            yield
        finally:
            with self._changed:
                self._pixels -= pixels
                self._changed.notify_all()


class LoadedModel:
    """Threads wait for the session alone, so one prepares its tile while another's is being run."""

    def __init__(self, model: Model) -> None:
        self._model, place = model, model.placement
        if digest_of(place.path) != model.digest:
            raise WorkerError(f"{place.path} has changed since the job began; run it again")
        self._device = (choose_device(model).placement if place.device == "auto" else place).device
        self._fixed: tuple[dict[str, int], Session] | None = None
        try:  # where shapes are fixed, this session only tells what the model declares
            self._session = open_session(
                place.path, "cpu" if self._device in FIXED_SHAPE_DEVICES else self._device, place.threads
            )
        except Refusal as refusal:
            raise WorkerError(f"{model.name} does not start on {self._device} ({refusal})") from refusal
        # Some operators use one thread, so a second run fills the idle cores. DirectML allows no two runs at once.
        overlaps = self._device == "cpu" and place.threads > 1
        self._runs = _Runs(model.profile.tile_pixels if overlaps else 0)

    def __call__(self, images: NDArray) -> NDArray[np.float32]:
        name, signature, sizes = self._model.name, self._model.profile.signature, self._model.profile.sizes
        height, width = images.shape[-2:]
        inputs = feed(self._session, signature, images)
        try:
            with self._runs.admit(height * width):
                (tensor,) = run(self._session_for(inputs), inputs, [signature.output.name])
        except Refusal as refusal:
            raise WorkerError(
                f"{name} fails on {width}x{height} pixels on {self._device} ({refusal}); {_SMALLER}"
            ) from refusal
        result = from_tensor(tensor, signature)
        if result.shape != (len(images), signature.channels, *sizes.output_shape(height, width)):
            raise WorkerError(f"{name} does not keep its scale on {width}x{height} pixels; export it again")
        if not np.isfinite([result.min(), result.max()]).all():
            raise WorkerError(f"{name} gives NaN or infinity for a frame; try its export in full precision")
        return result

    def _session_for(self, inputs: Inputs) -> Session:
        """A video's tiles have one size, so a fixed session is made anew only when the frames change theirs."""
        if self._device not in FIXED_SHAPE_DEVICES:
            return self._session
        fixed, place = dimensions_of(self._session, inputs), self._model.placement
        if self._fixed is None or self._fixed[0] != fixed:
            self._fixed = None  # frees the device's memory first
            self._fixed = fixed, open_session(place.path, self._device, place.threads, fixed=fixed)
        return self._fixed[1]


_open: weakref.WeakValueDictionary[Model, LoadedModel] = weakref.WeakValueDictionary()
_opening = threading.Lock()


def network_for(model: Model) -> LoadedModel:
    """A process has one instance of a model, for as long as anything uses it."""
    with _opening:
        return _open.get(model) or _open.setdefault(model, LoadedModel(model))
