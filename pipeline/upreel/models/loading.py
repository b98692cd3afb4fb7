"""From a path to a model that is known to work. A process probes each model once, under whatever name."""

import functools
import math
import threading
from collections.abc import Mapping

from upreel.errors import SettingsError
from upreel.models.calling import Unsuitable
from upreel.models.description import Model, Placement, Profile
from upreel.models.devices import choose_device
from upreel.models.files import digest_of, unusable
from upreel.models.probing import RANGES, probe
from upreel.models.runtime import Refusal, onnxruntime, profiled_session

_profiles: dict[tuple[str, frozenset[tuple[str, str]]], Profile] = {}
_loading = threading.Lock()
_choose_device_once = functools.lru_cache(maxsize=16)(choose_device)


def load_model(placement: Placement, parameters: Mapping[str, str]) -> Model:
    """With its device still as it was asked for. `parameters` are those of --set. Raises SettingsError."""
    onnxruntime()
    digest = digest_of(placement.path)
    key = digest, frozenset(parameters.items())
    with _loading:
        if key not in _profiles:
            _profiles[key] = _learn(placement, parameters)
    return Model(digest, _profiles[key], placement)


def started(model: Model) -> Model:
    """On a device of this machine where it has been seen to run. Raises SettingsError."""
    with _loading:
        return _choose_device_once(model)


def _learn(placement: Placement, parameters: Mapping[str, str]) -> Profile:
    value_range = parameters.get("range")
    if value_range not in (None, *RANGES):
        raise SettingsError(f"set: range={value_range} does not suit a model; give {', '.join(RANGES)}")
    constants = {key: _number(key, text) for key, text in parameters.items() if key != "range"}
    try:
        with profiled_session(placement.path, "cpu", placement.threads) as session:
            return probe(session, constants, value_range)
    except Unsuitable as unsuitable:
        raise unusable(placement.path, str(unsuitable)) from None
    except Refusal as refusal:
        raise unusable(placement.path, f"is no model that ONNX Runtime can run ({refusal})") from refusal


def _number(key: str, text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise SettingsError(f"set: {key}={text} does not suit a model, whose inputs take numbers")
