"""Makes a run of segments in one pass: decoder and workers go straight through, and only the encoder is swapped."""

import itertools
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass

from upreel.frames.plane import Plane
from upreel.jobs.resume.checkpoint import Gap, Store
from upreel.jobs.resume.segment import FrameMark, Segment, SegmentFile
from upreel.jobs.video import VideoJob
from upreel.media.failures import writing
from upreel.media.input.counts import ReadCounts
from upreel.media.input.prepare import PreparedFrame
from upreel.media.input.reader import Reader
from upreel.media.input.source import Source
from upreel.media.output.encoder import Coded, VideoEncoder
from upreel.media.output.packets import reorder_depth


@dataclass(frozen=True)
class _Border:
    frame: FrameMark | None  # the first after it; None at the end of the video
    counts: ReadCounts  # of the reader, when it got here


def encode_gap(
    job: VideoJob, path: str, store: Store, gap: Gap, seek: bool
) -> Generator[tuple[int, Segment], None, None]:
    """Yields each segment once it is saved, and nothing if the source does not begin as the gap expects.

    `path` is the source's, which is opened anew. Without `seek`, all that lies before the gap is decoded too.
    """
    borders: deque[_Border] = deque()
    tick = job.plan.encoding.time_base
    with Source(path, job.settings, job.budget.decoder_threads) as source:
        decoded = _frames_of(gap, Reader(source, job.plan), seek, job, store, borders)
        with closing(job.upscaled(decoded)) as frames:
            parts = itertools.groupby(frames, key=lambda frame: store.grid.index_at(frame[1] * tick))
            for count, (index, part) in enumerate(parts):
                index = 0 if count == gap.start == 0 else index  # however late the video begins
                yield index, _encode_segment(job, store, index, part, borders)


def _frames_of(
    gap: Gap, reader: Reader, seek: bool, job: VideoJob, store: Store, borders: deque[_Border]
) -> Iterator[PreparedFrame]:
    """Runs on the engine's thread, ahead of the encoder, for which it leaves each border that it passes."""
    current = None
    for prepared in reader.frames((store.grid.start_of(gap.start), None), seek):
        index = store.grid.index_at(prepared.time * job.plan.encoding.time_base)
        if index != current:
            mark = FrameMark(index, prepared.time, prepared.checksum())
            if current is None and gap.expected not in (None, mark):
                return
            opening = current is None and gap.start == 0
            borders.append(_Border(mark, ReadCounts() if opening else reader.counts()))
            if not opening and gap.stop is not None and index >= gap.stop:
                return
            current = index
        yield prepared
    borders.append(_Border(None, reader.counts()))


def _encode_segment(
    job: VideoJob, store: Store, index: int, frames: Iterable[tuple[list[Plane], int, int]], borders: deque[_Border]
) -> Segment:
    with writing(job.destination.name), SegmentFile(store.path(index)) as file:
        encoder = VideoEncoder.alone(job.plan.encoding, job.plan.container, job.budget.encoder_threads)
        count = 0
        for planes, start, duration in frames:
            file.add(map(Coded.of, encoder.encode(planes, start, duration)))
            count += 1
        started = time.perf_counter()
        for packet in encoder.flush():
            file.add([Coded.of(packet)])
            job.recorder.check()
        before, after = borders.popleft(), borders[0]
        assert before.frame is not None
        depth, counts = reorder_depth(file.stamps), after.counts.since(before.counts)
        segment = Segment(store.job, count, len(file.stamps), depth, before.frame, after.frame, counts)
        file.save(segment)
        if after.frame is None:  # at other borders the engine is waiting, and counts this time itself
            job.recorder.report.add_busy(encode=time.perf_counter() - started)
        return segment
