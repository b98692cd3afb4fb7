"""An open file, pipe, DVD title or image sequence: its description, and its frames and packets as they are stored."""

import itertools
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Self

import av
from av.codec.context import Flags
from av.container import InputContainer

from upreel.errors import InputError
from upreel.media.description import SourceInfo
from upreel.media.failures import cause_of
from upreel.media.images.sequences import find_sequence
from upreel.media.input.animations import plays_of
from upreel.media.input.camcorders.labels import with_camcorder_labels
from upreel.media.input.camcorders.parts import parts_around
from upreel.media.input.damage import Damage
from upreel.media.input.decoding import DEEPEST_REORDER, Decoded, Decoding
from upreel.media.input.demuxer import Demuxer
from upreel.media.input.discs.joins import settled_after_seek, trim_at_joins
from upreel.media.input.discs.labels import apply_labels, labels_of_title
from upreel.media.input.discs.lone import labels_of_file
from upreel.media.input.discs.subpictures import state_duration
from upreel.media.input.discs.title import TitleFile
from upreel.media.input.empty import empty_note, read_until_all_seen
from upreel.media.input.opening import shown_name
from upreel.media.input.packed import PackedStamps, is_packed
from upreel.media.input.probe import DEFAULT_RATE, choose_video, count_late_tracks, describe, videos_of
from upreel.media.input.seeking import SEEK_MARGIN, are_plain, from_keyframe, seek_keyframe
from upreel.media.input.strays import Strays
from upreel.media.input.timestamps import Splicer
from upreel.media.input.transport.programmes import first_index_of, take_programme, told_of_programmes
from upreel.media.plan import Decisions
from upreel.settings import Settings

_SPLICED = ("mpegts", "mpeg", "flv")
_INDEXED = ("mov", "matroska")
_UNINDEXED = ("mpegts", "mpeg", "mpegvideo", "h264", "hevc", "vc1", "m4v")  # which can be entered at any byte
_BARE = ("h264", "hevc", "vvc", "mjpeg", "jpeg_pipe")  # which have no timestamps
_LONGEST_GOP = 600  # frames
_MOST_COUNTED_BYTES = 16 << 20
_MOST_HELD_PACKETS = 10_000  # while reading ahead, if the video pauses
_MOST_READ_ERRORS = 100  # in a row


