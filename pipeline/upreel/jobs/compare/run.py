"""A comparison as a job: it claims its page and its contact sheet, compares, and publishes both."""

import contextlib
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from upreel.errors import SettingsError
from upreel.jobs.compare import choose_methods, compare
from upreel.jobs.compare.page import write_page
from upreel.jobs.compare.results import Comparison
from upreel.jobs.compare.sheet import draw_sheet
from upreel.jobs.destination import destination_for
from upreel.jobs.provenance.tag import Provenance
from upreel.jobs.report import Observer, Recorder, Report
from upreel.media.failures import writing
from upreel.methods.table import MODEL
from upreel.planning.model import model_for
from upreel.settings import Settings


class CompareJob:
    """Checks its arguments when it is made. `output` is the page, or a folder for it."""

    def __init__(
        self, source: str, reference: str | None, methods: Sequence[str], output: str | None, settings: Settings
    ) -> None:
        self._source, self._reference = source, reference
        self._methods = choose_methods(methods, settings.set, with_model=settings.model is not None)
        self._settings = replace(settings, set=self._methods.get(MODEL.name, {}))
        model_for(self._settings)
        page = _page_path(source, output)
        self.page, self.sheet = paths = str(page), str(page.with_suffix(".png"))
        for path in paths if reference else ():
            destination_for(str(reference), path, settings.overwrite)  # only to refuse a path that is the reference
        self._destinations = [destination_for(source, path, settings.overwrite) for path in paths]

    def run(self, samples: int, observer: Observer, begin: Callable[[str, float], None]) -> Comparison:
        """`begin` hears each method's name as its turn comes, and the fraction of them that is done."""
        recorder, names = Recorder(Report(), observer), list(self._methods)
        with contextlib.ExitStack() as held:
            for destination in self._destinations:
                held.enter_context(destination.claimed())
            comparison, gallery = compare(
                self._source, self._reference, self._methods, samples, self._settings, recorder.note,
                lambda name: begin(name, names.index(name) / len(names)),
            )  # fmt: skip
            recorder.tell([], comparison.warnings)
            for destination, render in zip(self._destinations, (write_page, draw_sheet), strict=True):
                with writing(destination.name):
                    destination.write_image(1, render(comparison, gallery))
            for destination in self._destinations:
                recorder.tell([], destination.publish(Provenance()))
        return comparison


def _page_path(source: str, output: str | None) -> Path:
    name = f"{Path(source).stem.replace('%', '')}-compare.html"  # with a %, it would pass for numbered images
    if output is None:
        return Path(name)
    if Path(output).is_dir() or output.endswith(("/", os.sep)):
        return Path(output) / name
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise SettingsError(f"output: {output} is neither a page nor a folder; end it in .html, or make the folder")
    return Path(output)
