"""The `progress` and `cancel` of a library call."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from upreel.errors import Cancelled, SettingsError
from upreel.jobs.report import Observer, Progress


class Caller(Observer):
    """An exception from the callback cancels the job too, so that no stage can take it for a failure of its own."""

    def __init__(self, progress: Callable[[Any], object] | None, cancel: threading.Event | None) -> None:
        if progress is not None and not callable(progress):
            raise SettingsError(f"progress: needs a function of one argument, not {progress!r}")
        if cancel is not None and not callable(getattr(cancel, "is_set", None)):
            raise SettingsError(f"cancel: needs a threading.Event, not {cancel!r}")
        self.latest = Progress(0, 0.0)
        self._callback, self._cancel = progress, cancel
        self._turn = threading.Lock()  # a cluster's files report at the same time
        self._failure: BaseException | None = None
        self._stopped = False

    def progress(self, progress: Progress) -> None:
        self.check()
        self.tell(progress)
        self.check()

    def tell(self, progress: Progress) -> None:
        with self._turn:
            self.latest = progress
            try:
                if self._callback is not None and not self._stopped:
                    self._callback(progress)
            except BaseException as error:
                self._failure, self._stopped = error, True

    def check(self) -> None:
        if self._cancel is not None and self._cancel.is_set():
            self.stop()  # for good, though the event may be cleared for the next call
        if self._stopped:
            raise Cancelled("the job was cancelled")

    def stop(self) -> None:
        self._stopped = True

    @contextmanager
    def attending(self) -> Iterator[None]:
        """Around the job. It ends with the callback's exception, if there was one."""
        try:
            self.check()
            yield
        except Cancelled as cancelled:
            if self._failure is None:
                raise
            for note in getattr(cancelled, "__notes__", ()):
                self._failure.add_note(note)
        finally:
            self.stop()
        if self._failure is not None:
            raise self._failure
