"""The worker program, `python -m upreel.engine.worker`: upscales the slots that its pool names."""

import ctypes
import functools
import itertools
import math
import os
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import IO, TYPE_CHECKING

import numpy as np

from upreel.engine.budget import MOST_LANES, lanes_of
from upreel.engine.memory import Ring
from upreel.engine.messages import (
    GREETING,
    Compiling,
    Done,
    Failed,
    Interpolate,
    Reply,
    Request,
    Upscale,
    WarmUp,
    interpolates,
    receive,
    send,
)
from upreel.errors import UpreelError, WorkerError
from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.kernels.compiling import on_compilation
from upreel.picture.frame import FrameUpscaler
from upreel.picture.recipe import Recipe

if TYPE_CHECKING:
    from upreel.picture.between import FrameInterpolator

KEPT_UPSCALERS = 3
TIMED_STEPS = 6  # of the clock, at least, in a warm-up
PR_SET_PDEATHSIG = 1  # prctl(2)


class _Tools:
    """What one thread keeps from request to request."""

    def __init__(self, upscalers: int) -> None:
        self.upscaler = functools.lru_cache(upscalers)(FrameUpscaler)
        self.interpolator = functools.lru_cache(1)(_build_interpolator)

    def interpolator_for(self, recipe: Recipe) -> "FrameInterpolator":
        return self.interpolator(recipe.source, recipe.target)


