"""A source on the output's clock: its video as frames, its other streams as packets, cut to the part wanted."""

from collections.abc import Iterator
from fractions import Fraction

import av

from upreel.media.input.carried import AudioTiming, SubtitleTiming
from upreel.media.input.counts import ReadCounts
from upreel.media.input.decoding import Decoded
from upreel.media.input.prepare import PreparedFrame, Preparer
from upreel.media.input.source import Source
from upreel.media.input.steady import unrounded
from upreel.media.input.timestamps import Clock, Timestamped
from upreel.media.plan import Plan

LEAD_IN_SECONDS = 1  # of video before a span, for the field filter and the repair of times
_STILL_SHOWING = Fraction(1, 8)  # a frame from before a cut is kept if it lasts this long after it
_WIDEST_INTERLEAVE = 10  # seconds

Span = tuple[Fraction, Fraction | None]  # seconds on the output's clock: from, and up to but without


class Reader:
    """Reads a source once: all of it (`read`), a span of its video (`frames`), or all but its video (`packets`)."""

    def __init__(self, source: Source, plan: Plan) -> None:
        source.follow(plan.decisions)
        self.frames_in = self._mended = 0
        self._source, self._plan = source, plan
        self._tick = plan.encoding.time_base
        self._ticks_per_stamp = plan.source.video.time_base / self._tick
        self._origin = round(plan.origin / self._tick)
        start = plan.source.streams[plan.source.video.index].start
        self._clock: Clock[Decoded] = Clock(
            self._tick, round((plan.source.origin if start is None else start) / self._tick)
        )
        self._carried: dict[int, AudioTiming | SubtitleTiming] = {
            planned.stream.index: (AudioTiming if planned.stream.kind == "audio" else SubtitleTiming)(
                source, planned.stream, plan
            )
            for planned in plan.streams
            if planned.action != "drop" and planned.stream.kind in ("audio", "subtitle")
        }
        self._read_to_end = False
        self._preparer = Preparer(plan)

    def read(self) -> Iterator[PreparedFrame | av.Packet]:
        self._skip_to(Fraction(0))
        return self._read((Fraction(0), None))

    def frames(self, span: Span, plain_times: bool) -> Iterator[PreparedFrame]:
        """Exactly the frames of `read` whose times lie in the span.

        `plain_times` is the source's `has_plain_times`. Without it, as with a fixed cycle of inverse telecine, a frame
        depends on all that came before, and that is decoded too.
        """
        self._carried = {}
        self._skip_to(span[0] if plain_times and self._plan.allows_seeking else Fraction(0))
        return (item for item in self._read(span) if isinstance(item, PreparedFrame))

    def packets(self) -> Iterator[av.Packet]:
        self._skip_to(Fraction(0))
        self._source.decoding = False
        return (item for item in self._read((Fraction(0), None)) if isinstance(item, av.Packet))

    def counts(self) -> ReadCounts:
        """Of what has been read so far."""
        source, damage = self._source, self._source.damage
        return ReadCounts(
            frames_in=self.frames_in,
            video_times=self._clock.repaired,
            audio_times=sum(track.repaired for track in self._carried.values()),
            joins=source.splicer.joins if source.splicer else 0,
            before_keyframe=0 if self._plan.start else source.frames_before_keyframe,
            late_tracks=source.late_tracks,
            undecodable=damage.undecodable,
            patched=damage.patched,
            broken_packets=damage.broken_packets,
            skipped_seconds=float(damage.skipped_seconds),
            lost_end=damage.lost_end(self._plan.source) if self._read_to_end else "",
            untimed_cues=sum(track.untimed for track in self._carried.values() if isinstance(track, SubtitleTiming)),
            uncarried=tuple(sorted(self._preparer.uncarried)),
            mended=self._mended,
        )

    def _skip_to(self, time: Fraction) -> None:
        if time or self._plan.start:
            self._source.skip_to(self._plan.origin + time - LEAD_IN_SECONDS)

    def _read(self, span: Span) -> Iterator[PreparedFrame | av.Packet]:
        ends = [end for end in (span[1], self._plan.end) if end is not None]
        self._first, self._end = span[0] / self._tick, min(ends) / self._tick if ends else None
        for item in self._source.read():
            if isinstance(item, Decoded):
                if self._source.decoding:
                    yield from self._prepare(self._push_frame(item))
            elif track := self._carried.get(item.stream_index):
                yield from track.push(item)
            if self._end is not None and not self._source.decoding and self._carried_are_done():
                break
        else:
            self._read_to_end = (
                self._end is None or self._source.damage.reached < (self._origin + self._end) * self._tick
            )
        if self._source.decoding:
            yield from self._prepare(self._clock.flush())
            yield from self._within_span(self._preparer.flush())
        for track in self._carried.values():
            yield from track.flush()

    def _carried_are_done(self) -> bool:
        duration = self._plan.end
        if duration is None or not self._carried:
            return not self._carried
        reached = [track.reached for track in self._carried.values()]
        return min(reached) >= duration or max(reached) >= duration + _WIDEST_INTERLEAVE

    def _push_frame(self, decoded: Decoded) -> list[Timestamped[Decoded]]:
        frame, stamp = decoded.frame, decoded.frame.pts
        nominal = 1 / (self._plan.source.video.rate * self._tick)
        stated = (frame.duration or 0) * self._ticks_per_stamp
        step = stated if stated > nominal / 4 else nominal
        time = None if stamp is None else stamp * self._ticks_per_stamp
        if rate := self._plan.decisions.steady_rate:
            first, even = self._plan.source.first_frame / self._tick, 1 / (rate * self._tick)
            step = unrounded(step, even, self._ticks_per_stamp)
            time = None if time is None else round(first) + unrounded(time - first, even, self._ticks_per_stamp)
        return self._clock.push(decoded, None if time is None else round(time), round(step))

    def _prepare(self, frames: list[Timestamped[Decoded]]) -> Iterator[PreparedFrame]:
        for stamped in frames:
            time, duration = stamped.time - self._origin, stamped.duration
            if time < 0 and (not self._plan.start or (time + duration) * self._tick > _STILL_SHOWING):
                time, duration = self._at_start(time, duration)
            self.frames_in += self._first <= time and (self._end is None or time < self._end)
            if not self._plan.allows_seeking or (time + duration - self._first) * self._tick > -LEAD_IN_SECONDS:
                yield from self._within_span(
                    self._preparer.push(stamped.item.frame, time, duration, stamped.item.pixel_aspect)
                )

    def _at_start(self, time: int, duration: int) -> tuple[int, int]:
        """A frame that begins before zero is shown from zero. If it is over by then, the header's start was false."""
        if time + duration > 0:
            return 0, time + duration
        self._origin += time
        return 0, duration

    def _within_span(self, frames: list[PreparedFrame]) -> Iterator[PreparedFrame]:
        for prepared in frames:
            if self._end is not None and prepared.time >= self._end:
                self._source.decoding = False
            elif prepared.time >= self._first:
                yield prepared
                self._mended += prepared.mended
