"""The decorators that compile: `kernel` for what Python calls, `inline` and `subroutine` for a kernel's helpers.

Compiled code cannot allocate (so no `np.empty`, array expressions or `a[:] = b`), and divides by zero as NumPy does.
A kernel is compiled on its first call with each set of types, once per machine: processes share a disk cache, and
those that need the same kernel at the same time wait for the first.
"""

import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, compiler_machinery, lowering, serialize, typed_passes
from numba.core.caching import NullCache

from upreel.kernels import cache
from upreel.kernels.processor import FEATURES

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_LOCK_SECONDS = 120  # after that, the holder is taken to be stuck

_listener: ContextVar[Callable[[], None] | None] = ContextVar("compilation_listener", default=None)


class _AlignedLowering(lowering.Lower):
    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        # Otherwise LLVM spills vectors to a stack aligned to 16 bytes, where most straddle two cache lines.
        self.function.attributes.alignstack = 64
        self.function.attributes.add("noinline")


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _AlignedLoweringPass(typed_passes.NativeLowering):
    _name = "upreel_aligned_lowering"
    lowering_class = _AlignedLowering


class _AlignedCompiler(compiler.CompilerBase):
    """numba's own pipeline, for a function that keeps a stack frame of its own, aligned for vectors."""

    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        swap = {typed_passes.NativeLowering: _AlignedLoweringPass}
        manager.passes = [(swap.get(step, step), description) for step, description in manager.passes]
        manager.finalize()
        return [manager]


@contextlib.contextmanager
def on_compilation(listener: Callable[[], None]) -> Iterator[None]:
    """Within this block, calls `listener` before each kernel that is not in the cache is compiled or waited for."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def inline(function: Callable[..., Any]) -> Any:
    """A helper that only compiled code calls. It may take and return vectors, and tuples of them."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """A helper that does a row's work or more. It is not copied into its callers, so they compile sooner."""
    # Left unsaid, `forceinline` would be inherited from an `inline` caller.
    return numba.njit(pipeline_class=_AlignedCompiler, forceinline=False, no_cpython_wrapper=True, **_OPTIONS)(
        _named_apart(function)
    )


def kernel(function: Callable[..., Any]) -> Any:
    """A function that Python calls. It releases the GIL, and may close over numbers, strings and helpers."""
    dispatcher = numba.njit(pipeline_class=_AlignedCompiler, nogil=True, **_OPTIONS)(_named_apart(function))
    disk = dispatcher._cache = _KernelCache(function)
    compile_or_load = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        entry = disk.entry(signature, dispatcher.targetctx)
        if entry is not None and cache.read_entry(entry) is not None:
            return compile_or_load(signature)
        if listener := _listener.get():
            listener()
        with _exclusive(entry):
            return compile_or_load(signature)

    dispatcher.compile = compile_once
    return dispatcher


@contextlib.contextmanager
def _exclusive(entry: Path | None) -> Iterator[None]:
    """The lock only saves work, so where none is to be had we go on without."""
    import filelock

    with contextlib.ExitStack() as stack:
        if entry is not None:
            with contextlib.suppress(OSError, NotImplementedError):
                stack.enter_context(filelock.FileLock(entry.with_suffix(".lock"), timeout=_LOCK_SECONDS))
        yield


def _identity(value: Any) -> Any:
    """A function with its sources and all that it closes over, in a form that is equal in every process."""
    function = getattr(value, "py_func", value)
    if not hasattr(function, "__closure__"):
        return value.tobytes() if hasattr(value, "tobytes") else repr(value)
    cells = [_identity(cell.cell_contents) for cell in function.__closure__ or ()]
    source = Path(function.__code__.co_filename)
    return cache.source_digest(source) if source.is_file() else None, function.__qualname__, cells


def _named_apart(function: Any) -> Any:
    """numba tells closures apart by a count, so two that different processes cached could share a symbol."""
    if function.__closure__:
        function.__qualname__ += "_" + hashlib.sha256(repr(_identity(function)).encode()).hexdigest()[:12]
    return function


class _KernelCache(NullCache):
    """One file per kernel and set of types, named by everything that went into its machine code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__
        self._source = Path(function.__code__.co_filename)
        # Now, not at the first call: the files may be edited or upgraded while this process runs.
        self._identity = _identity(function) if self._source.is_file() else None

    def entry(self, signature: Any, context: Any) -> Path | None:
        folder = cache.cache_folder()
        if folder is None or self._identity is None:
            return None
        tools = (sys.implementation.cache_tag, numba.__version__, numba.config.BOUNDSCHECK)
        key = (self._identity, str(signature), tools, context.codegen().magic_tuple(), sorted(FEATURES))
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        return folder / f"{self._source.stem}-{self._name}-{name}.bin"

    def load_overload(self, signature: Any, context: Any) -> Any:
        entry = self.entry(signature, context)
        payload = None if entry is None else cache.read_entry(entry)
        # Unlike numba's cache, this does not refresh the context: only compiling needs that, and it is slow.
        return None if payload is None else compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        entry = self.entry(signature, result.target_context)
        if entry is not None and not result.library.has_dynamic_globals:
            cache.write_entry(entry, serialize.dumps(result._reduce()))
            cache.forget_old_entries(entry.parent)
