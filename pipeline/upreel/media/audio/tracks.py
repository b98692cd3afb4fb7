"""Audio tracks of an output, copied or converted. They take packets that are already on the output's clock."""

from fractions import Fraction
from typing import Final, cast

import av
from av.container import OutputContainer
from av.filter import Graph

from upreel.errors import SettingsError
from upreel.media.audio.decoder import FollowingDecoder
from upreel.media.audio.forms import FormReader
from upreel.media.containers import Container, follows_audio
from upreel.media.description import AudioForm
from upreel.media.filters import drain
from upreel.media.packet_copy import copy_packet
from upreel.media.rationals import rational

_INAUDIBLE = Fraction(5, 1000)  # seconds
_CONFIGURATION: Final = "new_extradata"
_BITS_PER_CHANNEL = {"aac": 96_000, "libopus": 80_000, "ac3": 96_000, "mp2": 128_000, "wmav2": 96_000}
_HIGHEST_AAC_RATE = 48_000  # that every player takes
_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}


class CopiedAudio:
    """Packets before zero stay only if the output can hide them.

    It can if it has edit lists, if the source's header states the codec's delay, or within a given `priming`.
    """

    def __init__(
        self,
        output: OutputContainer,
        source: av.AudioStream,
        container: Container,
        delay_is_stated: bool,
        priming: Fraction | None = None,
        stream: av.AudioStream | None = None,
    ) -> None:
        """`stream` is the output's, where a plain copy of the source's would not do."""
        self.stream = output.add_stream_from_template(source) if stream is None else stream
        self.dropped = 0  # bad packets
        self._priming = priming or 0
        self._rate = source.codec_context.sample_rate or 48_000
        self.stream.time_base = Fraction(1, self._rate)
        self._container = container
        self._keeps_early = container.edit_lists or delay_is_stated
        self._frame_size = source.codec_context.frame_size
        self._is_pcm = source.codec_context.name.startswith("pcm_")
        self._next: int | None = None
        self._forms = FormReader(source)

    @property
    def misstated(self) -> bool:
        """Whether the packets so far have changed their form in a way that the container cannot follow."""
        forms = self._forms.forms()
        return len(forms) > 1 and not follows_audio(self._container, forms)

    def take(self, packet: av.Packet) -> list[av.Packet]:
        self._forms.form_of(packet)
        return self._place(packet)

    def _place(self, packet: av.Packet) -> list[av.Packet]:
        assert packet.pts is not None
        early = -packet.pts * rational(packet.time_base)
        if early > self._priming and not self._keeps_early:  # the muxer would delay every stream to make room for it
            if self._is_pcm and packet.duration and packet.pts + packet.duration > 0:
                packet = _from_zero(packet)
            elif early > _INAUDIBLE or self._priming:
                return []
            packet.pts = packet.dts = 0
        if self._container.edit_lists and rational(packet.time_base) == Fraction(1, self._rate):
            self._undo_rounding(packet)
        if self._container.muxer == "matroska" and packet.has_sidedata(_CONFIGURATION):
            track = self.stream.codec_context
            if track.name == "aac" and track.extradata:  # the muxer left no room, and would write over its header
                packet = _without_configuration(packet)
        packet.stream = self.stream
        return [packet]

    def flush(self) -> list[av.Packet]:
        return []

    def _undo_rounding(self, packet: av.Packet) -> None:
        """Matroska's whole milliseconds would become packets of uneven length in MP4."""
        assert packet.pts is not None
        millisecond = self._rate // 1000 + 1
        if abs((packet.duration or 0) - self._frame_size) <= millisecond < self._frame_size:
            packet.duration = self._frame_size
        if self._next is not None and abs(packet.pts - self._next) <= millisecond < (packet.duration or 0):
            packet.pts = packet.dts = self._next
        self._next = packet.pts + (packet.duration or 0)


def _without_configuration(packet: av.Packet) -> av.Packet:
    bare = copy_packet(packet)
    bare.duration = packet.duration or 0
    for side in packet.iter_sidedata():
        if side.data_type != _CONFIGURATION:
            bare.set_sidedata(side)
    return bare


