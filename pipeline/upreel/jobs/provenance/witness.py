"""Looks at a job's input before it is opened and after it is read, and gives the provenance of the output."""

import re
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from upreel.errors import InputError
from upreel.filesystem import is_stream
from upreel.jobs.fingerprint import FileMark, files_of_input, mark_input, mark_settings
from upreel.jobs.provenance.sketch import Sketch
from upreel.jobs.provenance.tag import MOST_SKETCHED, Provenance, digest_settings, extension_of, milliseconds
from upreel.jobs.report import Recorder
from upreel.media.plan import Plan
from upreel.settings import Settings

_DESCRIPTOR = re.compile(r"/dev/(stdin|fd/\d+)")  # on macOS a second opening would move the reader's place


class Witness:
    def __init__(self, source: str, settings: Settings) -> None:
        self._source, self._settings = source, settings
        self._mark, self._sketch = self._mark_now(), None
        with suppress(OSError, InputError):
            if self._mark:
                files = files_of_input(Path(source))[:MOST_SKETCHED]
                self._sketch = Sketch.of(max(files, key=lambda path: path.stat().st_size))

    def conclude(self, recorder: Recorder, plan: Plan | None) -> Provenance:
        """Images have no `plan`. An input that has changed meanwhile counts as damaged, with a warning."""
        report, now = recorder.report, self._mark_now()
        if self._mark and now and not now.same_content(self._mark):
            report.damaged = True
            change = "grew" if now.size > self._mark.size else "changed"
            recorder.warning(f"the input {change} while it was read, so the output may lack some of it; run this again")
        settings = digest_settings(mark_settings(self._settings, "video" if plan else "image"))
        made = Provenance(self._mark, extension_of(Path(self._source)), self._sketch, settings, damaged=report.damaged)
        if plan is None:
            return made
        is_cut = plan.end is not None and not _reached_the_end(plan, plan.end, report.frames_out)
        duration = milliseconds(plan.end) if plan.end and is_cut else None
        return replace(made, start_ms=milliseconds(plan.start), duration_ms=duration)

    def _mark_now(self) -> FileMark | None:
        with suppress(InputError):  # the job says why, if it matters
            if not is_stream(self._source) and not _DESCRIPTOR.fullmatch(self._source):
                return mark_input(Path(self._source))
        return None


def _reached_the_end(plan: Plan, cut: Fraction, frames: int) -> bool:
    """The header must say so, and the count of frames must bear it out."""
    rest = (plan.source.duration or 0) - plan.start
    return 0 < rest <= cut and frames <= rest * plan.encoding.rate + 2
