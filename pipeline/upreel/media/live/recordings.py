"""The files of --split-every: when each begins, and a name for it that replaces nothing."""

import contextlib
import itertools
import os
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path

from upreel.errors import SettingsError

EARLY_SECONDS = 3  # a camera's clock may reach the hour this much before ours does
_DAY, _HOUR, _MINUTE = 86_400, 3600, 60
_CODE = re.compile(r"%(-?.?)", re.DOTALL)
_KNOWN_CODES = "aAbBCdDeFgGhHIjklmMpRsSTuUVwWyYzZ"


@dataclass(frozen=True)
class Splitting:
    pattern: str  # with strftime codes
    interval: Fraction  # seconds

    def __post_init__(self) -> None:
        codes = [code for code in _CODE.findall(self.pattern) if code != "%"]
        if not codes:
            path = Path(self.pattern)
            raise SettingsError(
                f"{self.pattern}: --split-every names its files by the time, so the sink needs strftime codes, "
                f"such as {path.parent / path.stem}-%Y%m%d-%H%M%S{path.suffix}"
            )
        for code in codes:
            if not _is_known(code):
                way_out = "use %Y, %m, %d, %H, %M and %S, or %% for the sign itself"
                raise SettingsError(f"{self.pattern}: %{code} is no code for the date or the time; {way_out}")
        if os.name == "nt" and ":" in os.path.splitdrive(self._name_at(datetime.now()))[1]:
            raise SettingsError(f"{self.pattern}: Windows allows no colon in a name; write the time as %H%M%S")

    @property
    def repeats_names(self) -> bool:
        """Whether the codes are too coarse to tell one day's files apart."""
        starts = (datetime(2001, 1, 1) + timedelta(seconds=float(step * self.interval)) for step in range(25))
        with contextlib.suppress(OverflowError):
            return len(set(map(self._name_at, starts))) < 25
        return False

    def next_file(self, now: float) -> tuple[Path, Fraction]:
        """Makes an empty file under a name that was free, and says how many seconds go into it. `now` is Unix time."""
        start, seconds = now, self.interval
        if self.interval % _MINUTE == 0 and _DAY % self.interval == 0:
            end = self._boundary_after(now)
            if end - now < EARLY_SECONDS:
                start, end = end, self._boundary_after(end)
            seconds = Fraction(round((end - now) * 1000), 1000)
        return _claim(Path(self._name_at(datetime.fromtimestamp(start)))), seconds

    def _name_at(self, local: datetime) -> str:
        """Code by code, because strftime cannot pass every script through on Windows."""
        return _CODE.sub(lambda code: local.astimezone().strftime(code[0]), self.pattern)

    def _boundary_after(self, now: float) -> float:
        """The next multiple of the interval on the local clock. An hour that comes twice is split twice."""
        local = datetime.fromtimestamp(now)
        into = (local - local.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        left = float(self.interval) - into % float(self.interval)
        by_the_clock = (local + timedelta(seconds=left)).timestamp()
        return round(by_the_clock if self.interval > _HOUR and by_the_clock > now else now + left)


def _is_known(code: str) -> bool:
    try:
        return code[-1] in _KNOWN_CODES and bool(datetime.now().astimezone().strftime(f"%{code}"))
    except (IndexError, ValueError):  # Windows has fewer
        return False


def _claim(wanted: Path) -> Path:
    wanted.parent.mkdir(parents=True, exist_ok=True)
    path, numbers = wanted, itertools.count(2)
    while True:
        with contextlib.suppress(FileExistsError):
            path.touch(exist_ok=False)
            return path
        path = wanted.with_stem(f"{wanted.stem}_{next(numbers):03}")  # sorts after the plain name