def _from_zero(packet: av.Packet) -> av.Packet:
    """PCM can be cut at any sample."""
    assert packet.pts is not None and packet.duration
    if packet.size % packet.duration:
        return packet
    rest = bytes(packet)[-packet.pts * (packet.size // packet.duration) :]
    cut: av.Packet = av.Packet(len(rest))
    cut.update(rest)
    cut.time_base, cut.duration, cut.is_keyframe = packet.time_base, packet.duration + packet.pts, True
    return cut


def most_channels(encoder: str) -> int:
    return {"ac3": 6, "mp2": 2, "libmp3lame": 2, "wmav2": 2}.get(encoder, 8)


def _layout_for(encoder: str, source: av.AudioLayout) -> str:
    channels, most = source.nb_channels or 2, most_channels(encoder)
    if encoder == "flac" and channels <= most and "channels" not in source.name:
        return source.name
    special = {4: "4.0", 7: "6.1(back)", 8: "7.1(wide)"} if encoder == "alac" else {}
    return (_LAYOUTS | special)[min(channels, most)]


def _layout_name(frame: av.AudioFrame) -> str:
    """As filters take it. Raw PCM often says only how many channels it has."""
    return f"{frame.layout.nb_channels}C" if frame.layout.name.endswith("channels") else frame.layout.name


class ConvertedAudio:
    """Gaps are filled with silence and overlaps trimmed, so that the new track keeps the old one's times."""

    def __init__(
        self,
        output: OutputContainer,
        source: av.AudioStream,
        encoder: str,
        bitrate: int | None,
        usual: AudioForm | None = None,
    ) -> None:
        """`usual` is the form of most of the source, if its header does not say."""
        self.dropped = 0  # packets that could not be decoded
        self._decoder, declared = FollowingDecoder(source), source.codec_context
        self.gained_channels = False  # unforeseen, so that they are mixed down
        self._foreseen_channels = None if usual else declared.channels
        self._stamp_seconds = rational(source.time_base)
        codec = av.Codec(encoder, "w")
        wanted = usual.rate if usual else declared.sample_rate or 48_000
        if encoder == "aac":
            wanted = min(wanted, _HIGHEST_AAC_RATE)
        rates = sorted(codec.audio_rates or [wanted])
        self._rate = next((rate for rate in rates if rate >= wanted), rates[-1])
        self.stream = cast(av.AudioStream, output.add_stream(encoder, self._rate, time_base=Fraction(1, self._rate)))
        self._encoder = self.stream.codec_context
        self._encoder.layout = _layout_for(encoder, av.AudioLayout(usual.layout) if usual else declared.layout)
        self._encoder.bit_rate = min(_BITS_PER_CHANNEL.get(encoder, 0), 4 * self._rate) * self._encoder.channels
        if codec.lossless and declared.format and declared.format.bytes > 2:
            self._encoder.format = max(codec.audio_formats or [], key=lambda each: each.bytes)
        if encoder == "aac" and output.format.name == "mpegts" and self._encoder.channels > 6:
            self._encoder.options = {"aac_pce": "1"}  # the header of ADTS has no number for these layouts
        self._encoder.thread_count = 1
        if bitrate and self._encoder.bit_rate:
            self._open_at(bitrate)
        self._graph: Graph | None = None
        self._form: tuple[str, str, int] | None = None
        self._start: Fraction | None = None  # of the first packet; a decoder's delay after it is filled with silence
        self._reached: Fraction | None = None  # the end of what the encoder has been given

    def take(self, packet: av.Packet) -> list[av.Packet]:
        assert packet.pts is not None
        stated = packet.pts
        if self._graph is None and self._start is None:
            self._start = stated * rational(packet.time_base)
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            self.dropped += 1
            return []  # the gap becomes silence
        packets = []
        if frames:  # a decoder that skips samples moves the time, in the units that the source had
            skipped = 0 if frames[0].pts is None else (frames[0].pts - stated) * self._stamp_seconds
            time = stated * rational(packet.time_base) + (skipped if 0 < skipped < 1 else 0)
        for frame in frames:
            frame.pts, frame.time_base = round(time * frame.sample_rate), Fraction(1, frame.sample_rate)
            time += Fraction(frame.samples, frame.sample_rate)
            packets += self._push(frame)
        return packets

    def flush(self) -> list[av.Packet]:
        return self._filter(None) + self.stream.encode(None)

    def follow(self, source: av.AudioStream) -> list[av.Packet]:
        """Goes on with the stream of a new connection. The gap, which may be hours long, is not filled."""
        packets = self._filter(None)
        self._graph = self._form = self._reached = None
        self._decoder, self._stamp_seconds = FollowingDecoder(source), rational(source.time_base)
        return packets

    def _open_at(self, bitrate: int) -> None:
        self._encoder.bit_rate = bitrate
        try:
            self._encoder.open()
        except av.FFmpegError:
            raise SettingsError(
                f"audio-bitrate: {self._encoder.name} refuses {bitrate / 1000:g}k for {self._encoder.layout.name} "
                f"at {self._rate} Hz; try {96 * self._encoder.channels}k"
            ) from None

    def _push(self, frame: av.AudioFrame) -> list[av.Packet]:
        packets = []
        form = (frame.format.name, frame.layout.name, frame.sample_rate)
        if form != self._form:  # broadcasts switch between stereo and 5.1
            self.gained_channels |= frame.layout.nb_channels > (self._foreseen_channels or frame.layout.nb_channels)
            packets = self._filter(None)
            self._form, self._graph = form, Graph()
            wanted = f"sample_fmts={self._encoder.format.name}:channel_layouts={self._encoder.layout.name}"
            start = self._start if self._reached is None else self._reached
            first = "" if start is None else f":first_pts={max(0, round(start * frame.sample_rate))}"
            self._graph.threads, self._start = 1, None
            self._graph.link_nodes(
                self._graph.add(
                    "abuffer", sample_fmt=form[0], channel_layout=_layout_name(frame), sample_rate=str(form[2])
                ),
                self._graph.add("aresample", f"{self._rate}:async=1:min_hard_comp=0.02{first}"),
                self._graph.add("aformat", f"{wanted}:sample_rates={self._rate}"),
                self._graph.add("atrim", "start=0"),
                self._graph.add("abuffersink"),
            ).configure()
        return packets + self._filter(frame)

    def _filter(self, frame: av.AudioFrame | None) -> list[av.Packet]:
        if self._graph is None:
            return []
        self._graph.push(frame)
        packets = []
        for result in drain(self._graph):
            self._reached = (result.pts or 0) * rational(result.time_base) + Fraction(result.samples, self._rate)
            packets += self.stream.encode(result)
        return packets
