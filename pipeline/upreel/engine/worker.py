"""The worker program, `python -m upreel.engine.worker`: upscales the slots that its pool names, one at a time."""

import ctypes
import functools
import os
import queue
import signal
import sys
import threading
import time
import traceback
from typing import IO

import numpy as np

from upreel.engine.memory import Ring
from upreel.engine.messages import GREETING, Compiling, Done, Failed, Rehearse, Reply, Request, Upscale, receive, send
from upreel.errors import UpreelError, WorkerError
from upreel.kernels.compiling import on_compilation
from upreel.picture.frame import FrameUpscaler

KEPT_UPSCALERS = 3
PR_SET_PDEATHSIG = 1  # prctl(2)


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library that prints must not reach the replies
    requests = _listen(os.fdopen(os.dup(0), "rb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # on Windows, loading a DLL waits for a pending read of standard input
    _die_with_parent()
    replies.write(GREETING)
    replies.flush()
    with on_compilation(lambda: send(replies, Compiling())):
        while True:
            send(replies, _answer(requests.get()))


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


def _answer(request: Request) -> Reply:
    try:
        return Done(_rehearse(request) if isinstance(request, Rehearse) else _upscale(request))
    except UpreelError as error:
        return Failed(error)
    except MemoryError:
        return Failed(WorkerError("A worker ran out of memory. Use fewer --workers or a smaller output size."))
    except Exception as error:
        cause = traceback.format_exception_only(error)[0].splitlines()[0]
        failure = WorkerError(f"The method {request.recipe.method} failed ({cause}). Try another --method.")
        failure.add_note(traceback.format_exc())
        return Failed(failure)


def _upscale(request: Upscale) -> float:
    recipe, ring = request.recipe, _map_ring(request.ring)
    upscaler = _upscaler_for(recipe)
    neighbours = [None if slot is None else ring.source(slot, recipe) for slot in request.neighbours]
    started = time.perf_counter()
    upscaler(ring.source(request.slot, recipe), ring.target(request.slot, recipe), neighbours)
    return time.perf_counter() - started


def _rehearse(request: Rehearse) -> float:
    recipe = request.recipe
    upscaler = _upscaler_for(recipe)
    source = recipe.source.planes_in(np.empty(recipe.source.nbytes, np.uint8))
    target = recipe.target.planes_in(np.empty(recipe.target.nbytes, np.uint8))
    for plane in source:  # noise, because methods skip flat areas
        plane[:] = np.random.default_rng(0).integers(1 << recipe.source.depth, size=plane.shape, dtype=plane.dtype)
    neighbours = [source] * 2 * recipe.reach
    upscaler(source, target, neighbours)
    started = time.process_time()
    upscaler(source, target, neighbours)
    return time.process_time() - started


_map_ring = functools.lru_cache(maxsize=1)(Ring)
_upscaler_for = functools.lru_cache(maxsize=KEPT_UPSCALERS)(FrameUpscaler)


if __name__ == "__main__":
    main()
