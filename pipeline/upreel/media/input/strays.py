"""A stream's first timestamp that lies far from the rest, as cameras and recorders leave one on joining a stream."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import av
from av.container import InputContainer
from av.stream import Disposition

from upreel.media.description import SourceInfo
from upreel.media.input.timestamps import LEAP_SECONDS
from upreel.media.rationals import rational

_ENOUGH_PACKETS = 6  # of a stream, to find its second frame among reordered ones
_MOST_PACKETS, _MOST_BYTES = 500, 32 << 20  # that are held meanwhile
_SHORTEST_GAP = 10  # seconds, where another stream also begins only after it
_LONGEST_STILL = 600  # seconds for which a screen recording may rightly hold its first frame
_STEPS_IN_A_GAP = 10


@dataclass(frozen=True)
class _Stray:
    position: int | None  # in the file
    stated: int  # all in the stream's ticks
    mended: int
    step: int
    time_base: Fraction


class Strays:
    """Moves such a packet to one step before the next. A first frame that is held while audio plays is no stray."""

    def __init__(self, container: InputContainer, broadcast: bool) -> None:
        streams = (*container.streams.video, *container.streams.audio)
        self._watched = [each.index for each in streams if not each.disposition & Disposition.attached_pic]
        self._gap_alone = LEAP_SECONDS if broadcast else _LONGEST_STILL
        self._found: dict[int, _Stray] = {}

    @property
    def starts(self) -> dict[int, Fraction]:
        """In seconds, of the streams that are mended."""
        return {index: stray.mended * stray.time_base for index, stray in self._found.items()}

    def found_in(self, packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
        """Gives the source's first packets, unchanged, once it has judged them."""
        held, size = [], 0
        openings: dict[int, list[av.Packet]] = {index: [] for index in self._watched}
        try:
            for packet in packets:
                held.append(packet)
                size += packet.size
                if packet.size and len(opening := openings.get(packet.stream_index, [])) < _ENOUGH_PACKETS:
                    opening.append(packet)
                enough = all(len(each) == _ENOUGH_PACKETS for each in openings.values())
                if enough or len(held) == _MOST_PACKETS or size > _MOST_BYTES:
                    break
        except (av.FFmpegError, OSError, IndexError):
            yield from held
            raise
        self._judge({index: each for index, each in openings.items() if each and None not in (p.pts for p in each)})
        while held:
            yield held.pop(0)
        yield from itertools.chain(packets)  # PyAV's generator, if it has ended, would raise StopIteration here

    def mend(self, packet: av.Packet) -> None:
        stray = self._found.get(packet.stream_index)
        if stray and (packet.pos, packet.pts) == (stray.position, stray.stated):
            packet.dts = None if packet.dts is None else packet.dts + stray.mended - stray.stated
            packet.pts, packet.duration = stray.mended, stray.step

    def told_in(self, info: SourceInfo) -> SourceInfo:
        """With a warning for each, and without the gap in the header's duration and average rate."""
        gaps = {index: (stray.mended - stray.stated) * stray.time_base for index, stray in self._found.items()}
        if not gaps:
            return info
        warnings = [
            f"the first timestamp of {info.streams[index].label} lies {abs(float(gap)):.0f} s from the rest, "
            "and is moved to them"
            for index, gap in gaps.items()
        ]
        rest = (info.duration or 0) - max(gaps.values())
        duration = rest if rest > 0 and min(gaps.values()) > 0 else None
        video = info.video
        if (stray := self._found.get(video.index)) and video.rate * stray.step * stray.time_base < Fraction(1, 2):
            video = replace(video, rate=1 / (stray.step * stray.time_base), header_rate=video.rate)
        return replace(info, video=video, duration=duration, warnings=(*info.warnings, *warnings))

    def _judge(self, openings: Mapping[int, Sequence[av.Packet]]) -> None:
        seconds = {index: _seconds(packets[-1]) for index, packets in openings.items()}
        for index, (first, *rest) in openings.items():
            stamps = sorted({packet.pts or 0 for packet in rest})
            steps = [later - earlier for earlier, later in itertools.pairwise(stamps)]
            if not steps or first.pts is None:
                continue
            base = rational(first.time_base)
            gap = (stamps[0] - first.pts) * base
            others = [time for other, time in seconds.items() if other != index]
            if abs(gap) <= max(Fraction(_SHORTEST_GAP), _STEPS_IN_A_GAP * max(steps) * base):
                continue
            silent = min(others) > _seconds(first) + gap / 2 if others else gap > self._gap_alone
            if gap < 0 or silent:
                self._found[index] = _Stray(first.pos, first.pts, stamps[0] - min(steps), min(steps), base)


def _seconds(packet: av.Packet) -> Fraction:
    return (packet.pts or 0) * rational(packet.time_base)
