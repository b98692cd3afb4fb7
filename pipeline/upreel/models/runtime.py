"""Sessions of ONNX Runtime, which run where they are told or fail."""

import contextlib
import io
import json
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from upreel.errors import SettingsError
from upreel.models.description import Device

PROVIDERS: dict[Device, str] = {  # the best first
    "cuda": "CUDAExecutionProvider",
    "directml": "DmlExecutionProvider",
    "coreml": "CoreMLExecutionProvider",
    "cpu": "CPUExecutionProvider",
}
_PROVIDER_OPTIONS: dict[Device, dict[str, str]] = {
    "cuda": {"arena_extend_strategy": "kSameAsRequested"},  # doubling would break the bound on memory
    "directml": {"performance_preference": "high_performance"},  # a laptop's first adapter is its weaker one
    "coreml": {"ModelFormat": "MLProgram"},  # the older format has no half precision
}
_ONLY_FATAL = 4
FIXED_SHAPE_DEVICES = ("directml", "coreml")  # with free dimensions they are slow, or leave operators to the CPU

Session = Any
Inputs = dict[str, Any]
Step = dict[str, Any]  # what the profiler knows of one operator in one run


class Refusal(Exception):
    """ONNX Runtime has failed. Its own errors have no common class, and run over many lines."""


@contextlib.contextmanager
def refusals() -> Iterator[None]:
    try:
        yield
    except (MemoryError, Refusal):
        raise
    except Exception as error:
        words = " ".join(str(error).split())
        words = re.sub(r"\[ONNXRuntimeError\] : \d+ : \w+ : |Load model from .*? failed: ?", "", words)
        words = re.sub(r"\S+\.(?:cc|cpp|h):\d+ .*?\w\(.*?\)(?: const)? ", "", words)  # a place in its source code
        raise Refusal(words[:240].rstrip(". ") or type(error).__name__) from error


def onnxruntime() -> Any:
    try:
        import onnxruntime
    except ImportError as error:
        state = "is missing" if error.name == "onnxruntime" else f"does not load ({' '.join(str(error).split())})"
        raise SettingsError(f'model: needs ONNX Runtime, which {state}; pip install "upreel[onnx]"') from None
    onnxruntime.set_default_logger_severity(_ONLY_FATAL)
    return onnxruntime


def installed_devices() -> list[Device]:
    available = onnxruntime().get_available_providers()
    return [device for device, provider in PROVIDERS.items() if provider in available]


def dimensions_of(session: Session, inputs: Inputs) -> dict[str, int]:
    """The lengths that these inputs give to the model's named dimensions, but for a name with several."""
    named = {
        (name, length)
        for declared in session.get_inputs()
        for name, length in zip(declared.shape, inputs[declared.name].shape, strict=False)
        if isinstance(name, str)
    }
    return {name: length for name, length in sorted(named) if sum(name == other for other, _ in named) == 1}


def open_session(
    path: str, device: Device, threads: int, profile_in: str | None = None, fixed: Mapping[str, int] | None = None
) -> Session:
    """`fixed` gives lengths to named dimensions. Raises Refusal."""
    runtime = onnxruntime()
    options = runtime.SessionOptions()
    options.log_severity_level = _ONLY_FATAL
    options.intra_op_num_threads = threads
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # the encoder wants those cores
    options.execution_mode = runtime.ExecutionMode.ORT_SEQUENTIAL  # DirectML needs this, and the next
    options.enable_mem_pattern = False  # on a CPU it takes half as much memory again, and gains no time
    options.enable_mem_reuse = False  # it is planned from the declared shapes, and fails where they are false
    for name, length in (fixed or {}).items():
        options.add_free_dimension_override_by_name(name, length)
    if profile_in:
        options.enable_profiling, options.profile_file_prefix = True, str(Path(profile_in, "profile"))
    wanted = [(PROVIDERS[each], _PROVIDER_OPTIONS.get(each, {})) for each in dict.fromkeys((device, "cpu"))]
    with refusals():
        if device == "cuda":
            with contextlib.redirect_stdout(io.StringIO()):  # it prints, and stdout may be the video
                runtime.preload_dlls()  # finds the CUDA and cuDNN that pip has installed
        # Left to itself it goes to the CPU when a session cannot be made, when a run fails, and, with no exception at
        # all, when a provider's libraries do not load.
        session = runtime.InferenceSession(path, options, providers=wanted, enable_fallback=False)
        session.disable_fallback()
    if PROVIDERS[device] not in session.get_providers():
        raise Refusal("its driver or libraries do not load")
    return session


def run(session: Session, inputs: Inputs, outputs: list[str] | None = None) -> list[Any]:
    """Raises Refusal."""
    with refusals():
        return session.run(outputs, inputs)


def trace(
    path: str,
    device: Device,
    threads: int,
    feeds: Callable[[Session], list[Inputs]],
    fixed: Mapping[str, int] | None = None,
) -> list[dict[str, Step]]:
    """Makes some runs in a session of their own. Returns the operators of each, by name. Raises Refusal."""
    with refusals(), tempfile.TemporaryDirectory(prefix="upreel-", ignore_cleanup_errors=True) as folder:
        session = open_session(path, device, threads, folder, fixed)
        try:
            for inputs in feeds(session):
                run(session, inputs)
        finally:
            written = Path(session.end_profiling())
        events = json.loads(written.read_text("utf-8", "replace"), strict=False)
    runs: list[dict[str, Step]] = [{}]
    for event in events:
        if event["name"] == "model_run":
            runs.append({})
        elif "provider" in event.get("args", {}):
            runs[-1][event["name"]] = event["args"]
    return runs[:-1]
