"""Keeps Ctrl-C and cancelling prompt. FFmpeg cannot be interrupted while it waits for a pipe or encodes a frame."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from upreel.errors import Cancelled
from upreel.jobs.report import Observer, Progress, Recorder, Report

GRACE_SECONDS = 0.7  # for the work to unwind; after that it is left behind, and stops when FFmpeg returns
_POLL_SECONDS = 0.1  # Windows delivers Ctrl-C only between waits

Result = TypeVar("Result")


class StoppableRecorder(Recorder):
    """Work reports its progress after every frame, so that is where it learns that it must stop."""

    def __init__(self, report: Report, observer: Observer | None) -> None:
        super().__init__(report, observer)
        self.stopping = threading.Event()

    def progress(self, progress: Progress) -> None:
        self.check()
        super().progress(progress)

    def check(self) -> None:
        super().check()
        if self.stopping.is_set():
            raise KeyboardInterrupt


def run_interruptibly(
    work: Callable[[], Result], stop: Callable[[], None], check: Callable[[], None], grace: float = GRACE_SECONDS
) -> Result:
    """Does the work on a thread of its own, while this one only waits. Ctrl-C, or `check` raising, calls `stop`."""
    outcome: Future[Result] = Future()
    ended = threading.Event()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        ended.set()

    try:
        threading.Thread(target=run, name="upreel-job", daemon=True).start()
        while not ended.wait(_POLL_SECONDS):
            check()
    except BaseException as interruption:
        stop()
        if ended.wait(grace):
            if isinstance(interruption, Cancelled) and not outcome.exception():  # too late: it is done
                return outcome.result()
            for note in getattr(outcome.exception(), "__notes__", ()):
                interruption.add_note(note)
        raise
    return outcome.result()