def _build_interpolator(source: FrameFormat, target: FrameFormat) -> "FrameInterpolator":
    from upreel.picture.between import FrameInterpolator  # most jobs never need it

    return FrameInterpolator(source, target)


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library that prints must not reach the replies
    requests = _listen(os.fdopen(os.dup(0), "rb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # on Windows, loading a DLL waits for a pending read of standard input
    _die_with_parent()
    replies.write(GREETING)
    replies.flush()
    _serve(requests, functools.partial(send, replies))


def _serve(requests: queue.SimpleQueue[Request], reply: Callable[[Reply], None]) -> None:
    """A method's frames are done on this thread, one at a time. A model's go to lanes in turn, and overlap."""
    threads = [ThreadPoolExecutor(1) for _ in range(MOST_LANES)]
    for_methods = _Tools(KEPT_UPSCALERS)
    for model, alike in itertools.groupby(iter(requests.get, None), lambda request: request.recipe.treatment.model):
        if model is None:
            for request in alike:
                _answer_after(None, request, for_methods, reply)
            continue
        lanes = [(thread, _Tools(1)) for thread in threads[: lanes_of(model)]]
        latest = None
        for request, (thread, tools) in zip(alike, itertools.cycle(lanes)):
            latest = thread.submit(_answer_after, latest, request, tools, reply)
        assert latest
        latest.result()
        for _, tools in lanes:
            tools.upscaler.cache_clear()  # and with them the model's memory


def _answer_after(
    before: Future[float] | None, request: Request, tools: _Tools, reply: Callable[[Reply], None]
) -> float:
    """Replies in order. Returns when it was done: time that it shares with the request before counts for that one."""
    try:
        with on_compilation(lambda: reply(Compiling())):
            outcome = _answer(request, tools)
        done = time.perf_counter()
        earlier = before.result() if before else -math.inf
        reply(Done(min(outcome.seconds, max(0.0, done - earlier))) if isinstance(outcome, Done) else outcome)
    except BaseException:  # on a lane it would be kept in a future, and the pool would wait for ever
        traceback.print_exc()
        os._exit(1)
    return max(done, earlier)


def _listen(pipe: IO[bytes]) -> queue.SimpleQueue[Request]:
    """Reads on a thread, so that the pool's end is noticed in mid-frame and in mid-compilation too."""
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()

    def read() -> None:
        try:
            while isinstance(request := receive(pipe), Request):
                requests.put(request)
        finally:
            os._exit(0)

    threading.Thread(target=read, daemon=True).start()
    return requests


def _die_with_parent() -> None:
    """Also covers a kernel that holds the GIL, and a fork of the parent that keeps our pipe open."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def _answer(request: Request, tools: _Tools) -> Reply:
    try:
        match request:
            case Upscale():
                return Done(_upscale(request, tools.upscaler(request.recipe)))
            case Interpolate():
                return Done(_interpolate(request, tools.interpolator_for(request.recipe)))
            case WarmUp(recipe, interpolation=True):
                return Done(_warm_up_interpolation(recipe.target, tools.interpolator_for(recipe)))
            case _:
                return Done(_warm_up(request, tools.upscaler(request.recipe)))
    except UpreelError as error:
        return Failed(error)
    except MemoryError:
        return Failed(WorkerError("A worker ran out of memory. Use fewer --workers or a smaller output size."))
    except Exception as error:
        cause = traceback.format_exception_only(error)[0].splitlines()[0]
        method = f"The method {request.recipe.treatment.method} failed ({cause}). Try another --method."
        failure = WorkerError(f"Making a frame failed ({cause}). Leave out --fps." if interpolates(request) else method)
        failure.add_note(traceback.format_exc())
        return Failed(failure)


def _upscale(request: Upscale, upscaler: FrameUpscaler) -> float:
    recipe, ring = request.recipe, _map_ring(request.ring)
    neighbours = [None if slot is None else ring.source(slot, recipe) for slot in request.neighbours]
    started = time.perf_counter()
    upscaler(ring.source(request.slot, recipe), ring.target(request.slot, recipe), neighbours)
    return time.perf_counter() - started


def _interpolate(request: Interpolate, interpolator: "FrameInterpolator") -> float:
    recipe, ring = request.recipe, _map_ring(request.ring)
    before, after, target = (ring.target(slot, recipe) for slot in (*request.ends, request.slot))
    started = time.perf_counter()
    interpolator(before, after, request.phase, target, request.pair)
    return time.perf_counter() - started


def _noise(frame: FrameFormat) -> list[Plane]:
    """Because methods skip flat areas."""
    planes = frame.planes_in(np.empty(frame.nbytes, np.uint8))
    for plane in planes:
        plane[:] = np.random.default_rng(0).integers(1 << frame.depth, size=plane.shape, dtype=plane.dtype)
    return planes


def _warm_up_interpolation(frame: FrameFormat, interpolator: "FrameInterpolator") -> float:
    both, target = _noise(frame), _noise(frame)
    interpolator(both, both, 0.5, target)
    return seconds_each(lambda: interpolator(both, both, 0.5, target), time.process_time)


def _warm_up(request: WarmUp, upscaler: FrameUpscaler) -> float:
    recipe = request.recipe
    source, target = _noise(recipe.source), recipe.target.planes_in(np.empty(recipe.target.nbytes, np.uint8))
    neighbours = [source] * 2 * recipe.reach
    upscaler(source, target, neighbours)
    if recipe.treatment.sharpen == "auto":  # it skips the network on a sharp frame, and the next may be soft
        upscaler = FrameUpscaler(replace(recipe, treatment=replace(recipe.treatment, sharpen="strong")))
        upscaler(source, target, neighbours)
    clock = (
        time.perf_counter if recipe.treatment.model else time.process_time
    )  # a model has threads of its own, or a GPU
    return seconds_each(lambda: upscaler(source, target, neighbours), clock)


def seconds_each(work: Callable[[], None], clock: Callable[[], float]) -> float:
    """Over as many runs as the clock needs. Windows' processor clock steps by 15.6 ms, whatever it claims."""

    def next_reading() -> float:
        before = clock()
        while (now := clock()) == before:
            pass
        return now

    first, started = next_reading(), next_reading()
    runs, spent = 0, 0.0
    while spent < TIMED_STEPS * (started - first):
        work()
        runs, spent = runs + 1, clock() - started
    return spent / runs


_map_ring = functools.lru_cache(maxsize=1)(Ring)


if __name__ == "__main__":
    main()
