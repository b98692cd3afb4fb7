"""A video job that can carry on after a crash."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

from upreel.errors import UpreelError
from upreel.jobs.destination import FileDestination
from upreel.jobs.fingerprint import mark_input, shaping_settings
from upreel.jobs.lock import beside
from upreel.jobs.resume.checkpoint import Checkpoint, Gap
from upreel.jobs.resume.encode import encode_gap
from upreel.jobs.resume.grid import SegmentGrid
from upreel.jobs.resume.segment import read_packets
from upreel.jobs.resume.tallies import total_tally
from upreel.jobs.video import VideoJob, run_unbroken
from upreel.media.failures import writing
from upreel.media.input.reader import Reader
from upreel.media.input.source import Source
from upreel.media.output.packets import CODEC_VERSION, restamp

MANY_SEGMENTS = 10  # joining them takes long enough to mention
SOUND_LEAD = 2  # seconds by which the other streams are read ahead of the video that is being muxed


def run_resumable(job: VideoJob, held: ExitStack) -> None:
    """`held` ends once the output has its name, and while its lock is still held."""
    settings, length = job.plan.settings, job.plan.duration
    if not isinstance(job.destination, FileDestination):
        return run_unbroken(job)
    held.enter_context(_removed_on_success(_folder_of(job)))
    if not settings.resume or (length is not None and length <= settings.segment_seconds):
        return run_unbroken(job)
    if not can_be_segmented(job):
        if length is not None and job.source.rereadable:
            job.recorder.note(f"{job.plan.container.label} is written in one piece here, so this job cannot resume")
        return run_unbroken(job)
    checkpoint = held.enter_context(open_checkpoint(job))
    fill_gaps(job, checkpoint)
    join_segments(job, checkpoint)


def can_be_segmented(job: VideoJob) -> bool:
    """Where an output counts frames instead of timing them, a frame's place depends on all that came before."""
    return isinstance(job.destination, FileDestination) and job.source.rereadable and not job.plan.encoding.one_rate


@contextmanager
def open_checkpoint(job: VideoJob) -> Iterator[Checkpoint]:
    """Removes it on success. Whatever else ends the block learns what is saved."""
    job.open_writer().close()  # a muxer that refuses should do so now, not after the work
    folder = _folder_of(job)
    fingerprint = {
        "input": mark_input(Path(job.recorder.report.input)).as_dict(),
        "settings": shaping_settings(job.plan.settings),
        "software": {"PyAV": CODEC_VERSION},  # not upreel's version: an upgrade must not lose saved work
    }
    with writing(job.destination.name):
        checkpoint = Checkpoint(folder, fingerprint, SegmentGrid.for_plan(job.plan), job.recorder.warning)  # type: ignore[arg-type]
    if checkpoint.segments:
        job.recorder.note(f"resuming: {checkpoint.frames} frames were saved by an earlier run")
    try:
        with _removed_on_success(folder):
            yield checkpoint
    except BaseException as error:
        if checkpoint.segments:
            error.add_note(f"{checkpoint.frames} frames are saved in {folder}, and the same command carries on")
        elif not any(folder.glob("*.segment")):
            shutil.rmtree(folder, ignore_errors=True)
        raise


def fill_gaps(job: VideoJob, checkpoint: Checkpoint) -> None:
    seek = None
    while gap := checkpoint.first_gap():
        if gap.start and seek is None:
            seek = can_seek(job)
        if gap.start and not seek:
            job.recorder.note("this job cannot seek in its source, so what lies before is decoded again, and skipped")
        if _fill(job, checkpoint, gap, bool(seek)):
            continue
        if gap.expected is None:  # not one frame: joining says so
            return
        if not seek:  # read from its start, the source is right; so the segment before is not
            checkpoint.drop(checkpoint.chain()[-1])
        seek = False


def can_seek(job: VideoJob) -> bool:
    if job.plan.settings.ivtc:
        return False
    with Source(job.recorder.report.input, job.plan.settings) as source:
        return source.has_plain_times()


def _fill(job: VideoJob, checkpoint: Checkpoint, gap: Gap, seek: bool) -> bool:
    made = False
    with closing(encode_gap(job, job.recorder.report.input, checkpoint.store, gap, seek)) as segments:
        for index, segment in segments:
            checkpoint.segments[index], made = segment, True
    return made


def join_segments(job: VideoJob, checkpoint: Checkpoint) -> None:
    """Muxes the saved packets, and the other streams straight from the source."""
    saved = {checkpoint.store.path(index): checkpoint.segments[index] for index in checkpoint.chain()}
    if not saved:
        raise UpreelError(f"{job.source.name}: has no frame in the part asked for; give an earlier --start")
    if len(saved) >= MANY_SEGMENTS:
        job.recorder.note(f"joining {len(saved)} segments with the source's other streams")
    video = chain.from_iterable(read_packets(path, segment) for path, segment in saved.items())
    reader = Reader(job.source, job.plan)
    others, reached = reader.packets(), float("-inf")
    with writing(job.destination.name), job.open_writer() as writer:
        tick = float(writer.encoder.time_base)
        for packet in restamp(video, max(segment.reorder_depth for segment in saved.values())):
            while reached < packet.pts * tick + SOUND_LEAD:
                if (other := next(others, None)) is None:
                    break
                reached = (other.dts or 0) * float(other.time_base)
                writer.carry(other)
            writer.write_coded(packet)
            job.recorder.check()
        for other in others:
            writer.carry(other)
            job.recorder.check()
        job.recorder.report.frames_out = sum(segment.frames for segment in saved.values())
        tally = total_tally([segment.tally for segment in saved.values()])
        of_others = reader.tally()
        job.finish(writer, replace(tally, sound_times=of_others.sound_times, late_tracks=of_others.late_tracks))


def _folder_of(job: VideoJob) -> Path:
    assert isinstance(job.destination, FileDestination)
    return beside(job.destination.path.absolute(), "resume")


@contextmanager
def _removed_on_success(folder: Path) -> Iterator[None]:
    yield
    shutil.rmtree(folder, ignore_errors=True)
