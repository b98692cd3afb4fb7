"""The output: the encoded video, with every other stream released in step with it."""

import contextlib
import heapq
import itertools
import threading
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, Self

import av
from av.container import InputContainer, OutputContainer
from av.stream import Disposition, Stream

from upreel.filesystem import WINDOWS
from upreel.frames.plane import Plane
from upreel.media.audio.dv import DvAudio
from upreel.media.audio.factory import AudioTrack, add_audio_track
from upreel.media.audio.tracks import ConvertedAudio, CopiedAudio
from upreel.media.description import StreamInfo
from upreel.media.failures import writing
from upreel.media.output.encoder import Coded, VideoEncoder
from upreel.media.output.muxer import close_muxer, is_edited, open_muxer
from upreel.media.output.pipes import Pipe
from upreel.media.output.subtitles import ConvertedSubtitles, CopiedSubtitles, TimedText
from upreel.media.output.tags import custom_tags, lasting_tags, stream_tags
from upreel.media.plan import Plan, StreamPlan

MOST_WAITING_BYTES = 32 << 20  # of audio that is ahead of the video, as when the video ends early
_PACKET_OVERHEAD = 512
_CUT_PACKETS = 2  # a broadcast recording begins and ends in mid-packet, which is no damage
_PIPE_BUFFER_BYTES = 1 << 20
_COVER_TYPES = {"mjpeg": "jpeg"}

Track = AudioTrack | CopiedSubtitles | ConvertedSubtitles


class Writer:
    """`carry` may be called from another thread than the rest. Leaving the `with` without `finish` abandons the output.

    `url` is FFmpeg's, so a path starts with "file:". `name` is for messages.
    """

    def __init__(
        self,
        url: str,
        name: str,
        plan: Plan,
        source: InputContainer,
        *,
        covers: Mapping[int, bytes] | None = None,
        threads: int = 0,
    ) -> None:
        self._name, self._plan = name, plan
        self._lock = threading.Lock()
        self._tracks: dict[int, Track] = {}
        self._waiting: list[tuple[float, int, av.Packet]] = []
        self._waiting_bytes = 0
        self._arrivals = itertools.count()
        self._last_dts: int | None = None
        self._closed = False
        with writing(name):
            self._output = _open_output(url, plan)
            try:
                self._start(source, covers or {}, threads)
            except BaseException:
                self.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, planes: list[Plane], time: int, duration: int, captions: bytes = b"") -> None:
        with writing(self._name):
            self._mux_video(self.encoder.encode(planes, time, duration, captions=captions))

    def write_coded(self, coded: Coded) -> float:
        """A packet from `VideoEncoder.alone` of the same plan, in place of `write`. Returns its time in seconds."""
        with writing(self._name):
            self._mux_video([self.encoder.restore(coded)])
        return float(coded.dts * self.encoder.time_base)

    def carry(self, packet: av.Packet) -> None:
        """A packet of another of the source's streams, with its times on the output's clock."""
        with self._lock, writing(self._name):
            if not self._closed and (track := self._tracks.get(packet.stream_index)):
                self._hold(track.take(packet))
                while self._waiting_bytes > MOST_WAITING_BYTES:
                    self._release_one()

    def finish(self, between_packets: Callable[[], None] = lambda: None) -> None:
        """Drains the encoders and ends the file. That can be slow; `between_packets` may raise to stop it."""
        with writing(self._name):
            for packet in self.encoder.flush():
                self._mux_video([packet])
                between_packets()
            with self._lock:
                for track in self._tracks.values():
                    self._hold(track.flush())
                while self._waiting:
                    self._release_one()
                self._closed = True
                close_muxer(self._output)

    def close(self) -> None:
        with self._lock, contextlib.suppress(av.FFmpegError, OSError):
            self._closed = True
            close_muxer(self._output)

    @property
    def undecodable_audio(self) -> int:
        """Packets of converted tracks, if they are so many that the source is damaged."""
        count = sum(track.dropped for track in self._tracks.values() if isinstance(track, ConvertedAudio))
        return count if count > _CUT_PACKETS else 0

    def warnings(self) -> list[str]:
        plan = self._plan
        warnings = [
            f"{plan.source.streams[index].label} changes its rate, channels or codec midway, which a copy in "
            f"{plan.container.label} cannot state, so a part may play wrongly; --audio flac or aac converts it"
            for index, track in self._tracks.items()
            if isinstance(track, CopiedAudio) and track.misstated
        ]
        for index, track in self._tracks.items():
            if isinstance(track, DvAudio) and track.resampled:
                warnings.append(f"{plan.source.streams[index].label} changes its rate midway, and is converted to one")
            if isinstance(track, ConvertedAudio) and track.gained_channels:
                warnings.append(
                    f"{plan.source.streams[index].label} gains channels midway, which are mixed down to those that it "
                    "began with; from a file, and with --resume, it gets those that most of it has"
                )
            if track.dropped and not (isinstance(track, ConvertedAudio) and self.undecodable_audio):
                stream = plan.source.streams[index]
                what = "packets" if stream.kind == "audio" else "cues"
                warnings.append(f"{what} of {stream.label} that were bad, and are left out: {track.dropped}")
        if self.encoder.has_foreign_headers:
            warnings.append(
                "some segments were made with another GPU or driver, so the video's headers change midway; "
                "check that your player follows, or start again with --no-resume"
            )
        if self.encoder.retimed and plan.container.muxer != "image2":
            warnings.append(
                f"the source's frame rate varies, but this {plan.container.label} has one rate "
                f"({float(plan.encoding.rate):.5g}), so {self.encoder.retimed} frames have other times; "
                "write .mkv or .mp4 to keep them"
            )
        return warnings

    def _start(self, source: InputContainer, covers: Mapping[int, bytes], threads: int) -> None:
        plan = self._plan
        self.encoder = VideoEncoder(self._output, plan.encoding, threads)
        self._label(self.encoder.stream, plan.source.streams[plan.source.video.index])
        cover_packets = []
        for planned in sorted(plan.streams, key=lambda planned: planned.stream.kind in ("cover", "attachment")):
            if planned.action == "drop":
                continue
            stream: Any = source.streams[planned.stream.index]
            if planned.stream.kind == "attachment":
                self._attach(planned.stream, stream.data, "attachment", "application/octet-stream")
            elif planned.stream.kind == "cover":
                cover_packets += self._add_cover(planned.stream, stream, covers.get(stream.index))
            else:
                track = self._tracks[stream.index] = self._make_track(planned, stream)
                self._label(track.stream, planned.stream)
        self._output.metadata.update(plan.tags)
        self._output.set_chapters(_chapters(plan))
        self._output.start_encoding()
        self._output.mux(cover_packets)

    def _make_track(self, planned: StreamPlan, stream: Any) -> Track:
        if planned.stream.kind == "audio":
            return add_audio_track(self._output, stream, planned, self._plan)
        if planned.action == "copy":
            return CopiedSubtitles(self._output, stream, self._plan)
        return (TimedText if planned.encoder == "mov_text" else ConvertedSubtitles)(
            self._output, stream, planned.encoder
        )

    def _label(self, stream: Stream, source: StreamInfo) -> None:
        stream.metadata.update(stream_tags(source, self._plan.source, self._plan.container))
        stream.disposition = Disposition(source.disposition)

    def _attach(self, source: StreamInfo, data: bytes, name: str, media_type: str) -> None:
        tags = {"filename": name, "mimetype": media_type} | lasting_tags(source.tags)
        self._output.add_attachment(tags["filename"], tags["mimetype"], data).metadata.update(tags)

    def _add_cover(self, source: StreamInfo, stream: av.VideoStream, data: bytes | None) -> list[av.Packet]:
        if data is None:
            return []
        if self._plan.container.attachments:
            kind = _COVER_TYPES.get(source.codec, source.codec)
            self._attach(source, data, f"cover.{kind.replace('jpeg', 'jpg')}", f"image/{kind}")
            return []
        packet: av.Packet = av.Packet(data)
        packet.stream = self._output.add_stream_from_template(stream, opaque=True)
        packet.stream.disposition = Disposition.attached_pic
        packet.pts, packet.dts, packet.is_keyframe = 0, 0, True
        return [packet]

    def _mux_video(self, packets: Iterable[av.Packet]) -> None:
        for packet in packets:
            if packet.dts is not None:
                if self._last_dts is not None:  # at a join of two encoders' work, when the frame rate varies
                    packet.dts = max(packet.dts, self._last_dts + 1)
                self._last_dts = packet.dts
            with self._lock:
                while self._waiting and self._waiting[0][0] <= _seconds(packet):
                    self._release_one()
                self._output.mux(packet)

    def _hold(self, packets: list[av.Packet]) -> None:
        for packet in packets:
            heapq.heappush(self._waiting, (_seconds(packet), next(self._arrivals), packet))
            self._waiting_bytes += packet.size + _PACKET_OVERHEAD

    def _release_one(self) -> None:
        *_, packet = heapq.heappop(self._waiting)
        self._waiting_bytes -= packet.size + _PACKET_OVERHEAD
        self._output.mux(packet)


