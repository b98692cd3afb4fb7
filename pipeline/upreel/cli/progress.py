"""Messages and progress on standard error: bars on a terminal, and plain lines anywhere else."""

import json
import os
import re
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from upreel.jobs.report import Observer, Progress
from upreel.notes import WaitNote
from upreel.settings import Settings

_CONTROL_CHARACTERS = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f]"
)  # in a file's name or tags, they could steer the terminal


def printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub(lambda control: repr(control[0])[1:-1], text)


def say(message: str) -> None:
    """One message on standard error. Work goes on if nobody reads it any more."""
    if sys.stderr:
        with suppress(OSError, ValueError):
            sys.stderr.write(printable(message) + "\n")
            sys.stderr.flush()


def print_json(report: Mapping[str, Any], *, to_stderr: bool = False) -> None:
    """The final report, on one line. It goes to stderr where stdout carries video."""
    print(json.dumps(report), file=sys.stderr if to_stderr else sys.stdout, flush=True)


def note_line(message: str) -> str:
    return message if isinstance(message, WaitNote) else f"note: {message}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def clock_time(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"


@dataclass(frozen=True)
class Row:
    """One line of progress."""

    label: str
    fraction: float | None
    detail: str


class Pace:
    """Speed and time left over the last half minute, so that start-up and resumed work do not count."""

    WINDOW_SECONDS = 30

    def __init__(self) -> None:
        self._samples: deque[tuple[float, Progress]] = deque()

    def row(self, label: str, progress: Progress, now: float) -> Row:
        self._samples.append((now, progress))
        while len(self._samples) > 2 and now - self._samples[0][0] > self.WINDOW_SECONDS:
            self._samples.popleft()
        then, before = self._samples[0]
        parts = [counted(progress.frames, "frame")]
        if now > then:
            parts.append(f"{(progress.frames - before.frames) / (now - then):.1f} fps")
            if progress.fraction is not None and before.fraction is not None and progress.fraction > before.fraction:
                left = max(0, 1 - progress.fraction) * (now - then) / (progress.fraction - before.fraction)
                parts.append(f"{clock_time(left)} left")
        return Row(label, None if progress.fraction is None else min(1, max(0, progress.fraction)), ", ".join(parts))


class Display:
    """Plain lines, for logs and pipes: the first frame, and then a line every few seconds."""

    interval = 5.0  # seconds

    def __init__(self) -> None:
        self._next = 0.0
        self._lock = threading.Lock()

    def due(self) -> bool:
        """Whether it is time to draw again."""
        with self._lock:
            if (now := time.monotonic()) < self._next:
                return False
            self._next = now + self.interval
            return True

    def say(self, message: str) -> None:
        say(message)

    def draw(self, rows: list[Row]) -> None:
        for row in rows:
            percent = "" if row.fraction is None else f"{row.fraction:.0%}, "
            say(f"{row.label or 'progress'}: {percent}{row.detail}")

    def close(self) -> None:
        pass


class _Silence(Display):
    def due(self) -> bool:
        return False


class _Bars(Display):
    """Bars below the messages, which are wiped at the end."""

    interval = 0.2

    def __init__(self) -> None:
        from rich.console import Console
        from rich.live import Live

        super().__init__()
        console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
        self._live.start()
        console.show_cursor(True)  # a kill would leave it hidden

    def say(self, message: str) -> None:
        self._live.console.print(printable(message), soft_wrap=True)

    def draw(self, rows: list[Row]) -> None:
        from rich.progress_bar import ProgressBar
        from rich.table import Column, Table

        labels = Column(max_width=self._live.console.width // 4, no_wrap=True)
        columns = labels, Column(ratio=1), Column(width=4, justify="right"), Column(min_width=38, no_wrap=True)
        table = Table.grid(*columns, padding=(0, 1), expand=True)
        for row in rows:
            bar = ProgressBar(total=None if row.fraction is None else 1, completed=row.fraction or 0)
            table.add_row(printable(row.label), bar, "" if row.fraction is None else f"{row.fraction:.0%}", row.detail)
        self._live.update(table, refresh=True)

    def close(self) -> None:
        self._live.stop()


def on_terminal() -> bool:
    return bool(sys.stderr) and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


@contextmanager
def open_display(settings: Settings) -> Iterator[Display]:
    display = _Silence() if settings.quiet else _Bars() if on_terminal() else Display()
    try:
        yield display
    finally:
        display.close()


class JobView(Observer):
    """Shows one job."""

    def __init__(self, display: Display, quiet: bool, label: str = "") -> None:
        self._display = display
        self._quiet = quiet
        self._label = label
        self._pace = Pace()

    def note(self, message: str) -> None:
        if not self._quiet:
            self._display.say(note_line(message))

    def warning(self, message: str) -> None:
        self._display.say(f"warning: {message}")

    def progress(self, progress: Progress) -> None:
        if self._display.due():
            self._display.draw([self._pace.row(self._label, progress, time.monotonic())])


@contextmanager
def show_progress(settings: Settings, label: str = "") -> Iterator[Observer]:
    with open_display(settings) as display:
        yield JobView(display, settings.quiet, label)
