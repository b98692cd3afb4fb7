"""Images in and images out, one or a numbered sequence. Each keeps its own size, depth, profile and tags."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from upreel.engine import Run, Task, WorkerPool
from upreel.errors import SettingsError
from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Plane
from upreel.frames.shape import Shape, check_output_size
from upreel.jobs.destination import Destination, SequenceDestination
from upreel.jobs.dry_run import describe_images
from upreel.jobs.interruption import StoppableRecorder
from upreel.jobs.preflight import check_memory
from upreel.jobs.report import Progress
from upreel.media.failures import writing
from upreel.media.images.reading import Metadata, NotAnImage, Still, read_still
from upreel.media.images.sequences import find_sequence, is_image
from upreel.media.images.writing import StillFormat, encode_still, fit_still, still_options
from upreel.media.input.opening import open_file, shown_name
from upreel.methods.wear.meter import measure_frame
from upreel.methods.wear.record import Wear
from upreel.picture.recipe import Recipe
from upreel.planning.ignored import UNMET_BY_IMAGES, ignored_options, unmet_by_picture
from upreel.planning.sizing import output_shape, shrinking_note
from upreel.planning.treatment import choose_treatment, treatment_notes, treatment_warnings
from upreel.settings import Settings

_OTHER_IMAGES = (".heic", ".heif", ".avif", ".jxl", ".tga", ".exr", ".dpx", ".psd", ".svg", ".ico", ".dng", ".pdf")


@dataclass(frozen=True)
class ImageJob:
    kind: StillFormat
    settings: Settings
    destination: Destination
    workers: int
    recorder: StoppableRecorder

    def describe(self, source: str) -> None:
        """A dry run, in which the first image stands for all."""
        still_options(self.kind, self.settings.encoder_option)
        files, report = self._files(source), self.recorder.report
        recipe = next(self._tasks(files)).recipe
        report.method, report.width, report.height = recipe.treatment.method, recipe.target.width, recipe.target.height
        report.plan = describe_images(recipe, self.kind.name, len(files))

    def run(self, source: str, pool: WorkerPool) -> None:
        options = still_options(self.kind, self.settings.encoder_option)
        files, report = self._files(source), self.recorder.report
        with Run(pool, self._tasks(files), self.recorder.note) as run:
            for result in run:
                number, metadata = result.tag
                data = encode_still(np.dstack(result.planes), metadata, self.kind, options, self.destination.name)
                with writing(self.destination.name):
                    self.destination.write_image(number, data)
                report.method, (report.height, report.width) = result.recipe.treatment.method, result.planes[0].shape
                report.frames_in = report.frames_out = run.totals.frames
                self.recorder.progress(Progress(report.frames_out, report.frames_out / len(files)))
        report.add_busy(run.totals.source_seconds, run.totals.worker_seconds, run.totals.sink_seconds)

    def _files(self, source: str) -> dict[int, str]:
        """By the number that each has, and keeps."""
        sequence = find_sequence(source, allow_gaps=True)
        if sequence is None:
            return {1: source}
        if not isinstance(self.destination, SequenceDestination):
            raise self._needs_numbers("a sequence")
        return {number: str(sequence.pattern.path(number)) for number in sequence.numbers}

    def _tasks(self, files: dict[int, str]) -> Iterator[Task[tuple[int, Metadata]]]:
        for number, path in files.items():
            still = fit_still(self._read(path), self.kind)
            wear = measure_frame(list(np.moveaxis(still.pixels, 2, 0)), still.format)
            recipe = self._recipe(still.format, wear, shown_name(path))
            self._announce(recipe, wear)
            self.recorder.tell([], still.warnings)
            self.recorder.report.damaged |= still.damaged
            yield Task(recipe, functools.partial(_fill, still), (number, still.metadata))

    def _read(self, path: str) -> Still:
        name = shown_name(path)

        def check_size(width: int, height: int) -> None:
            self._recipe(FrameFormat(width, height, "gray"), Wear(), name)

        try:
            with open_file(path) as file:
                return read_still(file, name, check_size)
        except NotAnImage:
            if is_image(path) or Path(path).suffix.lower() in _OTHER_IMAGES:
                raise
            raise self._needs_numbers("a video") from None

    def _recipe(self, source: FrameFormat, wear: Wear, name: str) -> Recipe:
        shape = output_shape(Shape(source.width, source.height), self.settings)
        check_output_size(shape.width, shape.height, name)
        if max(shape.width, shape.height) > self.kind.largest_side:
            raise SettingsError(f"{name}: {self.kind.name} ends at {self.kind.largest_side} on a side; write .png")
        target = replace(source, width=shape.width, height=shape.height)
        recipe = Recipe(source, target, choose_treatment(self.settings, "image", wear))
        check_memory(recipe, self.workers, self.kind.name, name)
        return recipe

    def _announce(self, recipe: Recipe, wear: Wear) -> None:
        source, target = (Shape(frame.width, frame.height) for frame in (recipe.source, recipe.target))
        notes = treatment_notes(recipe, self.settings, wear) + shrinking_note(source, target, recipe)
        self.recorder.tell(notes, treatment_warnings(recipe.treatment, source, wear))
        unmet = {**UNMET_BY_IMAGES, **unmet_by_picture(recipe, self.settings)}
        self.recorder.tell(*ignored_options(self.settings, unmet))

    def _needs_numbers(self, what: str) -> SettingsError:
        name = self.destination.name
        return SettingsError(f"{name}: one image cannot hold {what}; number them, as in frame-%05d{Path(name).suffix}")


def _fill(still: Still, planes: list[Plane]) -> None:
    for channel, plane in enumerate(planes):
        np.copyto(plane, still.pixels[..., channel])
