"""Tells a damaged or cut source from one whose header is merely wrong, and says how much was lost."""

import io
import struct
from collections import deque
from fractions import Fraction

import av

from upreel.media.description import SourceInfo
from upreel.media.input.discs.title import TitleFile
from upreel.media.input.holes import Holes
from upreel.media.input.packing import zeros_at_ends
from upreel.media.rationals import rational

_SLACK_SECONDS = Fraction(1, 2)
_PACKETS_AT_A_CUT = 2  # of video: the fields of one frame
_MARGIN_BYTES = 1 << 20  # of zeros that may surround whole video, as on a Video CD; or a twentieth of a small file
_MATROSKA_SEGMENT, _MATROSKA_VOID = b"\x18\x53\x80\x67", 0xEC
_TRUSTED_DURATION = ("flv", "asf", "mxf", "rm")  # written on closing, and there is no size to compare with
_ENTERED_ANYWHERE = ("mpeg", "mpegts", "mpegvideo", "h264", "hevc")  # no header tells how much there should be


def is_cut_short(file: io.FileIO) -> bool:
    """Whether the file's outer structure claims more bytes than there are: MP4's boxes, AVI's chunks, Matroska."""
    if not file.seekable():
        return False
    size, at = file.seek(0, io.SEEK_END), 0
    file.seek(0)
    head = file.read(4096)
    if head.startswith(b"\x1a\x45\xdf\xa3"):
        at = _matroska_end(file, size)
    elif head.startswith(b"RIFF") or head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide", b"free"):
        at = _chunks_end(file, size)
    elif head[:189:188] == b"\x47\x47":
        at = size + -size % 188  # a transport stream is whole packets
    file.seek(0)
    return at > size


def _matroska_end(file: io.FileIO, size: int) -> int:
    """Of the Segment. A recorder that crashed never wrote that one's length, and then it is of the last Cluster."""
    at = 0
    while at < size:
        file.seek(at)
        header = file.read(12)
        start = 1 if header[0] == _MATROSKA_VOID else 4 if header[0] >> 4 == 1 else 0  # after an outer element's ID
        if not start or len(header) <= start or not header[start]:
            break
        width = 9 - header[start].bit_length()  # the length is a variable-length integer
        unknown = (1 << 7 * width) - 1
        length = int.from_bytes(header[start : start + width]) & unknown
        at += start + width + (0 if length == unknown else length)
        if header.startswith(_MATROSKA_SEGMENT) and length != unknown:
            break
    return at


