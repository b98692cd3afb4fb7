"""G.711, ADPCM and WMA in Matroska, which holds them as A_MS/ACM with a WAV header as their CodecPrivate.

FFmpeg's muxer writes that, but PyAV refuses to add the stream. So the track is declared as PCM with that header, and
its CodecID is replaced on the way out.
"""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import cast

import av
from av.container import OutputContainer

from upreel.media.containers import ACM_AUDIO
from upreel.media.plan import Plan, StreamPlan

_STAND_IN = b"A_PCM/INT/LIT"
_ACM = b"A_MS/ACM".ljust(len(_STAND_IN), b"\0")  # EBML lets a string end in zeros
_CODEC_PRIVATE = b"\x63\xa2"
_BUFFER_BYTES = 1 << 20  # so that the list of tracks is written in one piece


def is_acm(planned: StreamPlan, plan: Plan) -> bool:
    return plan.container.acm and planned.action == "copy" and planned.stream.codec in ACM_AUDIO


def add_acm_stream(output: OutputContainer, source: av.AudioStream) -> av.AudioStream:
    """`output` comes from `open_muxer`."""
    decoder, header = source.codec_context, _wave_format(source)
    stream = output.add_stream("pcm_u8", decoder.sample_rate, layout=f"{decoder.channels}c")
    stream.codec_context.extradata = header
    cast(_Renaming, output.file.file).headers.append(header)  # type: ignore[attr-defined]
    return stream


def open_muxer(url: str, plan: Plan, options: Mapping[str, str]) -> OutputContainer:
    """As `av.open`, and likewise without any I/O until the header is written."""
    if not any(is_acm(planned, plan) for planned in plan.streams):
        return av.open(url, "w", plan.container.muxer, container_options=dict(options))
    unchecked = {**options, "write_crc32": "0"}  # the checksum would be of the stand-in
    return av.open(_Renaming(url), "w", "matroska", container_options=unchecked, buffer_size=_BUFFER_BYTES)


def close_muxer(output: OutputContainer) -> None:
    try:
        output.close()
    finally:
        if output.file is not None:
            output.file.file.release()  # type: ignore[attr-defined]


def _wave_format(source: av.AudioStream) -> bytes:
    """The WAVEFORMATEX that FFmpeg's WAV muxer makes of the stream."""
    file = io.BytesIO()
    with av.open(file, "w", format="wav") as wave:
        wave.add_stream_from_template(source)
        wave.start_encoding()
    chunk = file.getvalue().partition(b"fmt ")[2]
    return chunk[4 : 4 + int.from_bytes(chunk[:4], "little")]


class _Renaming:
    """A file or a pipe, named by FFmpeg's "file:" or "pipe:", that is opened by the first write."""

    def __init__(self, url: str) -> None:
        self.name = url
        self.headers: list[bytes] = []
        scheme, _, place = url.partition(":")
        self._target = int(place) if scheme == "pipe" else Path(place)
        self._file: io.FileIO | None = None

    def seekable(self) -> bool:
        return isinstance(self._target, Path) and (self._target.is_file() or not self._target.exists())

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._opened().seek(offset, whence)

    def tell(self) -> int:
        return self._opened().tell()

    def write(self, data: bytes) -> int:
        """The muxer writes its list of tracks at the start, and again on closing."""
        if _STAND_IN in data:
            for header in self.headers:
                data = _renamed(data, header)
        rest = memoryview(data)
        while rest:
            rest = rest[self._opened().write(rest) :]
        return len(data)

    def release(self) -> None:
        if self._file:
            self._file.close()

    def _opened(self) -> io.FileIO:
        self._file = self._file or io.FileIO(self._target, "w", closefd=isinstance(self._target, Path))
        return self._file


def _renamed(data: bytes, header: bytes) -> bytes:
    """A track's CodecPrivate comes after its CodecID."""
    element = _CODEC_PRIVATE + bytes([0x80 | len(header)]) + header
    first, *tracks = data.split(_STAND_IN)
    return first + b"".join((_ACM if element in track else _STAND_IN) + track for track in tracks)