class Source:
    """Opening reads as far as the first frame, which is kept: a pipe cannot be read twice."""

    info: SourceInfo
    damage: Damage
    splicer: Splicer | None
    _title: TitleFile | None
    _size: int | None
    _packets: Iterator[av.Packet]
    _first_time: Fraction | None

    def __init__(self, path: str, settings: Settings, threads: int = 1, one_programme: bool = True) -> None:
        self.name = shown_name(path)
        self.covers: dict[int, bytes] = {}
        self.frames_before_keyframe = 0
        self.late_tracks = 0  # known once all has been read
        self.decoding = True  # while false, video packets are thrown away
        self.path, self._settings, self._threads = path, settings, threads
        self._sequence, self._parts = find_sequence(path), parts_around(Path(path))
        self._demuxer: Demuxer | None = None
        self._mends_timestamps, self._weaves, self._one_programme = True, True, one_programme
        self._reader: threading.Thread | None = None
        self._abandoned = self._untimed = False
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def container(self) -> InputContainer:
        assert self._demuxer is not None
        return self._demuxer.container

    @property
    def rereadable(self) -> bool:
        return self._sequence is not None or (self.path != "-" and self._size is not None)

    @property
    def _steady_title(self) -> TitleFile | None:
        """Such a title has one clock throughout, so it needs no splicing, and a time can be sought."""
        return self._title if self._title and self._title.timeline.steady else None

    def close(self) -> None:
        """A thread that still reads, as from a silent pipe, would crash. It is told to stop, and is outlasted."""
        if self._reader and self._reader.is_alive() and self._reader is not threading.current_thread():
            self._abandoned = True
            threading.Thread(target=self._close_after, args=(self._reader,), daemon=True).start()
            return
        if self._demuxer is not None:
            self._demuxer.close()

    def _close_after(self, reader: threading.Thread) -> None:
        reader.join()
        self.close()

    def read(self) -> Iterator[Decoded | av.Packet]:
        """The chosen video's frames and the other streams' packets. Whatever cannot be read is counted in `damage`."""
        self._reader = threading.current_thread()
        while self._head:
            yield self._head.popleft()
        for packet in self._packets:
            if packet.stream_index != self._video.index:
                yield packet
            elif self.decoding:
                yield from self._frames.decode(packet)
        if self.decoding:
            yield from self._frames.decode(None)
            if self._parts[-1] != Path(self.path):
                self.damage.excuse_end()

    def read_ahead(self, count: int) -> list[Decoded]:
        """Before reading: the first frames, which `read` will give again."""
        frames = [item for item in self._head if isinstance(item, Decoded)]
        while len(frames) < count and len(self._head) < _MOST_HELD_PACKETS:
            packet = next(self._packets, None)
            if packet is not None and packet.stream_index != self._video.index:
                self._head.append(packet)
                continue
            decoded = self._frames.decode(packet)
            self._head += decoded
            frames += decoded
            if packet is None:
                break
        return frames

    def opened_again(self) -> "Source":
        return Source(self.path, self._settings, self._threads, self._one_programme)

    def follow(self, decisions: Decisions) -> None:
        """Before reading: a job that began without mending timestamps or weaving, or with all programmes, ends so.

        That may change `info`.
        """
        if self._one_programme != decisions.one_programme:
            self._one_programme = decisions.one_programme
            if self.info.container == "mpegts" and self.rereadable:
                self.rewind()
        if self._mends_timestamps != decisions.mends_timestamps:
            self._mends_timestamps = decisions.mends_timestamps
            if self._frames.packed or self._strays.starts:
                self.rewind()
        if self._weaves != decisions.field_extras.weaves:
            self._weaves = decisions.field_extras.weaves
            if self._frames.pictures.found:
                self.rewind()

    def rewind(self) -> None:
        self.close()
        self._open()

    def estimate_frames(self) -> int:
        """Before reading; 0 if there is no telling. A small file whose header may mislead is counted."""
        duration = self.info.duration
        if (self._size or 0) > _MOST_COUNTED_BYTES or (duration and self.info.container not in _UNINDEXED):
            return round((duration or 0) * self.info.video.rate)
        count = len(self._probed) + self.count_video_packets()
        self.rewind()
        return count

    def jump(self, share: Fraction) -> int | None:
        """For sampling: goes to a keyframe about that far in, and returns a number that tells it from the others.

        None if it finds none, or only the first. Times are not to be trusted afterwards.
        """
        packets = (packet for packet in self.packets_at(share) if packet.stream_index == self._video.index)
        keyframe = next((packet for packet in itertools.islice(packets, _LONGEST_GOP) if packet.is_keyframe), None)
        if keyframe is None or any((each.pos, each.pts) == (keyframe.pos, keyframe.pts) for each in self._probed):
            return None
        self._head.clear()
        self._frames.forget()
        self._packets = itertools.chain([keyframe], packets)
        return keyframe.pos or keyframe.pts

    def packets_at(self, share: Fraction) -> Iterator[av.Packet]:
        """For sampling: those of all streams from about that far in, or none if it cannot get there."""
        self.splicer = None
        try:
            if self.info.container in _UNINDEXED:
                self.container.seek(int((self._size or 0) * share), unsupported_byte_offset=True)
            else:
                time = self.info.origin + (self.info.duration or 0) * share
                self.container.seek(int(time / self.info.video.time_base), stream=self._video)
        except av.FFmpegError:
            return iter(())
        return self._demux()

    def skip_to(self, time: Fraction) -> None:
        """Before reading: saves decoding up to the last keyframe before `time`, in seconds on the source's clock."""
        if time <= self.info.origin or self._first_time is None:
            return
        if (
            self.rereadable
            and (self.info.container in _INDEXED or self._steady_title)
            and time - SEEK_MARGIN > self._first_time
        ):
            self._seek(time - SEEK_MARGIN)
        ticks = time / self.info.video.time_base
        self._packets = from_keyframe(self._packets, ticks, self._video.index, self._frames.forget, self.damage)

    def has_plain_times(self) -> bool:
        """Whether every frame has a time that needs no repair. It uses up the source, but decodes nothing."""
        if not self.rereadable or (self.info.container == "avi" and self._frames.decoder.has_b_frames):
            return False
        packets = (
            each for each in itertools.chain(self._probed, self._packets) if each.stream_index == self._video.index
        )
        return are_plain((each.pts for each in packets), DEEPEST_REORDER if self._frames.decoder.has_b_frames else 0)

    def stored_audio(self) -> Iterator[av.Packet]:
        """The audio's packets with no care for their times, which is quick. It uses up the source."""
        yield from (item for item in self._head if isinstance(item, av.Packet))
        self._untimed = True
        for stream in self.container.streams.video:
            stream.discard = av.stream.Discard.all
        yield from self._packets

    def count_video_packets(self) -> int:
        """It uses up the source, but decodes nothing."""
        rest = sum(packet.stream_index == self._video.index for packet in self._packets)
        return 1 + rest  # opening has taken at least one

    def _open(self) -> None:
        rate, title = self._settings.frame_rate or DEFAULT_RATE, self._settings.title
        self._demuxer = demuxer = Demuxer(self.path, self._sequence, rate, title, self._one_programme)
        kind, self._title, self._size, self._follower = demuxer.kind, demuxer.title, demuxer.size, demuxer.follower
        self.damage = Damage(kind, demuxer.file, self._size, demuxer.cut_short, self._title)
        self._given_rate = self._settings.frame_rate if kind in _BARE else None
        self._may_gain_tracks = kind in _SPLICED
        self.splicer = Splicer() if kind in _SPLICED and not self._steady_title else None
        self._strays = Strays(self.container, broadcast=kind in _SPLICED)
        self._packets = self._demux(finds_strays=self._mends_timestamps and not self._title)
        self._foreign: frozenset[int] = frozenset()
        self._take_video(self._stream_asked())
        self._pass_over_empty_videos()
        if self._follower:
            self._foreign = take_programme(self.container, self._follower, self._video.id)
        self._read_first_frame()
        if kind == "mpeg":
            labels = labels_of_title(self._title) if self._title else labels_of_file(self.path)
            self.info = apply_labels(self.info, self.container, labels)
        self.info = replace(
            self.info,
            form="disc" if self._title else "sequence" if self._sequence else "bare" if kind in _BARE else "video",
            plays=plays_of(demuxer.file, kind) if demuxer.file else None,
        )

    def _stream_asked(self) -> int | None:
        index = self._settings.stream
        if index is not None and self._follower and self._follower.first_pids and self.rereadable:
            return first_index_of(index, self.path, self.container, self._follower)
        return index

    def _take_video(self, index: int | None) -> None:
        self._video = choose_video(self.container, index, self.name)
        self._frames = Decoding(self._video, self.name, self._threads, self.damage, self._given_rate, self._weaves)
        self.damage.stated_frames = self._video.frames

    def _pass_over_empty_videos(self) -> None:
        """Unless a stream was asked for, the first that has packets is taken."""
        videos, wanted = {each.index for each in videos_of(self.container)}, self._video.index
        self._empty: set[int] = set()
        if len(videos) == 1:
            return
        held, unseen = read_until_all_seen(self._packets, videos, wanted)
        self._packets = itertools.chain(held, self._packets)
        if wanted in unseen and unseen != videos and self._settings.stream is None:
            self._take_video(min(videos - unseen))
        self._empty = unseen if unseen != videos else set()

    def _read_first_frame(self) -> None:
        self._head: deque[Decoded | av.Packet] = deque()
        self._probed: list[av.Packet] = []
        frames: list[Decoded] = []
        for packet in self._packets:
            if packet.stream_index != self._video.index:
                self._head.append(packet)
                continue
            if not self._probed and not packet.is_keyframe:
                self.frames_before_keyframe += 1
            else:
                self._probed.append(packet)
            if self._mends_timestamps and not self._frames.packed and is_packed(self._frames.decoder, packet):
                self._frames.packed = PackedStamps()
            if frames := self._frames.decode(packet):
                break
        else:
            frames = self._frames.decode(None)
        if not frames:
            raise InputError(f"{self.name}: {self._why_no_frame()}")
        if not self._probed:  # the decoder needed no keyframe
            self.frames_before_keyframe = 0
        if self.frames_before_keyframe:
            self.damage.undecodable = 0
        if self._frames.decoder.name == "hevc":  # from here on, frames that lack a reference are patched, not dropped
            self._frames.decoder.flags |= Flags.output_corrupt
        self._head += frames
        self.info = self._describe(frames[0].frame)
        first = frames[0].frame.pts
        self._first_time = None if first is None else first * self.info.video.time_base

    def _describe(self, frame: av.VideoFrame) -> SourceInfo:
        colour, starts = self._frames.stated_colour, self._strays.starts
        info = describe(self.container, self._video, frame, self.name, colour, starts, self._foreign)
        opening = b"".join(map(bytes, self._probed[:1] + self._probed[1:][-1:]))  # the keyframe, and the last decoded
        info = with_camcorder_labels(info, Path(self.path), opening, self._parts)
        if self._given_rate:
            info = replace(info, video=replace(info.video, rate=self._given_rate), duration=None)
        info = replace(info, video=self._frames.pictures.described(info.video, frame))
        streams = tuple(replace(each, empty=each.index in self._empty - {info.video.index}) for each in info.streams)
        was_asked_for = self._settings.stream is not None
        notes = [empty_note(each, info.video.index, was_asked_for) for each in streams if each.empty]
        info = told_of_programmes(replace(info, streams=streams, notes=(*info.notes, *notes)), self.container)
        return self._strays.told_in(info)

    def _why_no_frame(self) -> str:
        if self._video.index in self._empty:
            return f"stream {self._video.index} has no frames; leave out --stream to take the first video that has some"
        if self._size is None and "mp4" in self.container.format.name:
            return "an MP4 whose index comes last cannot be read from a pipe; give the file"
        if self._frames.decoder.name == "webp":
            return "is damaged, or is an animated WebP, which needs PyAV 19; upgrade, or convert it to APNG"
        return "not one frame of its video can be decoded; it is damaged or encrypted"

    def _demux(self, finds_strays: bool = False) -> Iterator[av.Packet]:
        errors = 0
        while errors < _MOST_READ_ERRORS:
            try:
                packets, title = self.container.demux(), self._steady_title
                if finds_strays:
                    packets, finds_strays = self._strays.found_in(packets), False
                for packet in trim_at_joins(packets, title) if title else packets:
                    if packet.size and self._admit(packet):
                        errors = 0
                        yield packet
                self.late_tracks = count_late_tracks(self.container) if self._may_gain_tracks else 0
                return
            except (av.FFmpegError, OSError) as error:
                self.damage.read_error = cause_of(error)
                errors += 1
            except IndexError:  # PyAV 18, when a stream first appears in mid-file
                errors += 1

    def _admit(self, packet: av.Packet) -> bool:
        if self._abandoned:
            raise InputError(f"{self.name}: was closed while it was being read")
        if packet.stream.disposition & av.stream.Disposition.attached_pic:
            self.covers[packet.stream_index] = bytes(packet)
            return False
        if packet.stream_index in self._foreign:
            return False
        if self._untimed:
            return True
        if self._given_rate:
            packet.pts = packet.dts = None  # FFmpeg's, by its own rate, would mislead a seek
        self._strays.mend(packet)
        self.damage.see_stored(packet)
        if self.splicer:
            self.splicer.shift(packet)
        state_duration(packet)
        self.damage.see(packet)
        return True

    def _seek(self, time: Fraction) -> None:
        """A missing or false index can make a seek fail or land late; then reading starts over."""
        self.damage.holes.jump()
        packets = seek_keyframe(self._video, time, self._demux)
        if packets is None:
            return self.rewind()
        self._head.clear()
        self._frames.forget()
        self._packets = settled_after_seek(packets, time) if self._title else packets
