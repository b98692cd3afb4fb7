"""Takes up what an earlier run has saved, if that is the same job's: its decisions, and its segments."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from upreel.jobs.destination import Destination, FileDestination
from upreel.jobs.fingerprint import mark_input, mark_settings
from upreel.jobs.resume.checkpoint import Checkpoint, Store
from upreel.jobs.resume.grid import SegmentGrid
from upreel.jobs.resume.manifest import (
    Fingerprint,
    Manifest,
    Unusable,
    checkpoint_folder,
    create_manifest,
    read_manifest,
)
from upreel.jobs.resume.version_1 import decisions_of_version_1
from upreel.jobs.video import VideoJob
from upreel.media.containers import Container
from upreel.media.failures import writing
from upreel.media.input.source import Source
from upreel.media.output.packets import CODEC_VERSION
from upreel.media.plan import Decisions
from upreel.methods.table import METHODS, weight_digests
from upreel.settings import Settings


def saved_decisions(
    source: Source, settings: Settings, container: Container, destination: Destination
) -> Decisions | None:
    """Those that this job began with, if it has saved any segment. It only reads, and so needs no lock."""
    if not isinstance(destination, FileDestination) or not source.rereadable:
        return None
    folder = checkpoint_folder(destination.path)
    try:
        return _usable_manifest(folder, source, settings, container).decisions if _has_segments(folder) else None
    except Unusable:  # `open_checkpoint` says why
        return None


@contextmanager
def open_checkpoint(job: VideoJob) -> Iterator[Checkpoint]:
    """Removes it on success. Whatever else ends the block learns what is saved."""
    job.open_writer().close()  # a muxer that refuses should do so now, not after the work
    assert isinstance(job.destination, FileDestination)
    folder = checkpoint_folder(job.destination.path)
    with writing(job.destination.name):
        manifest = _take_over(folder, job)
        checkpoint = Checkpoint(Store(folder, manifest.job, manifest.grid), job.recorder.warning)
    if checkpoint.segments:
        job.recorder.note(f"resuming: {checkpoint.frames} frames were saved by an earlier run")
    try:
        with removed_on_success(folder):
            yield checkpoint
    except BaseException as error:
        if checkpoint.segments:
            error.add_note(f"{checkpoint.frames} frames are saved in {folder}, and the same command carries on")
        elif not _has_segments(folder):
            shutil.rmtree(folder, ignore_errors=True)
        raise


@contextmanager
def removed_on_success(folder: Path) -> Iterator[None]:
    yield
    shutil.rmtree(folder, ignore_errors=True)


def _take_over(folder: Path, job: VideoJob) -> Manifest:
    """The folder's manifest if it is this job's. Otherwise the folder is made anew."""
    try:
        manifest = _usable_manifest(folder, job.source, job.settings, job.plan.container)
        if manifest.decisions != job.plan.decisions:
            raise Unusable("they were planned in another way")
        return manifest
    except Unusable as reason:
        if _has_segments(folder):
            job.recorder.warning(
                f"the saved segments in {folder} cannot be used: {reason}; starting from the beginning"
            )
    if folder.exists():
        shutil.rmtree(folder)
    grid = SegmentGrid.for_plan(job.plan, job.settings.segment_seconds)
    return create_manifest(folder, _fingerprint(job.source, job.settings), job.plan.decisions, grid)


def _usable_manifest(folder: Path, source: Source, settings: Settings, container: Container) -> Manifest:
    """With its decisions, whatever its version. Raises Unusable."""
    manifest = read_manifest(folder)
    _fingerprint(source, settings).check_against(manifest.fingerprint)
    mark = manifest.fingerprint.settings
    decisions = manifest.decisions or decisions_of_version_1(source.info, settings, container, mark)
    method = decisions.treatment.method
    if method not in METHODS:
        raise Unusable(f"this upreel has no method {method}")
    if not decisions.weights.items() <= weight_digests(method).items():  # further sets of weights do no harm
        raise Unusable(f"the weights of {method} have changed")
    return replace(manifest, decisions=decisions)


def _fingerprint(source: Source, settings: Settings) -> Fingerprint:
    software = {"PyAV": CODEC_VERSION}  # not upreel's version: an upgrade must not lose saved work
    return Fingerprint(mark_input(Path(source.path)), mark_settings(settings, "video"), software)


def _has_segments(folder: Path) -> bool:
    return any(folder.glob("*.segment"))
