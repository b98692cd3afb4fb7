"""Makes a run of segments in one pass: decoder and workers go straight through, and only the encoder is swapped."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from fractions import Fraction

from upreel.jobs.resume.checkpoint import Gap, Store
from upreel.jobs.resume.segment import FrameMark, Segment, SegmentFile
from upreel.jobs.video import Neighbour, Upscaled, VideoJob
from upreel.media.failures import writing
from upreel.media.input.counts import ReadCounts
from upreel.media.input.prepare import PreparedFrame
from upreel.media.input.reader import Reader
from upreel.media.input.source import Source
from upreel.media.output.encoder import Coded, VideoEncoder
from upreel.media.output.packets import reorder_depth
from upreel.methods.table import find_method

SHORTEST_LEAD = Fraction(1, 2)  # seconds before a gap, in which its first frame's neighbours are sought
LEAD_GROWTH = 16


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
    with ExitStack() as sources:

        def open_reader() -> Reader:
            return Reader(sources.enter_context(Source(path, job.settings, job.budget.decoder_threads)), job.plan)

        decoded = _frames_of(gap, open_reader, seek, job, store, borders)
        with closing(job.upscaled(decoded)) as frames:
            parts = itertools.groupby(frames, key=lambda frame: store.grid.index_at(frame.time * tick))
            for count, (index, part) in enumerate(parts):
                index = 0 if count == gap.start == 0 else index  # however late the video begins
                yield index, _encode_segment(job, store, index, part, borders)


def _frames_of(
    gap: Gap, open_reader: Callable[[], Reader], seek: bool, job: VideoJob, store: Store, borders: deque[_Border]
) -> Iterator[PreparedFrame | Neighbour]:
    """Runs on the engine's thread, ahead of the encoder, for which it leaves each border that it passes."""
    recipe = job.plan.recipe
    tick, reach, current = (
        job.plan.encoding.time_base,
        max(find_method(recipe.treatment.method).reach, recipe.reach),
        None,
    )
    reader, earlier, frames = _read_from(store.grid.start_of(gap.start), tick, reach, open_reader, seek)
    for prepared in frames:
        index = store.grid.index_at(prepared.time * tick)
        if index != current:
            mark = FrameMark(index, prepared.time, prepared.checksum())
            if current is None and gap.expected not in (None, mark):
                return
            opening = current is None and gap.start == 0
            borders.append(_Border(mark, ReadCounts() if opening else reader.counts()))
            if not opening and gap.stop is not None and index >= gap.stop:
                yield from map(Neighbour, itertools.islice(itertools.chain([prepared], frames), reach))
                return
            while earlier:
                yield Neighbour(earlier.popleft())
            current = index
        yield prepared
    borders.append(_Border(None, reader.counts()))


def _read_from(
    start: Fraction, tick: Fraction, reach: int, open_reader: Callable[[], Reader], seek: bool
) -> tuple[Reader, deque[PreparedFrame], Iterator[PreparedFrame]]:
    """A reader, the last `reach` frames before `start`, and those from there on. A frame may have lasted for hours."""
    lead = SHORTEST_LEAD * bool(reach)
    while True:
        reader, earlier = open_reader(), deque[PreparedFrame](maxlen=reach)
        frames = reader.frames((max(start - lead, Fraction(0)), None), seek)
        for prepared in frames:
            if prepared.time * tick >= start:
                frames = itertools.chain([prepared], frames)
                break
            earlier.append(prepared)
        if len(earlier) == reach or lead >= start:
            return reader, earlier, frames
        lead *= LEAD_GROWTH


def _encode_segment(
    job: VideoJob, store: Store, index: int, frames: Iterable[Upscaled], borders: deque[_Border]
) -> Segment:
    with writing(job.destination.name), SegmentFile(store.path(index)) as file:
        encoder = VideoEncoder.alone(job.plan.encoding, job.plan.container, job.budget.encoder_threads)
        count = 0
        for frame in frames:
            file.add(map(Coded.of, encoder.encode(frame.planes, frame.time, frame.duration, captions=frame.captions)))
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
