"""The `progress` and `cancel` of a library call."""

import threading
from collections.abc import Callable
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

    def __enter__(self) -> None:
        self.check()

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        """The job ends with the callback's exception, if there was one."""
        self.stop()
        if self._failure is not None and (error is None or isinstance(error, Cancelled)):
            for note in getattr(error, "__notes__", ()):
                self._failure.add_note(note)
            raise self._failure from self._failure.__cause__
