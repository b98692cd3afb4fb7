"""HEVC codes interlaced video as a picture for each field, and FFmpeg's decoder gives those as frames of half the
height. Its flags differ between versions and do not tell a field from a frame, so the bitstream is asked."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import av

from upreel.media.description import VideoInfo
from upreel.media.filters import drain, video_graph

_PREFIX_SEI, _FIRST_NON_SLICE = 39, 32  # types of NAL unit: ITU-T H.265, table 7-1
_PICTURE_TIMING = 1  # the type of an SEI message
_PARITIES = {1: 0, 9: 0, 11: 0, 2: 1, 10: 1, 12: 1}  # by pic_struct, top being 0: table D.2
_START_CODE = re.compile(b"\0\0\1")
_MOST_IN_DECODER = 64  # packets
_LONGEST_STEP = Fraction(5, 2)  # between the fields of a frame, over the first one's stated duration


class FieldPictures:
    """Of one decoder. Frames of other codecs, and HEVC's own whole frames, pass unchanged."""

    def __init__(self, decoder: av.VideoCodecContext, weaves: bool = True) -> None:
        self.found = False  # a picture was a field
        self._weaves = weaves
        self._is_hevc = decoder.name == "hevc"
        record = decoder.extradata or b""  # ISO/IEC 14496-15, 8.3.3.1; a stream with start codes has none
        self._length_bytes = (record[21] & 3) + 1 if len(record) > 21 and record[0] == 1 else 0
        self._first_parity: int | None = None  # that of the stream's first field, so that pairs are the same everywhere
        self._held: av.VideoFrame | None = None
        self._marks: deque[tuple[int | None, int | None]] = deque(maxlen=_MOST_IN_DECODER)  # timestamps and parities
        self._turn: int | None = None  # the next picture's parity, if fields go on in turn

    def mark(self, packet: av.Packet | None) -> None:
        """Before the packet is decoded."""
        if self._is_hevc and packet is not None:
            self._marks.append((packet.pts, parity_of(bytes(packet), self._length_bytes)))

    def frames_of(self, pictures: list[av.VideoFrame], ended: bool) -> list[av.VideoFrame]:
        """A frame has the time of its first field, and lasts as long as both. A field that is alone fills both."""
        frames: list[av.VideoFrame] = []
        for picture in pictures:
            parity = self._parity_of(picture)
            self.found |= parity is not None
            if parity is None or not self._weaves:
                frames += [*self._rest(), picture]
                continue
            self._first_parity = parity if self._first_parity is None else self._first_parity
            if parity == self._first_parity:
                frames += self._rest()
                self._held = picture
            elif self._held is not None and _belong_together(self._held, picture):
                frames.append(self._woven(self._held, picture))
                self._held = None
            else:
                frames += [*self._rest(), self._woven(picture, picture)]
        return frames + self._rest() if ended else frames

    def forget(self) -> None:
        """At a jump."""
        self._held = self._turn = None
        self._marks.clear()

    def described(self, video: VideoInfo, first: av.VideoFrame) -> VideoInfo:
        """Most headers count such fields as frames."""
        steps = (first.duration or 0) * video.time_base * video.rate
        counts_fields = self.found and self._weaves and not 0 < steps < 1.5
        return replace(video, rate=video.rate / 2) if counts_fields else video

    def _parity_of(self, picture: av.VideoFrame) -> int | None:
        """A bare stream has no timestamps to find a picture's packet by. Its first picture is its first packet's."""
        if not (self._marks and picture.interlaced_frame):
            return None
        stamped = [parity for stamp, parity in self._marks if stamp is not None and stamp == picture.pts]
        in_turn = self._marks[0][1] if self._turn is None or self._marks[-1][1] is None else self._turn
        parity = stamped[-1] if stamped else in_turn
        self._turn = None if parity is None else 1 - parity
        return parity

    def _rest(self) -> list[av.VideoFrame]:
        held, self._held = self._held, None
        return [self._woven(held, held)] if held else []

    def _woven(self, first: av.VideoFrame, second: av.VideoFrame) -> av.VideoFrame:
        """The filter takes tags and side data from the picture that it is given last."""
        step = 0 if first.pts is None or second.pts is None else second.pts - first.pts
        later, order = ("top", "bff") if self._first_parity else ("bottom", "tff")
        graph = video_graph(first, [("weave", f"first_field={later}"), ("setfield", order)])
        graph.push(second)
        graph.push(first)
        (frame,) = drain(graph)
        frame.pts, frame.time_base = first.pts, first.time_base
        frame.duration = 2 * step or (first.duration or 0) * (1 if first is second else 2)
        return frame


def _belong_together(first: av.VideoFrame, second: av.VideoFrame) -> bool:
    if (first.width, first.height, first.format.name) != (second.width, second.height, second.format.name):
        return False
    if first.pts is None or second.pts is None or not first.duration:
        return True
    return 0 <= second.pts - first.pts < _LONGEST_STEP * first.duration


def parity_of(packet: bytes, length_bytes: int) -> int | None:
    """By its picture timing message (D.2.3), which begins with pic_struct wherever FFmpeg flags a frame as interlaced.

    `length_bytes` come before each NAL unit; with none, start codes do.
    """
    for unit in _units_before_slices(packet, length_bytes):
        if unit[0] >> 1 != _PREFIX_SEI:
            continue
        messages, at = unit[2:].replace(b"\0\0\3", b"\0\0"), 0
        while at < len(messages):
            kind, at = _number_at(messages, at)
            size, at = _number_at(messages, at)
            if kind == _PICTURE_TIMING and at < len(messages):
                return _PARITIES.get(messages[at] >> 4)
            at += size
    return None


def _units_before_slices(packet: bytes, length_bytes: int) -> Iterator[bytes]:
    at = 0
    while True:
        if length_bytes:
            start = at + length_bytes
        else:
            start = found.end() if (found := _START_CODE.search(packet, at)) else len(packet)
        if start >= len(packet) or packet[start] >> 1 < _FIRST_NON_SLICE:
            return
        if length_bytes:
            at = start + max(int.from_bytes(packet[at:start]), 1)
        else:
            at = found.start() if (found := _START_CODE.search(packet, start)) else len(packet)
        yield packet[start:at]


def _number_at(data: bytes, at: int) -> tuple[int, int]:
    """An SEI message's type or size, which is a sum of bytes that ends at one under 255; and where it ends."""
    end = at
    while end < len(data) and data[end] == 255:
        end += 1
    return sum(data[at : end + 1]), end + 1
