"""Times for MPEG-4 with packed B-frames, as DivX and Xvid write it: two frames in one packet, and a stub later.

The decoder gives each frame the time of the packet that it was decoded with, which is another frame's. Frames come out
one to a packet and in order, so the decoding times are right, but for a constant delay.
"""

import re

import av

_MARK = re.compile(rb"\x00\x00\x01\xb2DivX\d+(?:b|Build)\d+p")  # user data, which FFmpeg's decoder goes by too
_HEADER_BYTES = 1024


def is_packed(decoder: av.VideoCodecContext, packet: av.Packet) -> bool:
    """`packet` is a keyframe, whose headers may not be repeated in the container's."""
    return decoder.name == "mpeg4" and bool(_MARK.search((decoder.extradata or b"") + bytes(packet)[:_HEADER_BYTES]))


class PackedStamps:
    """Must see the video's first frame first, whose time stays."""

    def __init__(self) -> None:
        self._delay: int | None = None
        self._next: int | None = None

    def of(self, frame: av.VideoFrame) -> int | None:
        stated = frame.best_effort_timestamp
        if frame.dts is None or stated is None:  # the last frame comes out without a packet
            return stated if self._next is None else self._next
        if self._delay is None:
            self._delay = frame.dts - stated
        stamp = frame.dts - self._delay
        self._next = stamp + frame.duration if frame.duration else None
        return stamp
