"""Trims a title's packets at the ends of each stretch.

Audio and subtitles lie later on the disc than their video. So a cut begins with some of what was cut out, and
needs a trailer.
"""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import av

from upreel.media.input.discs.timeline import Stretch
from upreel.media.input.discs.title import TitleFile
from upreel.media.rationals import rational

_PICTURE, _GOP = b"\0\0\1\0", b"\0\0\1\xb8"  # ITU-T H.262, 6.2
_B_FRAME, _CLOSED_GOP = 3, 0x40


def trim_at_joins(packets: Iterable[av.Packet], title: TitleFile) -> Iterator[av.Packet]:
    tracks: dict[int, _Track] = {}
    for packet in _without_orphans(packets, title):
        kind = packet.stream.type
        if kind not in ("audio", "subtitle") or packet.pts is None or not packet.size:
            yield packet
        elif kind == "audio":
            if packet.stream_index not in tracks:
                tracks[packet.stream_index] = _Track(title)
            yield from tracks[packet.stream_index].push(packet)
        elif packet.pos is None or not _is_cut_out(title.stretch_at(packet.pos), *_span(packet)):
            yield packet
    for track in tracks.values():
        yield from track.flush()


def settled_after_seek(packets: Iterable[av.Packet], time: Fraction) -> Iterator[av.Packet]:
    """A seek to `time` lands inside an audio frame, whose rest puts the next few off their times."""
    return (packet for packet in packets if packet.stream.type != "audio" or _span(packet)[0] > time + 1)


def _without_orphans(packets: Iterable[av.Packet], title: TitleFile) -> Iterator[av.Packet]:
    """The first B-frames of an open GOP lean on the frame before. After a cut they would be mixed with a wrong one."""
    stretch, orphans = None, False
    for packet in packets:
        if packet.stream.type == "video" and packet.size:
            if packet.is_keyframe and packet.pos is not None and title.stretch_at(packet.pos) is not stretch:
                is_first, stretch = stretch is None, title.stretch_at(packet.pos)  # there the decoder drops them itself
                orphans = not is_first and not _header_byte(packet, _GOP, 3) & _CLOSED_GOP
            elif orphans := orphans and _header_byte(packet, _PICTURE, 1) >> 3 & 7 == _B_FRAME:
                continue
        yield packet


def _header_byte(packet: av.Packet, start_code: bytes, index: int) -> int:
    return int.from_bytes(bytes(packet).partition(start_code)[2][index : index + 1])


class _Track:
    """Frames keep their times. As only whole ones can go, each join leaves a gap or an overlap of part of a frame.

    These are made to cancel out, so that a player which only counts samples stays in step too.
    """

    def __init__(self, title: TitleFile) -> None:
        self._title = title
        self._stretch: Stretch | None = None
        self._held: av.Packet | None = None  # the last frame kept, which the next join may yet remove
        self._latest: av.Packet | None = None  # whether kept or not
        self._reached: Fraction | None = None  # seconds: the end of the frames that are kept
        self._surplus = Fraction(0)  # overlaps less gaps
        self._joining = False

    def push(self, packet: av.Packet) -> list[av.Packet]:
        # Only the first frame of each pack has a position.
        if packet.pos is not None and (entered := self._title.stretch_at(packet.pos)) is not self._stretch:
            self._leave_stretch()
            self._stretch, self._joining = entered, True
            if not entered.head.opens_object:  # what comes first is the rest of a frame
                return []
        self._latest = packet
        start, length = _span(packet)
        if not self._is_within_stretch(start, length) or (self._joining and not self._join(start, length)):
            return []
        passed, self._held = self._held, packet
        self._reached, self._joining = start + length, False
        return [] if passed is None else [passed]

    def flush(self) -> list[av.Packet]:
        self._leave_stretch()
        return [] if self._held is None else [self._held]

    def _is_within_stretch(self, start: Fraction, length: Fraction) -> bool:
        if (stretch := self._stretch) is None:
            return True
        overhangs = start >= stretch.end and stretch is not self._title.timeline.stretches[-1]
        return not overhangs and not _is_cut_out(stretch, start, length)

    def _join(self, start: Fraction, length: Fraction) -> bool:
        """Whether a stretch can begin with this frame."""
        if self._reached is not None and self._reached - start > min(length / 2 - self._surplus, length * 3 / 4):
            self._drop_held()
        overlap = 0 if self._reached is None else self._reached - start
        if overlap > length * 3 / 4:
            return False
        self._surplus = max(self._surplus + overlap, -length)  # a longer gap is meant
        return True

    def _leave_stretch(self) -> None:
        """Frames run on from pack to pack, so the last is whole only at the end of a video object."""
        if self._stretch and not self._stretch.tail.closes_object and self._held is self._latest:
            self._drop_held()

    def _drop_held(self) -> None:
        if self._held is not None:
            self._reached, self._held = _span(self._held)[0], None


def _is_cut_out(stretch: Stretch, start: Fraction, length: Fraction) -> bool:
    early = not stretch.head.opens_object and start + length / 2 < stretch.start
    return early or (not stretch.tail.closes_object and start >= stretch.end)


def _span(packet: av.Packet) -> tuple[Fraction, Fraction]:
    base = rational(packet.time_base)
    return (packet.pts or 0) * base, (packet.duration or 0) * base
