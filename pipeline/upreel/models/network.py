"""A model at work: one session, whose every result is checked."""

import threading
import weakref

import numpy as np
from numpy.typing import NDArray

from upreel.errors import WorkerError
from upreel.models.description import Model
from upreel.models.devices import choose_device
from upreel.models.files import digest_of
from upreel.models.runtime import Refusal, open_session, run
from upreel.models.tensors import feed, from_tensor

_SMALLER = "if memory is short, --set memory=0.5 makes smaller tiles"


class Network:
    """Threads take turns at the session alone, so one prepares its tile while another's is being run."""

    def __init__(self, model: Model) -> None:
        self._model, self._turn, place = model, threading.Lock(), model.placement
        if digest_of(place.path) != model.digest:
            raise WorkerError(f"{place.path} has changed since the job began; run it again")
        self._device = (choose_device(model).placement if place.device == "auto" else place).device
        try:
            self._session = open_session(place.path, self._device, place.threads)
        except Refusal as refusal:
            raise WorkerError(f"{model.name} does not start on {self._device} ({refusal})") from refusal

    def __call__(self, images: NDArray) -> NDArray[np.float32]:
        name, signature, sizes = self._model.name, self._model.profile.signature, self._model.profile.sizes
        height, width = images.shape[-2:]
        inputs = feed(self._session, signature, images)
        try:
            with self._turn:  # DirectML allows no two runs at once, and two would take twice the memory
                (tensor,) = run(self._session, inputs, [signature.output.name])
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


_open: weakref.WeakValueDictionary[Model, Network] = weakref.WeakValueDictionary()
_opening = threading.Lock()


def network_for(model: Model) -> Network:
    """A process has one instance of a model, for as long as anything uses it."""
    with _opening:
        return _open.get(model) or _open.setdefault(model, Network(model))
