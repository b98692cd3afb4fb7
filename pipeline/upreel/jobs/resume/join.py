"""Muxes a checkpoint's segments into the output."""

from dataclasses import replace
from itertools import chain

from upreel.jobs.resume.checkpoint import Checkpoint
from upreel.jobs.resume.segment import read_packets
from upreel.jobs.video import VideoJob
from upreel.media.failures import writing
from upreel.media.input.audio_survey import is_quick_to_survey, survey_audio
from upreel.media.input.counts import ReadCounts
from upreel.media.input.reader import Reader
from upreel.media.output.packets import restamp
from upreel.notes import WaitNote
from upreel.planning.streams import plan_streams

MANY_SEGMENTS = 10  # joining them takes long enough to mention
AUDIO_LEAD = 2  # seconds by which the other streams are read ahead of the video that is being muxed


def join_segments(job: VideoJob, checkpoint: Checkpoint) -> None:
    """Muxes the saved packets, and the other streams straight from the source."""
    saved = {checkpoint.store.path(index): checkpoint.segments[index] for index in checkpoint.chain()}
    if not saved:
        raise job.no_frames()
    if len(saved) >= MANY_SEGMENTS:
        job.recorder.note(WaitNote(f"Joining {len(saved)} segments with the source's other streams."))
    job = _with_all_audio_surveyed(job)
    video = chain.from_iterable(read_packets(path, segment) for path, segment in saved.items())
    reader = Reader(job.source, job.plan)
    others, reached = reader.packets(), float("-inf")
    with writing(job.destination.name), job.open_writer() as writer:
        tick = float(writer.encoder.time_base)
        for packet in restamp(video, max(segment.reorder_depth for segment in saved.values())):
            while reached < packet.pts * tick + AUDIO_LEAD:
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
        counts = ReadCounts.total([segment.counts for segment in saved.values()])
        of_others = reader.counts()
        counts = replace(counts, audio_times=of_others.audio_times, untimed_cues=of_others.untimed_cues)
        job.finish(writer, replace(counts, late_tracks=of_others.late_tracks))


def _with_all_audio_surveyed(job: VideoJob) -> VideoJob:
    """Planning only samples a long source, so that the job starts at once. Until now no audio has been written."""
    plan = job.plan
    has_audio = any(each.stream.kind == "audio" and each.action != "drop" for each in plan.streams)
    if not has_audio or is_quick_to_survey(job.source, plan.start, plan.end):
        return job
    info = survey_audio(job.source, plan.source, plan.start, plan.end, complete=True, check=job.recorder.check)
    streams = plan_streams(info, job.settings, plan.container)
    for planned in streams:
        if planned.warning and planned.warning not in plan.warnings:
            job.recorder.warning(planned.warning)
    return replace(job, plan=replace(plan, source=info, streams=streams))
