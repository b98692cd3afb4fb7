"""What a job tells its caller: messages and progress while it runs, and a report at the end."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from upreel.notes import WaitNote


@dataclass(frozen=True)
class Progress:
    """How far one job has come. Many sources do not know their length, or misstate it."""

    frames: int  # written by this run
    fraction: float | None = None  # of the whole job, from 0 to 1


class Observer:
    """Hears from a job, on any of its threads. This one ignores it all: override what you want to hear."""

    def note(self, message: str) -> None:
        """A choice that was made for the user, and loses nothing."""

    def warning(self, message: str) -> None:
        """Something of the source that the output lacks or changes."""

    def progress(self, progress: Progress) -> None:
        """Called after every frame, so it should be cheap."""

    def check(self) -> None:
        """Called several times a second, even while the job is stuck. What it raises ends the job."""


@dataclass
class Report:
    """The outcome of a job. Deinterlacing makes more frames out than in, and inverse telecine fewer."""

    input: str = ""
    output: str = ""
    method: str = ""
    width: int = 0  # of the output
    height: int = 0
    frames_in: int = 0
    frames_out: int = 0
    frames_dropped: int = 0
    damaged: bool = False  # part of the input could not be read; a warning says how much
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seconds: float = 0.0
    busy_seconds: dict[str, float] = field(default_factory=dict)  # by stage: decode, upscale, encode
    plan: dict[str, Any] | None = None  # of a dry run

    def add_busy(self, decode: float = 0.0, upscale: float = 0.0, encode: float = 0.0) -> None:
        for stage, seconds in {"decode": decode, "upscale": upscale, "encode": encode}.items():
            self.busy_seconds[stage] = round(self.busy_seconds.get(stage, 0.0) + seconds, 3)

    def as_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {key: value for key, value in asdict(self).items() if key != "plan" or value}


class Recorder(Observer):
    """Writes each distinct message into a report, and passes it on to the caller's observer."""

    def __init__(self, report: Report, observer: Observer | None = None) -> None:
        self.report = report
        self._observer = observer or Observer()

    def note(self, message: str) -> None:
        if isinstance(message, WaitNote):
            self._observer.note(message)
        elif message not in self.report.notes:
            self.report.notes.append(message)
            self._observer.note(message)

    def warning(self, message: str) -> None:
        if message not in self.report.warnings:
            self.report.warnings.append(message)
            self._observer.warning(message)

    def progress(self, progress: Progress) -> None:
        self._observer.progress(progress)

    def check(self) -> None:
        self._observer.check()

    def tell(self, notes: Iterable[str], warnings: Iterable[str]) -> None:
        for note in notes:
            self.note(note)
        for warning in warnings:
            self.warning(warning)
