"""A file's video packets into frames that have their true timestamps. What fails is counted, and passed over."""

from collections import deque
from dataclasses import dataclass
from fractions import Fraction

import av

from upreel.errors import InputError
from upreel.media.input.damage import Damage
from upreel.media.input.decoder import make_decoder, stated_colour
from upreel.media.input.fields.pictures import FieldPictures
from upreel.media.input.packed import PackedStamps
from upreel.media.rationals import rational

DEEPEST_REORDER = 16  # frames


@dataclass(frozen=True)
class Decoded:
    frame: av.VideoFrame
    pixel_aspect: Fraction | None  # if it is no longer the first frame's


class Decoding:
    def __init__(
        self, video: av.VideoStream, name: str, threads: int, damage: Damage, rate: Fraction | None, weaves: bool
    ) -> None:
        """`name` is the source's, for messages. With a `rate`, frames are timed by counting them."""
        self.stated_colour = stated_colour(video)
        self.decoder = decoder = make_decoder(video, name)
        # Frame threads hide errors, and H.264's slice threads turn its concealment of them off.
        decoder.thread_type = "SLICE"
        decoder.thread_count = 1 if decoder.name == "h264" else threads
        self.pictures = FieldPictures(decoder, weaves)
        self.packed: PackedStamps | None = None
        self._name, self._damage = name, damage
        in_turn = video.container.format.name == "avi" and decoder.name in ("h264", "hevc")
        self._turns: deque[int | None] | None = deque(maxlen=2 * DEEPEST_REORDER) if in_turn else None
        self._first_aspect: Fraction | None = None
        self._step, self._count = rate and 1 / (rate * rational(video.time_base)), 0
        self._last_stamp: int | None = None

    def decode(self, packet: av.Packet | None) -> list[Decoded]:
        if self._turns is not None and packet is not None:
            self._turns.append(packet.dts)
        frames = self._pictures_in(packet)
        for frame in frames:
            frame.pts = self._stamp(frame)
            frame.duration, self._last_stamp = self._duration(frame), frame.pts
        self._damage.patched += sum(frame.is_corrupt for frame in frames)
        if not (frames := self.pictures.frames_of(frames, ended=packet is None)):
            return []
        aspect = rational(self.decoder.sample_aspect_ratio)
        self._first_aspect = aspect if self._first_aspect is None else self._first_aspect
        return [Decoded(frame, None if aspect == self._first_aspect else aspect) for frame in frames]

    def forget(self) -> None:
        """At a jump: what has been begun is dropped."""
        self.decoder.flush_buffers()
        self.pictures.forget()

    def _pictures_in(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        self.pictures.mark(packet)
        try:
            return self.decoder.decode(packet)
        except av.EOFError:
            return []
        except av.error.MemoryError:
            raise InputError(f"{self._name}: there is not enough memory to decode it; close other programs") from None
        except av.FFmpegError:
            self._damage.undecodable += 1
            return []

    def _duration(self, frame: av.VideoFrame) -> int:
        """Where each field is a packet of its own, as in AVCHD, a frame is given the duration of only the first."""
        if self._step:
            return round(self._step)
        stated = frame.duration or 0
        if self.decoder.name != "h264" or not frame.interlaced_frame or frame.pts is None or self._last_stamp is None:
            return stated
        step = frame.pts - self._last_stamp
        return step if stated and abs(step - 2 * stated) <= 2 else stated

    def _stamp(self, frame: av.VideoFrame) -> int | None:
        """AVI has only decoding times, and FFmpeg's guesses for H.264 are wrong: frames take those times in turn."""
        if self._step:
            self._count += 1
            return round((self._count - 1) * self._step)
        if self.packed:
            return self.packed.of(frame)
        if self._turns is None:
            return frame.best_effort_timestamp
        while len(self._turns) > self.decoder.reorder_depth + 1:  # of packets that gave no frame
            self._turns.popleft()
        return self._turns.popleft() if self._turns else None
