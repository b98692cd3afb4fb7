"""Finds the audio tracks whose codec, rate or channels change within the part that is wanted."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import av

from upreel.media.audio.forms import FormReader, may_change
from upreel.media.description import AudioForm, SourceInfo
from upreel.media.input.source import Source
from upreel.media.rationals import rational

_QUICK_BYTES = 32 << 20  # are read through in a moment
_QUICK_SECONDS = 60  # so is this, the longest job that by default has no segments
_PLACES, _PACKETS_AT_A_PLACE = 12, 32
_WIDEST_INTERLEAVE = 10  # seconds


def is_quick_to_survey(source: Source, start: Fraction, length: Fraction | None) -> bool:
    ends = (source.info.duration, length and start + length)
    return (source.container.size or 0) <= _QUICK_BYTES or any(end and end <= _QUICK_SECONDS for end in ends)


def survey_audio(
    source: Source,
    info: SourceInfo,
    start: Fraction,
    length: Fraction | None,
    *,
    complete: bool,
    check: Callable[[], None] = lambda: None,
) -> SourceInfo:
    """`info` with the `forms` of those tracks. Unless `complete`, they are sampled. `check` may raise to stop it."""
    changing = [each for each in source.container.streams.audio if info.streams[each.index].codec and may_change(each)]
    if not changing or not source.rereadable:
        return info
    is_cut = bool(start or length)
    with source.opened_again() as twin:
        twin.decoding = False
        readers = {each.index: FormReader(each) for each in changing}
        packets = (_all_of_part if complete else _samples_of_part)(twin, start, length)
        for packet in twin.stored_audio() if complete and not is_cut else packets:
            check()
            if reader := readers.get(packet.stream_index):
                reader.form_of(packet)
    streams = list(info.streams)
    for stream in changing:
        forms, declared = readers[stream.index].forms(), _declared(stream.codec_context)
        if is_cut and len(forms) == 1 and forms[0] != declared:
            forms += (declared,)
        forms = forms if len(forms) > 1 else ()
        streams[stream.index] = replace(streams[stream.index], forms=forms, channels=(*forms, declared)[0].channels)
    return replace(info, streams=tuple(streams))


def _declared(track: av.AudioCodecContext) -> AudioForm:
    """A copy gets the header that FFmpeg made of the source's start, wherever it is cut from."""
    return AudioForm(track.codec.canonical_name, track.sample_rate, track.layout.name, track.channels, track.frame_size)


def _all_of_part(source: Source, start: Fraction, length: Fraction | None) -> Iterator[av.Packet]:
    first = source.info.origin + start
    source.skip_to(first)
    for packet in _audio_of(source):
        time = (packet.pts or 0) * rational(packet.time_base) - first
        if length and time > length + _WIDEST_INTERLEAVE:
            return
        if (not start or time >= 0) and (not length or time < length):
            yield packet


def _samples_of_part(source: Source, start: Fraction, length: Fraction | None) -> Iterator[av.Packet]:
    whole = source.info.duration
    first, last = (start / whole, min((start + (length or whole)) / whole, Fraction(1))) if whole else (0, 1)
    if not start:
        yield from islice(_audio_of(source), _PACKETS_AT_A_PLACE // 2)
    for place in range(_PLACES):
        packets = source.packets_at(first + (last - first) * Fraction(2 * place + 1, 2 * _PLACES))
        yield from islice(packets, _PACKETS_AT_A_PLACE)


def _audio_of(source: Source) -> Iterator[av.Packet]:
    return (each for each in source.read() if isinstance(each, av.Packet) and each.stream.type == "audio")
