"""Runs a planned video in segments where it can resume and is long enough to need to, and otherwise in one piece."""

from contextlib import ExitStack

from upreel.jobs.destination import FileDestination
from upreel.jobs.resume.gaps import fill_gaps
from upreel.jobs.resume.join import join_segments
from upreel.jobs.resume.saved import open_checkpoint, passing_over_saved
from upreel.jobs.video import VideoJob, run_unbroken


def dispatch_video(job: VideoJob, held: ExitStack) -> None:
    """`held` ends once the output has its name, and while its lock is still held."""
    settings, length = job.settings, job.plan.duration
    if not isinstance(job.destination, FileDestination):
        return run_unbroken(job)
    wanted = settings.resume and (length is None or length > settings.segment_seconds)
    if wanted and can_be_segmented(job):
        checkpoint = held.enter_context(open_checkpoint(job))
        fill_gaps(job, checkpoint)
        return join_segments(job, checkpoint)
    if wanted and length is not None and job.source.rereadable:
        job.recorder.note("this output has one fixed frame rate, so the job cannot resume; H.264 in .mkv or .mp4 can")
    held.enter_context(passing_over_saved(job))
    return run_unbroken(job)


def can_be_segmented(job: VideoJob) -> bool:
    """Where an output counts frames instead of timing them, a frame's place depends on all that came before."""
    return isinstance(job.destination, FileDestination) and job.source.rereadable and not job.plan.encoding.one_rate
