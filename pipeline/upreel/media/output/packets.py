"""What it takes to encode a video in parts and join them: packets on disk, and one decoding clock."""

import heapq
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import BinaryIO

import av

from upreel.media.output.encoder import Coded

CODEC_VERSION = av.__version__  # packets of two builds may not suit one header
FFMPEG_VERSION = av.ffmpeg_version_info

_HEAD = struct.Struct("<qqII?")  # pts, duration, the bytes of data and of alpha, keyframe


def pack(packet: Coded) -> bytes:
    """Without its decoding time, which `restamp` makes anew."""
    head = _HEAD.pack(packet.pts, packet.duration, len(packet.data), len(packet.alpha), packet.keyframe)
    return head + packet.data + packet.alpha


def unpack(file: BinaryIO, count: int) -> Iterator[Coded]:
    for _ in range(count):
        pts, duration, data_bytes, alpha_bytes, keyframe = _HEAD.unpack(file.read(_HEAD.size))
        yield Coded(file.read(data_bytes), pts, pts, duration, keyframe, file.read(alpha_bytes))


def reorder_depth(stamps: Sequence[tuple[int, int]]) -> int:
    """From (pts, dts): the places by which the encoder let decoding run ahead, and at least as many as it must."""
    times = [pts for pts, _ in stamps]
    order = sorted(range(len(times)), key=times.__getitem__)
    allowed = sum(dts < times[order[0]] for _, dts in stamps)
    return max([allowed, *(place - rank for rank, place in enumerate(order))])


def restamp(packets: Iterable[Coded], depth: int) -> Iterator[Coded]:
    """Decoding times as one encoder would give them: the presentation times in order, `depth` places late.

    Each part's encoder invented times for its first packets, which at a variable rate overlap the part before.
    """
    packets = iter(packets)
    head = list(islice(packets, 2 * depth + 1))
    shown = sorted(packet.pts for packet in head)
    if len(shown) > depth:
        lead = shown[depth] - shown[0]
    else:
        lead = shown[-1] + max(1, head[-1].duration) - shown[0] if head else 0
    waiting = [time - lead for time in shown[:depth]]
    for packet in chain(head, packets):
        yield replace(packet, dts=heapq.heappushpop(waiting, packet.pts))
