"""Makes a run of segments in one pass: decoder and workers go straight through, and only the encoder is swapped."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from fractions import Fraction

from upreel.jobs.resume.checkpoint import Gap, Store
from upreel.jobs.resume.segment import FrameMark, Segment, SegmentFile
from upreel.jobs.retimed import scheduled
from upreel.jobs.video import Upscaled, VideoJob
from upreel.media.failures import writing
from upreel.media.input.counts import ReadCounts
from upreel.media.input.prepare import PreparedFrame
from upreel.media.input.reader import Reader
from upreel.media.input.source import Source
from upreel.media.output.encoder import Coded, VideoEncoder
from upreel.media.output.packets import reorder_depth
from upreel.media.plan import Plan
from upreel.methods.table import find_method
from upreel.retiming.records import Cue, Scheduled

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
            source = sources.enter_context(Source(path, job.settings, job.budget.decoder_threads))
            return Reader(source, job.plan.before_retiming)

        decoded = _frames_of(gap, open_reader, seek, job, store, borders)
        with closing(job.upscaled(decoded)) as frames:
            parts = itertools.groupby(frames, key=lambda frame: store.grid.index_at(frame.time * tick))
            for count, (index, part) in enumerate(parts):
                index = 0 if count == gap.start == 0 else index  # however late the video begins
                yield index, _encode_segment(job, store, index, part, borders)


def _frames_of(
    gap: Gap, open_reader: Callable[[], Reader], seek: bool, job: VideoJob, store: Store, borders: deque[_Border]
) -> Iterator[Scheduled[PreparedFrame]]:
    """Runs on the engine's thread, ahead of the encoder, for which it leaves each border that it passes."""
    plan, start, current = job.plan, store.grid.start_of(gap.start), None
    tick, reach = plan.encoding.time_base, max(find_method(plan.recipe.treatment.method).reach, plan.recipe.reach)
    reader, frames = _schedule_from(start, plan, reach, open_reader, seek)
    earlier = deque[Scheduled[PreparedFrame]](maxlen=reach + (plan.retiming.longest_hold if plan.retiming else 0))
    for each in frames:
        passed = taken = 0
        for cue in each.cues:
            if cue.time * tick < start:
                passed += 1
                continue
            if (index := store.grid.index_at(cue.time * tick)) != current:
                mark = FrameMark(index, cue.time, each.frame.checksum())
                if current is None and gap.expected not in (None, mark):
                    return
                opening = current is None and gap.start == 0
                borders.append(_Border(mark, ReadCounts() if opening else reader.counts()))
                if not opening and gap.stop is not None and index >= gap.stop:
                    yield Scheduled(each.frame, taken > 0, itertools.islice(each.cues, passed, passed + taken))
                    yield from (Scheduled(later.frame) for later in itertools.islice(frames, reach))
                    return
                yield from _leading_up_to(cue, earlier)
                current = index
            taken += 1
        if current is None:
            earlier.append(each)
        else:
            yield replace(each, cues=itertools.islice(each.cues, passed, None))
    borders.append(_Border(None, reader.counts()))


def _leading_up_to(cue: Cue, earlier: deque[Scheduled[PreparedFrame]]) -> Iterator[Scheduled[PreparedFrame]]:
    """Empties `earlier`. They are neighbours, but for the one from which a gap's first frame is made."""
    departure = next((each for each in reversed(earlier) if each.wanted and cue.phase < 1), None)
    while earlier:
        each = earlier.popleft()
        yield Scheduled(each.frame, wanted=each is departure)


def _schedule_from(
    start: Fraction, plan: Plan, reach: int, open_reader: Callable[[], Reader], seek: bool
) -> tuple[Reader, Iterator[Scheduled[PreparedFrame]]]:
    """A reader, and its frames from so far before `start` that all from there on is as in an unbroken job."""
    first, lead = None, SHORTEST_LEAD * bool(reach)
    if (retiming := plan.retiming) and start:
        first = next((frame.time for frame in open_reader().frames((Fraction(0), None), seek)), None)
        start, reach = start - 1 / retiming.rate, reach + retiming.context  # the frame before takes its captions
        lead = SHORTEST_LEAD + reach / retiming.source_rate
    reader, frames = _read_from(start, lead, plan.encoding.time_base, reach, open_reader, seek)
    return reader, scheduled(frames, plan, first)


def _read_from(
    start: Fraction, lead: Fraction, tick: Fraction, count: int, open_reader: Callable[[], Reader], seek: bool
) -> tuple[Reader, Iterator[PreparedFrame]]:
    """A reader, and its frames from the last `count` before `start` on. A frame may have lasted for hours."""
    while True:
        reader, earlier = open_reader(), deque[PreparedFrame](maxlen=count)
        frames = reader.frames((max(start - lead, Fraction(0)), None), seek)
        for prepared in frames:
            if prepared.time * tick >= start:
                frames = itertools.chain([prepared], frames)
                break
            earlier.append(prepared)
        if len(earlier) == count or lead >= start:
            return reader, itertools.chain((earlier.popleft() for _ in range(len(earlier))), frames)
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
