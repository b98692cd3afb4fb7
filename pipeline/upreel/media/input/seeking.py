"""Gets to a time in a source without decoding all that lies before it."""

import heapq
import itertools
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import cast

import av
from av.container import InputContainer

from upreel.media.input.damage import Damage
from upreel.media.rationals import rational

SEEK_MARGIN = 15  # seconds: a subtitle that is showing began earlier, and audio may lie earlier in the file


def are_plain(stamps: Iterable[int | None], reorder_depth: int) -> bool:
    """Whether timestamps, in decoding order, need no repair. Only then does a seek give the times that reading does."""
    window: list[int] = []
    last = None
    for pts in stamps:
        if pts is None or pts in window or (last is not None and pts <= last):
            return False
        heapq.heappush(window, pts)
        last = heapq.heappop(window) if len(window) > reorder_depth else last
    return True


def seek_keyframe(
    video: av.VideoStream, time: Fraction, demux: Callable[[], Iterator[av.Packet]]
) -> Iterator[av.Packet] | None:
    """The packets from where the seek lands. None if it fails, or lands more than the margin late."""
    tick = rational(video.time_base)
    try:
        cast(InputContainer, video.container).seek(int(time / tick), stream=video)
        packets, passed = demux(), []
        for packet in packets:
            passed.append(packet)
            if packet.stream_index == video.index and packet.is_keyframe:
                break
    except av.FFmpegError:
        return None
    landed = passed[-1].pts if passed and passed[-1].stream_index == video.index else None
    return itertools.chain(passed, packets) if landed is not None and landed * tick <= time + SEEK_MARGIN else None


def from_keyframe(
    packets: Iterator[av.Packet], ticks: Fraction, video_index: int, forget: Callable[[], None], damage: Damage
) -> Iterator[av.Packet]:
    """Holds video packets back, and forgets them whenever a later keyframe still lies before `ticks`.

    Two GOPs are kept: an open group, or a gradual refresh, leans on the one before it. `forget` empties the decoder.
    """
    groups: list[list[av.Packet]] = [[]]
    skipped = False
    for packet in packets:
        if packet.stream_index != video_index:
            yield packet
            continue
        late = packet.pts is None or packet.pts > ticks
        if packet.is_keyframe and not late:
            skipped |= len(groups) == 2
            groups = [groups[-1], []]
        groups[-1].append(packet)
        if late:
            break
    held = [packet for group in groups for packet in group]
    if skipped:
        forget()
    # Frames that lean on what was skipped fail to decode, which is no damage. They lie before `ticks`.
    counts = damage.undecodable, damage.patched
    yield from held[: len(groups[0])]
    damage.undecodable, damage.patched = counts
    yield from held[len(groups[0]) :]
    yield from packets
