"""Subtitle tracks of an output, copied or converted. They take packets that are already on the output's clock."""

import itertools
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.stream import SubtitleStream

from upreel.media.output.placing import placer_for
from upreel.media.output.placing.ass import with_layout_size
from upreel.media.output.tags import as_text
from upreel.media.plan import Plan
from upreel.media.rationals import rational

_MILLISECOND = Fraction(1, 1000)
_NO_TEXT = b"\0\0"  # a mov_text sample is the length of its text, the text, then boxes of style


@dataclass(frozen=True)
class _Cue:
    start: int  # milliseconds
    end: int
    data: bytes


def _packet(stream: Stream, cue: _Cue) -> av.Packet:
    packet: av.Packet = av.Packet(len(cue.data))
    packet.update(cue.data)
    packet.pts = packet.dts = cue.start
    packet.duration, packet.time_base, packet.is_keyframe = cue.end - cue.start, _MILLISECOND, True
    packet.stream = stream
    return packet


def _with_data(packet: av.Packet, data: bytes) -> av.Packet:
    new: av.Packet = av.Packet(len(data))
    new.update(data)
    new.pts, new.duration, new.time_base, new.is_keyframe = packet.pts, packet.duration, packet.time_base, True
    return new


class CopiedSubtitles:
    dropped = 0  # it cannot tell a bad cue

    def __init__(self, output: OutputContainer, source: SubtitleStream, plan: Plan) -> None:
        self.stream = output.add_stream_from_template(source)
        self.stream.codec_context.extradata = source.codec_context.extradata  # a DVD's is added after opening
        self._last = 0
        codec, header = plan.source.streams[source.index].codec, source.codec_context.extradata or b""
        self._placer = placer_for(codec, header, plan)
        if self._placer:
            header = self.stream.codec_context.extradata = self._placer.header
        if header and codec in ("ass", "ssa"):
            self.stream.codec_context.extradata = with_layout_size(header, plan.shown_shape)

    def take(self, packet: av.Packet) -> list[av.Packet]:
        if self._placer:
            packet = _with_data(packet, self._placer.place(bytes(packet)))
        packet.pts = packet.dts = self._last = max(packet.pts or 0, self._last)
        packet.stream = self.stream
        return [packet]

    def flush(self) -> list[av.Packet]:
        return []


class ConvertedSubtitles:
    """Text goes through ASS, FFmpeg's common form, and keeps what styling the new format has."""

    def __init__(self, output: OutputContainer, source: SubtitleStream, encoder: str) -> None:
        self.dropped = 0  # cues that cannot be decoded, or have no time to be shown in
        self._decoder: Any = source.codec_context
        self._decoder.open(strict=False)
        self.stream = output.add_stream(encoder, time_base=_MILLISECOND)
        self._encoder: Any = self.stream.codec_context
        self._encoder.subtitle_header = self._decoder.subtitle_header  # type: ignore[union-attr]
        self._last = 0

    def take(self, packet: av.Packet) -> list[av.Packet]:
        scale = rational(packet.time_base) / _MILLISECOND
        start = self._last = max(round((packet.pts or 0) * scale), self._last)
        end = round(((packet.pts or 0) + (packet.duration or 0)) * scale)
        if self._decoder.name != "mov_text":  # which is binary; the others' decoders refuse what is not UTF-8
            packet = _packet(self.stream, _Cue(start, end, as_text(bytes(packet)).encode()))
        try:
            decoded = self._decoder.decode2(packet)
            if decoded is None or not any(each.dialogue.strip() for each in decoded):
                return []
            data = bytes(self._encoder.encode_subtitle(decoded))
        except av.FFmpegError:
            self.dropped += 1
            return []
        self.dropped += bool(data) and end <= start
        return self._emit(_Cue(start, end, data)) if data and end > start else []

    def flush(self) -> list[av.Packet]:
        return []

    def _emit(self, cue: _Cue) -> list[av.Packet]:
        return [_packet(self.stream, cue)]


class TimedText(ConvertedSubtitles):
    """MP4 shows one sample at a time, so cues that overlap are cut into stretches that hold them all."""

    def __init__(self, output: OutputContainer, source: SubtitleStream, encoder: str) -> None:
        super().__init__(output, source, encoder)
        self._showing: list[_Cue] = []
        self._written_to = 0

    def flush(self) -> list[av.Packet]:
        if not self._showing:  # the muxer leaves out a track that has no sample
            return [_packet(self.stream, _Cue(0, 1, _NO_TEXT))]
        return self._write_to(max(cue.end for cue in self._showing))

    def _emit(self, cue: _Cue) -> list[av.Packet]:
        packets = self._write_to(cue.start)
        self._showing.append(cue)
        return packets

    def _write_to(self, time: int) -> list[av.Packet]:
        edges = sorted({self._written_to, time, *(cue.end for cue in self._showing if cue.end < time)})
        packets = []
        for start, end in itertools.pairwise(edges):
            if samples := [cue.data for cue in self._showing if cue.end > start]:
                packets.append(_packet(self.stream, _Cue(start, end, _joined(samples))))
        self._showing, self._written_to = [cue for cue in self._showing if cue.end > time], time
        return packets


def _joined(samples: list[bytes]) -> bytes:
    if len(samples) == 1:
        return samples[0]
    text = b"\n".join(sample[2 : 2 + int.from_bytes(sample[:2])] for sample in samples)[:0xFFFF]
    return len(text).to_bytes(2) + text
