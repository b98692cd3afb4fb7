"""From a path to a model that is known to work. A machine probes each model once, under whatever name."""

import functools
import hashlib
import math
import pickle
import threading
from collections.abc import Mapping
from pathlib import Path

from upreel.errors import SettingsError
from upreel.kernels import cache
from upreel.models.calling import Unsuitable
from upreel.models.description import Model, Placement, Profile
from upreel.models.devices import choose_device
from upreel.models.files import digest_of, unusable
from upreel.models.memory import with_allowance
from upreel.models.probing import RANGES, probe
from upreel.models.runtime import Refusal, onnxruntime

_SOURCES = cache.source_digest(Path(__file__))

_profiles: dict[str, Profile] = {}
_loading = threading.Lock()
_choose_device_once = functools.lru_cache(maxsize=16)(choose_device)


def load_model(placement: Placement, parameters: Mapping[str, str], start: bool) -> Model:
    """`parameters` are those of --set. Without `start`, its device stays as it was asked for. Raises SettingsError."""
    parameters = dict(parameters)
    memory = _number("memory", parameters.pop("memory")) if "memory" in parameters else None
    if memory is not None and not 0.01 <= memory <= 1024:
        raise SettingsError(f"set: memory={memory:g} is out of range; give 0.01 to 1024, in GiB")
    software, digest = (onnxruntime().__version__, _SOURCES), digest_of(placement.path)
    key = hashlib.sha256(repr((digest, sorted(parameters.items()), software)).encode()).hexdigest()[:32]
    with _loading:
        if key not in _profiles:
            _profiles[key] = _recall_or_learn(key, placement, parameters)
    model = Model(digest, _profiles[key], placement)
    return with_allowance(started(model) if start else model, memory)


def started(model: Model) -> Model:
    """On a device of this machine where it has been seen to run. Raises SettingsError."""
    with _loading:
        return _choose_device_once(model)


def _recall_or_learn(key: str, placement: Placement, parameters: Mapping[str, str]) -> Profile:
    """Profiles are kept beside the compiled kernels, in a folder that only this user can write."""
    entry = folder / f"model-{key}.bin" if (folder := cache.cache_folder()) else None
    if entry and (stored := cache.read_entry(entry)):
        return pickle.loads(stored)
    profile = _learn(placement, parameters)
    if entry:
        cache.write_entry(entry, pickle.dumps(profile))
    return profile


def _learn(placement: Placement, parameters: Mapping[str, str]) -> Profile:
    value_range = parameters.get("range")
    if value_range not in (None, *RANGES):
        raise SettingsError(f"set: range={value_range} does not suit a model; give {', '.join(RANGES)}")
    constants = {key: _number(key, text) for key, text in parameters.items() if key != "range"}
    try:
        return probe(placement, constants, value_range)
    except Unsuitable as unsuitable:
        raise unusable(placement.path, str(unsuitable)) from None
    except Refusal as refusal:
        why = f"is no model that ONNX Runtime can run ({refusal}); give an upscaler that was exported as ONNX"
        raise unusable(placement.path, why) from refusal


def _number(key: str, text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise SettingsError(f"set: {key}={text} does not suit a model, which takes a plain number there")
