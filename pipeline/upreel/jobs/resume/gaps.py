"""Makes the segments that a checkpoint lacks, on this machine."""

from contextlib import closing

from upreel.jobs.resume.checkpoint import Checkpoint, Gap
from upreel.jobs.resume.encode import encode_gap
from upreel.jobs.video import VideoJob
from upreel.media.input.source import Source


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
    if not job.plan.allows_seeking:
        return False
    with Source(job.recorder.report.input, job.settings) as source:
        source.follow(job.plan.decisions)
        return source.has_plain_times()


def _fill(job: VideoJob, checkpoint: Checkpoint, gap: Gap, seek: bool) -> bool:
    made = False
    with closing(encode_gap(job, job.recorder.report.input, checkpoint.store, gap, seek)) as segments:
        for index, segment in segments:
            checkpoint.segments[index], made = segment, True
    return made
