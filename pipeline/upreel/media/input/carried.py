"""Puts the packets of audio and subtitles on the output's clock, and cuts them to the part wanted."""

import contextlib
from fractions import Fraction
from typing import cast

import av

from upreel.media.audio.forms import FormReader
from upreel.media.description import StreamInfo
from upreel.media.input.source import Source
from upreel.media.input.timestamps import Clock, Timestamped
from upreel.media.plan import Plan
from upreel.media.rationals import rational

AUDIO_LEAD_IN = Fraction(1, 8)  # seconds before the start, which an audio decoder needs and a muxer may hide


class SubtitleTiming:
    """A cue that straddles a cut is shortened."""

    repaired = 0

    def __init__(self, source: Source, stream: StreamInfo, plan: Plan) -> None:
        self.reached = Fraction(0)
        self.untimed = 0  # cues
        self._origin, self._end = plan.origin, plan.end

    def push(self, packet: av.Packet) -> list[av.Packet]:
        if packet.pts is None:
            self.untimed += 1
            return []
        base = rational(packet.time_base)
        start = packet.pts - round(self._origin / base)
        end = start + max(packet.duration or 0, 0)
        self.reached = start * base
        if (start < 0 and end <= 0) or (self._end is not None and self.reached >= self._end):
            return []
        packet.pts = packet.dts = max(start, 0)
        packet.duration = (end if self._end is None else min(end, round(self._end / base))) - packet.pts
        return [packet]

    def flush(self) -> list[av.Packet]:
        return []


class AudioTiming:
    """Times come out in samples. If the first contradicts the header, none is trusted: samples are counted."""

    def __init__(self, source: Source, stream: StreamInfo, plan: Plan) -> None:
        self.reached = Fraction(0)
        stored = cast(av.AudioStream, source.container.streams[stream.index])
        self._decoder, self._forms = stored.codec_context, FormReader(stored)
        self._next: Fraction | None = None  # where the last packet ends, while FFmpeg reckons with another rate
        self._rate: int = getattr(self._decoder, "sample_rate", 0) or 48_000
        self._start = round((plan.source.origin if stream.start is None else stream.start) * self._rate)
        self._origin, self._end = round(plan.origin * self._rate), plan.end
        self._clock: Clock[av.Packet] = Clock(Fraction(1, self._rate), self._start)
        self._counter: av.AudioCodecContext | None = None
        self._counted = 0
        self._first = True

    @property
    def repaired(self) -> int:
        return self._clock.repaired + self._counted

    def push(self, packet: av.Packet) -> list[av.Packet]:
        samples_per_stamp = rational(packet.time_base) * self._rate
        time = None if packet.pts is None else round(packet.pts * samples_per_stamp)
        duration = round((packet.duration or 0) * samples_per_stamp)
        time, duration = self._at_true_rate(packet, time, duration)
        if self._first and time is not None and not packet.is_discard and time < self._start - self._rate:
            self._counter = self._decoder.codec.create("audio")
            self._counter.extradata, self._counter.sample_rate = self._decoder.extradata, self._rate
        self._first = False
        if self._counter is not None:
            time, duration = self._start, 0
            with contextlib.suppress(av.FFmpegError):
                duration = sum(frame.samples for frame in self._counter.decode(packet))
            self._start, self._counted = time + duration, self._counted + 1
        packet.duration = duration
        return self._place(self._clock.push(packet, time, duration))

    def flush(self) -> list[av.Packet]:
        return self._place(self._clock.flush())

    def _at_true_rate(self, packet: av.Packet, time: int | None, duration: int) -> tuple[int | None, int]:
        """Of the packets in a PES only the first has a time and a position. FFmpeg spaces the rest by the old rate."""
        form = self._forms.form_of(packet)
        if form is None or time is None or form.rate == self._rate or self._decoder.name not in ("aac", "aac_latm"):
            self._next = None
            return time, duration
        start = self._next if self._next is not None and packet.pos is None else Fraction(time)
        self._next = start + form.seconds * self._rate
        return round(start), round(self._next) - round(start)

    def _place(self, settled: list[Timestamped[av.Packet]]) -> list[av.Packet]:
        packets = []
        for stamped in settled:
            packet, time = stamped.item, stamped.time - self._origin
            self.reached = Fraction(time, self._rate)
            early = Fraction(time + (packet.duration or 0), self._rate) <= -AUDIO_LEAD_IN
            if not early and (self._end is None or self.reached < self._end):
                packet.time_base = Fraction(1, self._rate)
                packet.pts = packet.dts = time
                packets.append(packet)
        return packets