def _seconds(packet: av.Packet) -> float:
    """Only for ordering. A packet without a time ends its stream."""
    return float("inf") if packet.dts is None else packet.dts * float(packet.time_base)


def _open_output(url: str, plan: Plan) -> OutputContainer:
    scheme, _, place = url.partition(":")
    options = _muxer_options(plan, seekable=scheme == "file")
    if WINDOWS and scheme == "pipe" and not is_edited(plan):
        return av.open(
            Pipe(int(place)), "w", plan.container.muxer, container_options=options, buffer_size=_PIPE_BUFFER_BYTES
        )
    return open_muxer(url, plan, options)


def _muxer_options(plan: Plan, seekable: bool) -> dict[str, str]:
    # The streams arrive in step, so the muxer need not hold ten seconds of video while it waits for a subtitle.
    options = {"max_interleave_delta": "1000000", **plan.container.options}
    if plan.container.edit_lists:
        # After a fragmented file's trailer, which no pipe's reader can use, FFmpeg forgets that a write has failed.
        flags = "+faststart" if seekable else "+frag_keyframe+delay_moov+default_base_moof+skip_trailer"
        options["movflags"] = flags + ("+use_metadata_tags" if custom_tags(plan.tags, plan.container) else "")
    return options | _looping(plan.source.plays, plan.container.muxer)


def _looping(plays: int | None, muxer: str) -> dict[str, str]:
    if plays is None:
        return {}
    repeats = -1 if plays == 1 else max(plays - 1, 0)  # to GIF's muxer 0 is for ever
    name, count = {"gif": ("loop", repeats), "apng": ("plays", plays), "webp": ("loop", plays)}.get(muxer, ("", 0))
    return {name: str(min(count, 0xFFFF))} if name else {}


def _chapters(plan: Plan) -> list[Any]:
    tick = Fraction(1, 1_000_000)
    return [
        {
            "id": number,
            "start": round(chapter.start / tick),
            "end": round(chapter.end / tick),
            "time_base": tick,
            "metadata": dict(chapter.tags),
        }
        for number, chapter in enumerate(plan.chapters, 1)
    ]
