"""G.711, ADPCM and WMA in Matroska, which holds them as A_MS/ACM with a WAV header as their CodecPrivate.

FFmpeg's muxer writes that, but PyAV refuses to add the stream. So the track is declared as PCM with that header, and
its CodecID is replaced on the way out.
"""

import io
from typing import cast

import av
from av.container import OutputContainer

from upreel.media.containers import ACM_AUDIO
from upreel.media.edited_file import EditedFile
from upreel.media.plan import Plan, StreamPlan

_STAND_IN = b"A_PCM/INT/LIT"
_ACM = b"A_MS/ACM".ljust(len(_STAND_IN), b"\0")  # EBML lets a string end in zeros
_CODEC_PRIVATE = b"\x63\xa2"


def is_acm(planned: StreamPlan, plan: Plan) -> bool:
    return plan.container.acm and planned.action == "copy" and planned.stream.codec in ACM_AUDIO


def add_acm_stream(output: OutputContainer, source: av.AudioStream) -> av.AudioStream:
    """`output` comes from `open_muxer`."""
    decoder, header = source.codec_context, _wave_format(source)
    stream = output.add_stream("pcm_u8", decoder.sample_rate, layout=f"{decoder.channels}c")
    stream.codec_context.extradata = header
    cast(EditedFile, output.file.file).edits.append(lambda data: _renamed(data, header))  # type: ignore[attr-defined]
    return stream


def _wave_format(source: av.AudioStream) -> bytes:
    """The WAVEFORMATEX that FFmpeg's WAV muxer makes of the stream."""
    file = io.BytesIO()
    with av.open(file, "w", format="wav") as wave:
        wave.add_stream_from_template(source)
        wave.start_encoding()
    chunk = file.getvalue().partition(b"fmt ")[2]
    return chunk[4 : 4 + int.from_bytes(chunk[:4], "little")]


def _renamed(data: bytes, header: bytes) -> bytes:
    """A track's CodecPrivate comes after its CodecID."""
    element = _CODEC_PRIVATE + bytes([0x80 | len(header)]) + header
    first, *tracks = data.split(_STAND_IN)
    return first + b"".join((_ACM if element in track else _STAND_IN) + track for track in tracks)