def _chunks_end(file: io.FileIO, size: int) -> int:
    """Beyond the file if MP4's fragments give way to bytes that are no box: the demuxer stops there."""
    at, fragmented = 0, False
    while at < size and (length := _chunk_length(file, at)):
        file.seek(at + 4)
        at, fragmented = at + length, fragmented or file.read(4) == b"moof"
    file.seek(at + 4)
    return size + 1 if fragmented and size - at > min(size // 20, _MARGIN_BYTES) and not file.read(4).isalnum() else at


def _chunk_length(file: io.FileIO, at: int) -> int:
    """Zero where there is no chunk, or one that lasts to the end."""
    file.seek(at)
    header = file.read(16).ljust(16, b"\0")
    if header.startswith(b"RIFF"):
        length = int.from_bytes(header[4:8], "little")
        return 0 if length == 0xFFFFFFFF else 8 + length
    length, kind, long_length = struct.unpack(">I4sQ", header)
    if kind not in (b"ftyp", b"moov", b"mdat", b"moof", b"wide", b"free", b"skip", b"sidx", b"uuid", b"meta"):
        return 0
    return long_length if length == 1 else length


class Damage:
    """Watches a source's packets and frames go by."""

    def __init__(
        self, container: str, file: io.RawIOBase | None, size: int | None, cut_short: bool, title: TitleFile | None
    ) -> None:
        """Only a file that can be read again has a `size`."""
        self.undecodable = 0  # video packets
        self.patched = 0  # frames whose damage the decoder hid
        self.broken_packets = 0
        self.read_error = ""
        self.stated_frames = 0  # of the video, by its header
        self._container = container
        self._file = file if size else None
        self._size = size
        self._cut_short = cut_short
        self._title = title
        self._ends: dict[int, tuple[int, Fraction]] = {}  # of each stream so far: ticks, and their length
        self._doubt = 0  # video packets within which a keyframe would explain a break
        self._recent: deque[tuple[int, int, int]] = deque(maxlen=_PACKETS_AT_A_CUT)  # the counts before each
        self.holes = Holes(container, self._file)

    def excuse_end(self) -> None:
        """Once all is decoded, of a recording that goes on in another file: its last frame may lie partly there."""
        self._cut_short = False
        if self._recent:
            self.undecodable, self.patched, self.broken_packets = self._recent[0]

    def see_stored(self, packet: av.Packet) -> None:
        """Before any jump of its times is closed."""
        self._see_integrity(packet)
        self.holes.see(packet, self.undecodable + self.patched)

    def see(self, packet: av.Packet) -> None:
        time = packet.dts if packet.pts is None else packet.pts
        if time is not None:
            end, base = self._ends.get(packet.stream_index) or (time, rational(packet.time_base))
            self._ends[packet.stream_index] = (max(end, time + (packet.duration or 0)), base)

    def _see_integrity(self, packet: av.Packet) -> None:
        """A transport stream's counter also breaks where two recordings were joined; but there a keyframe follows."""
        if self._container != "mpegts":
            self.broken_packets += packet.is_corrupt
        elif packet.stream.type == "video":
            self._recent.append((self.undecodable, self.patched, self.broken_packets))
            self.broken_packets += self._doubt == 1 and not packet.is_keyframe
            self._doubt = 0 if packet.is_keyframe else self._doubt - 1 if self._doubt else 2 * packet.is_corrupt

    @property
    def reached(self) -> Fraction:
        """Seconds on the source's clock."""
        return max((end * base for end, base in self._ends.values()), default=Fraction(0))

    @property
    def skipped_seconds(self) -> Fraction:
        """Of video, or else of audio. Where a title lacks a part, the audio that is stored in it goes unsaid."""
        is_told = self._title is not None and self._title.timeline.missing is not None
        return self.holes.seconds("video") or (Fraction(0) if is_told else self.holes.seconds("audio"))

    def lost_end(self, source: SourceInfo) -> str:
        """Once all has been read: how much is missing besides the holes, in words. Empty if nothing is."""
        if self._title and self._size and self._title.timeline.steady:
            end = self._title.timeline.stretches[-1].end
            return self._title.loss(self.holes.unread_until(source.video.index, end, self._size))
        known = self._title.loss(Fraction(0)) if self._title else self._blank_ends(source) or self._uncounted(source)
        return known or self._cut(source)

    def _blank_ends(self, source: SourceInfo) -> str:
        """By the bitrate of the rest."""
        if not (self._file and self._size) or self._container not in _ENTERED_ANYWHERE:
            return ""
        blank = sum(zeros_at_ends(self._file, self._size))
        if not min(self._size // 20, _MARGIN_BYTES) < blank < self._size:
            return ""
        seconds = (self.reached - source.origin) * blank / (self._size - blank)
        amount = f"about {float(seconds):.2f} s" if seconds > 0 else f"{blank / self._size:.0%} of it"
        return f"it begins or ends in zeros, so {amount} may be missing"

    def _uncounted(self, source: SourceInfo) -> str:
        seconds = 0 if self._cut_short else self.holes.uncounted(source.video.index, self.stated_frames)
        return f"about {float(seconds):.2f} s are unreadable, and what follows comes early" if seconds else ""

    def _cut(self, source: SourceInfo) -> str:
        reached, position = self.reached - source.origin, self.holes.position
        missing = (source.duration or 0) - max(reached, self.reached)  # some headers count from zero, not the start
        unread = self._size is not None and position is not None and position < self._size * 0.9
        piped = self._size is None and source.container in ("mov", "matroska")
        suspect = unread or piped or self.read_error or source.container in _TRUSTED_DURATION
        if missing > (Fraction(1, 100) if self._cut_short else _SLACK_SECONDS) and (self._cut_short or suspect):
            return f"it ends after {float(reached):.2f} s, so {float(missing):.2f} s are missing"
        part_of_a_frame = source.container == "yuv4mpegpipe" and (position or 0) + 6 < (self._size or 0)
        # A finished Matroska file ends in its index, so that a cut may lose no frame.
        index_only = source.container == "matroska" and source.duration is not None
        if self.read_error or part_of_a_frame or (self._cut_short and not index_only):
            return f"it breaks off after {float(reached):.2f} s" + (self.read_error and f" ({self.read_error})")
        return ""
