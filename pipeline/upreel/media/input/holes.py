"""Measures what a source loses where it skips ahead.

A gap in a stream's times may be meant: a still, a variable frame rate, a pause in the audio. It is a hole only if
something else is wrong at that place: the bytes, the packets or the decoding.
"""

import io
from collections import deque
from dataclasses import dataclass, field
from fractions import Fraction

import av

from upreel.media.input.packing import count_repeats, is_broken
from upreel.media.input.timestamps import LEAP_SECONDS
from upreel.media.rationals import rational

_UNPADDED = ("matroska", "flv", "nut", "avi")  # between their packets lie only short headers
_SLACK_BYTES = 1024
_LEAST_BYTES_A_SECOND = 500
_NEAR = 4  # packets of a stream: parsers and decoders hold a few back, so a gap shows a little off its cause


@dataclass
class _Track:
    kind: str
    tick: Fraction
    last: int  # the latest packet's time
    step: int = 0  # how long that packet lasts; 0 if the next one need not follow it
    lost: int = 0
    faults: int = 0  # the source's count of them, at the latest packet
    troubled: int = 0  # packets to come that are still near a fault
    gaps: deque[int] = field(default_factory=lambda: deque(maxlen=_NEAR))  # before each recent packet, unexplained
    positions: deque[int] = field(default_factory=lambda: deque(maxlen=_NEAR))


class Holes:
    """Watches packets go by, with the times that they are stored with. `file` is None for a pipe."""

    def __init__(self, container: str, file: io.RawIOBase | None) -> None:
        self.position: int | None = None  # the end of the furthest packet
        self.skips = 0  # places where the demuxer stepped over bytes
        self._container, self._file = container, file
        self._tracks: dict[int, _Track] = {}
        self._corrupt = 0

    def seconds(self, kind: str) -> Fraction:
        """Of the video or the audio stream that has lost the most."""
        lost = (track.lost * track.tick for track in self._tracks.values() if track.kind == kind)
        return max(lost, default=Fraction(0))

    def jump(self) -> None:
        """The reader has sought, so the next packet does not follow the last."""
        self.position = None
        for track in self._tracks.values():
            track.step = 0
            track.gaps.clear()
            track.positions.clear()

    def see(self, packet: av.Packet, decoding_errors: int) -> None:
        """`decoding_errors` is their count so far."""
        self._see_position(packet)
        self._corrupt += packet.is_corrupt
        if packet.dts is None or packet.stream.type not in ("video", "audio"):
            return
        if (track := self._tracks.get(packet.stream_index)) is None:
            track = _Track(packet.stream.type, rational(packet.time_base), packet.dts)
            self._tracks[packet.stream_index] = track
        stride = packet.dts - track.last
        gap = stride - track.step if track.step and 4 * stride > 7 * track.step else 0  # pulldown varies by a half
        track.last, track.step = packet.dts, packet.duration or (track.step if gap else max(stride, 0))
        if gap and self._is_hole(track, gap, packet.pos or self.position or 0):
            track.lost, gap = track.lost + gap, 0
            track.positions.clear()
        elif gap and gap * track.tick > LEAP_SECONDS and self._container not in _UNPADDED:
            gap = 0  # two recordings were joined, which breaks packets too
        track.gaps.append(gap)
        skips = 0 if self._container == "avi" else self.skips  # its gaps are empty chunks, which are stepped over too
        if track.faults != (faults := skips + self._corrupt + decoding_errors):
            track.faults, track.troubled = faults, _NEAR
        if track.troubled:
            track.lost, track.troubled = track.lost + sum(track.gaps), track.troubled - 1
            track.gaps.clear()
        if packet.pos is not None and packet.pos not in track.positions:
            track.positions.append(packet.pos)

    def unread_until(self, stream: int, end: Fraction, size: int) -> Fraction:
        """The seconds that a stream lacks to reach `end`, if damage lies after its last packets."""
        if (track := self._tracks.get(stream)) and self._is_broken(track, size):
            return max(end - (track.last + 2 * track.step) * track.tick, Fraction(0))  # it is decoded a frame early
        return Fraction(0)

    def uncounted(self, stream: int, stated_frames: int) -> Fraction:
        """AVI counts its frames instead of timing them: those after a hole move up, and fewer come than it states."""
        track = self._tracks.get(stream)
        if self._container != "avi" or not (self.skips and self._file and track and track.positions):
            return Fraction(0)
        return max(stated_frames - track.last - 1 - count_repeats(self._file, track.positions[-1]), 0) * track.tick

    def _is_hole(self, track: _Track, gap: int, position: int) -> bool:
        """By the bytes. A recording that was cut and joined to a later one has none where a long gap would lie."""
        room = position - track.positions[0] if track.positions else 0
        return gap * track.tick <= max(LEAP_SECONDS, room // _LEAST_BYTES_A_SECOND) and self._is_broken(track, position)

    def _is_broken(self, track: _Track, stop: int) -> bool:
        return bool(self._file and track.positions and is_broken(self._file, self._container, track.positions[0], stop))

    def _see_position(self, packet: av.Packet) -> None:
        if packet.pos is None:
            return
        extra = 0
        if self._container in _UNPADDED:
            self.skips += self.position is not None and packet.pos > self.position + _SLACK_BYTES
            extra = sum(each.data_size for each in packet.iter_sidedata())
        self.position = max(self.position or 0, packet.pos) + packet.size + extra
