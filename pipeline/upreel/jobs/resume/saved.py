"""Takes up what an earlier run has saved, if that is the same job's: its decisions, and its segments."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from upreel.errors import Cancelled, OutputError
from upreel.filesystem import discard
from upreel.jobs.destination import Destination, FileDestination
from upreel.jobs.fingerprint import mark_input, mark_settings
from upreel.jobs.resume.checkpoint import Checkpoint, Store
from upreel.jobs.resume.content import contradicts_digest, recording_digest
from upreel.jobs.resume.folders import checkpoint_folder, clear, free_folder, has_segments, saved_folders
from upreel.jobs.resume.grid import SegmentGrid
from upreel.jobs.resume.manifest import MANIFEST, Fingerprint, Manifest, Unusable, create_manifest, read_manifest
from upreel.jobs.resume.version_1 import decisions_of_version_1
from upreel.jobs.video import VideoJob
from upreel.media.containers import Container
from upreel.media.failures import writing
from upreel.media.input.source import Source
from upreel.media.output.packets import CODEC_VERSION
from upreel.media.plan import Decisions
from upreel.methods.table import METHODS
from upreel.planning.model import model_for
from upreel.settings import Settings

_KEPT = "until it succeeds, the command that made them can still carry on"


def saved_decisions(
    source: Source, settings: Settings, container: Container, destination: Destination
) -> Decisions | None:
    """Those that this job began with, if it has saved any segment. It only reads, and so needs no lock."""
    if not isinstance(destination, FileDestination) or not source.rereadable:
        return None
    for folder in saved_folders(destination.path):
        with suppress(Unusable):  # `open_checkpoint` says why
            return _usable_manifest(folder, source, settings, container).decisions
    return None


@contextmanager
def open_checkpoint(job: VideoJob) -> Iterator[Checkpoint]:
    """Success removes it. Whatever else ends the block learns what is saved."""
    job.open_writer().close()  # a muxer that refuses should do so now, not after the work
    assert isinstance(job.destination, FileDestination)
    with writing(job.destination.name):
        folder, manifest = _take_over(job.destination.path, job)
        checkpoint = Checkpoint(Store(folder, manifest.job, manifest.grid), job.recorder.warning)
    if checkpoint.segments:
        job.recorder.note(f"resuming: {checkpoint.frames} frames were saved by an earlier run")
    try:
        with _removed_on_success(job, folder), recording_digest(Path(job.source.path), folder):
            yield checkpoint
    except BaseException as error:
        saved = sum(each.frames for index, each in checkpoint.segments.items() if checkpoint.store.path(index).exists())
        if saved and (folder / MANIFEST).exists():
            error.add_note(f"{saved} frames are saved in {folder}, and the same command carries on")
        elif isinstance(error, Exception) and not isinstance(error, Cancelled) and _is_lost(checkpoint):
            raise OutputError(f"{folder}: was removed during the job, with the frames in it; run this again") from error
        elif not has_segments(folder):
            with suppress(OSError):
                clear(folder)
        raise


def _is_lost(checkpoint: Checkpoint) -> bool:
    """When nothing usable is left of it. The disk that it was on is still there."""
    folder = checkpoint.store.folder
    return bool(checkpoint.segments) or (not folder.exists() and any(each.exists() for each in folder.parents[:2]))


def passing_over_saved(job: VideoJob) -> AbstractContextManager[None]:
    """For a job in one piece, which uses no segments."""
    assert isinstance(job.destination, FileDestination)
    for folder in saved_folders(job.destination.path):
        try:
            _own_manifest(folder, job)
            reason = "this job is written in one piece"
        except Unusable as unusable:
            reason = str(unusable)
        _warn_unused(job, folder, reason)
    return _removed_on_success(job, None)


@contextmanager
def _removed_on_success(job: VideoJob, own: Path | None) -> Iterator[None]:
    """The checkpoints of other commands go too, unless this job is only a part, which is no substitute for them."""
    yield
    assert isinstance(job.destination, FileDestination)
    everything = checkpoint_folder(job.destination.path)
    if own and _is_part(job):
        with suppress(OSError):
            clear(own)
    if not (_is_part(job) and saved_folders(job.destination.path)):
        discard(everything)


def _is_part(job: VideoJob) -> bool:
    return bool(job.settings.duration or job.settings.start)


def _take_over(output: Path, job: VideoJob) -> tuple[Path, Manifest]:
    """This job's checkpoint, or else a new one beside those of other commands."""
    reasons = {}
    for folder in saved_folders(output):
        try:
            return folder, _own_manifest(folder, job)
        except Unusable as reason:
            reasons[folder] = str(reason)
    for folder, why in reasons.items():
        _warn_unused(job, folder, why)
    folder, grid = free_folder(output), SegmentGrid.for_plan(job.plan, job.settings.segment_seconds)
    return folder, create_manifest(folder, _fingerprint(job.source, job.settings), job.plan.decisions, grid)


def _warn_unused(job: VideoJob, folder: Path, reason: str) -> None:
    fate = "they are kept for the command that made them" if _is_part(job) else _KEPT
    unused = f"the saved segments in {folder} cannot be used: {reason}"
    job.recorder.warning(f"{unused}. This job starts from the beginning; {fate}")


def _own_manifest(folder: Path, job: VideoJob) -> Manifest:
    """Raises Unusable."""
    if not job.source.rereadable:
        raise Unusable("the input is a pipe")
    manifest = _usable_manifest(folder, job.source, job.settings, job.plan.container)
    if manifest.decisions != job.plan.decisions:
        raise Unusable("they were planned in another way")
    return manifest


def _usable_manifest(folder: Path, source: Source, settings: Settings, container: Container) -> Manifest:
    """With its decisions, whatever its version. Raises Unusable."""
    manifest, fingerprint = read_manifest(folder), _fingerprint(source, settings)
    fingerprint.check_against(manifest.fingerprint)
    touched = fingerprint.input != manifest.fingerprint.input
    if touched and contradicts_digest(Path(source.path), fingerprint.input, folder):
        raise Unusable("the input has changed")
    mark = manifest.fingerprint.settings
    decisions = manifest.decisions or decisions_of_version_1(source.info, settings, container, mark)
    method = decisions.treatment.method
    if (began_with := decisions.treatment.model) and (model := model_for(settings)):  # the fingerprint has its digest
        decisions = decisions.with_model(replace(began_with, placement=model.placement))
    elif method not in METHODS:
        raise Unusable(f"this upreel has no method {method}")
    if not decisions.weight_files.are_installed():
        raise Unusable(f"the weights of {method} have changed")
    return replace(manifest, decisions=decisions)


def _fingerprint(source: Source, settings: Settings) -> Fingerprint:
    software = {"PyAV": CODEC_VERSION}  # not upreel's version: an upgrade must not lose saved work
    return Fingerprint(mark_input(Path(source.path)), mark_settings(settings, "video"), software)
